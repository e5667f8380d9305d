"""From a solved LP to a partition: keep some of its coalitions, and solve again for the rest.

Where the LP's bound is tight, this often finds the partition that an integer program is slow to.
"""

import numpy as np

from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.rounding import TOLERANCE
from csgtorch.solvers.skill.packing import recombine
from csgtorch.solvers.skill.reduction import reduced
from csgtorch.solvers.skill.relaxation import Relaxation
from csgtorch.solvers.skill.standing import Standing

_SHARE_KEPT = 0.4  # of the agents, at each level
_MAX_AGENTS_TO_PACK = 40


def dive(relaxation: Relaxation, deadline: Deadline) -> None:
    standing, problem = relaxation.standing, relaxation.standing.problem
    if relaxation.solved is None or not deadline.left():
        return
    team = relaxation.types.team_from(
        relaxation.columns, _kept(relaxation, relaxation.solved.amounts)
    )
    rest = reduced(problem.restricted(np.flatnonzero(team == BENCH), np.arange(problem.m)))
    if 0 < rest.n < problem.n:
        below = Standing.of(rest, np.full(rest.n, BENCH))
        inner, deadline = Relaxation(below, relaxation.random), deadline.unless(below.settled)
        inner.improve(deadline.within(deadline.left() / 2))
        (dive if rest.n > _MAX_AGENTS_TO_PACK else recombine)(inner, deadline)
        team[rest.agents] = np.where(below.team == BENCH, BENCH, below.team + team.max() + 1)
    standing.offer(team)


def _kept(relaxation: Relaxation, amounts: Array) -> Array:
    """How often to keep each column. Those that the LP uses most come first, with some luck."""
    columns, free = relaxation.columns, relaxation.types.counts.copy()
    kept, wanted = np.zeros(columns.shape[0]), _SHARE_KEPT * free.sum()
    liking = np.minimum(amounts, 1) * relaxation.random.uniform(0.7, 1, len(amounts))
    for column in np.argsort(-liking)[: np.count_nonzero(amounts > TOLERANCE)]:
        members = columns.indices[columns.indptr[column] : columns.indptr[column + 1]]
        times = min(max(int(amounts[column] + TOLERANCE), 1), free[members].min())
        kept[column], wanted = times, wanted - times * len(members)
        free[members] -= times
        if wanted <= 0:
            break
    return kept
