"""A diving heuristic: fix some of the LP's columns, and solve again for the other agents.

Where the LP bound is tight, this often finds the solution that a MIP is slow to.
"""

import numpy as np

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import TOLERANCE
from csgtorch.solvers.core.labels import UNASSIGNED, compacted
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.packing import solve_restricted_mip
from csgtorch.solvers.skill.presolve import reduced

_SHARE_FIXED = 0.4  # of the agents, at each level
_MAX_AGENTS_FOR_A_MIP = 40


def dive(master: SkillMaster, deadline: Deadline) -> None:
    if not deadline.left():
        return
    problem, labels = master.incumbent.problem, master.labels_of(master.columns, _fixed(master))
    rest = reduced(problem.restricted(np.flatnonzero(labels == UNASSIGNED)))
    if 0 < rest.n < problem.n:
        below = rest.incumbent(np.full(rest.n, UNASSIGNED))
        inner, deadline = SkillMaster(below, master.rng), deadline.until(below.is_closed)
        inner.run(deadline.share(0.5))
        (dive if rest.n > _MAX_AGENTS_FOR_A_MIP else solve_restricted_mip)(inner, deadline)
        labels[rest.agents] = compacted(below.labels, labels.max() + 1)
    master.incumbent.offer(labels)


def _fixed(master: SkillMaster) -> Array:
    """How often to fix each column. Those with the largest LP values come first, with noise."""
    columns, free, x = master.columns, master.types.counts.copy(), master.solution.x
    fixed, wanted = np.zeros(len(x)), _SHARE_FIXED * free.sum()
    scores = np.minimum(x, 1) * master.rng.uniform(0.7, 1, len(x))
    for column in np.argsort(-scores)[: np.count_nonzero(x > TOLERANCE)]:
        members = columns.indices[columns.indptr[column] : columns.indptr[column + 1]]
        times = min(max(int(x[column] + TOLERANCE), 1), free[members].min())
        fixed[column], wanted = times, wanted - times * len(members)
        free[members] -= times
        if wanted <= 0:
            break
    return fixed
