"""Set-packing MIPs over some of the columns: alone, and at the end of a dive.

Diving fixes some of the LP's columns, and solves again for the other agents. Where the LP bound is
tight, it often finds the solution that a MIP is slow to.
"""

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import equal_rows
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import TOLERANCE, MIPResult, solve_mip
from csgtorch.solvers.core.labels import UNASSIGNED, compacted
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.presolve import reduced

_RESTRICTED_MIP_COLUMNS = 1500
_SHARE_FIXED = 0.4  # of the agents, at each level
_MAX_AGENTS_FOR_A_MIP = 40


def solve_restricted_mip(master: SkillMaster, deadline: Deadline) -> None:
    """Packs the pool's columns of greatest reduced cost."""
    best = master.ranked(master.solution.duals)[:_RESTRICTED_MIP_COLUMNS]
    pack(master, master.columns[best], deadline)


def pack(master: SkillMaster, columns: sparse.csr_array, deadline: Deadline) -> MIPResult:
    """Offers the best packing of these columns and the incumbent's."""
    counts, best = master.types.counts, master.types.columns_of(master.incumbent.labels)
    columns = sparse.vstack([best, columns], format="csr")
    groups, firsts = equal_rows(columns)
    columns, start = columns[firsts], np.bincount(groups[: best.shape[0]], minlength=len(firsts))
    if not len(firsts):
        return MIPResult([], 0.0, True)
    upper = np.minimum.reduceat(counts[columns.indices], columns.indptr[:-1])
    solved = solve_mip(
        master.pricer.values(columns), columns.T, counts, upper, deadline, start=start
    )
    if solved.solutions:
        master.incumbent.offer(master.labels_of(columns, solved.solutions[-1]))
    return solved


def dive(master: SkillMaster, deadline: Deadline) -> None:
    """Fixes some of the LP's columns, and solves again for the other agents."""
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
