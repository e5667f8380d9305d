"""From columns to a partition: the best packing of them, and what that proves."""

import math

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import equal_rows
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.programs import solve_integer
from csgtorch.solvers.rounding import margin
from csgtorch.solvers.skill.relaxation import Relaxation

_COLUMNS_TO_RECOMBINE = 1500
_FIRST_ROOM, _MAX_ROOM = 5000, 320_000


def recombine(relaxation: Relaxation, deadline: Deadline) -> None:
    """Packs the columns that the LP likes best."""
    if relaxation.solved is not None:
        profits = relaxation.values - relaxation.columns @ relaxation.solved.duals
        _pack(
            relaxation, relaxation.columns[np.argsort(-profits)[:_COLUMNS_TO_RECOMBINE]], deadline
        )


def close_gap(relaxation: Relaxation, deadline: Deadline) -> bool:
    """Packs every coalition that a better partition could hold. Returns whether that was done.

    A partition with a coalition that makes a loss d at the LP's prices is worth at most their
    bound less d. Where the gap lets in too many coalitions, a smaller d still lowers the bound.
    """
    standing, problem = relaxation.standing, relaxation.problem
    room, proven = _FIRST_ROOM, 0.0
    while deadline.left() and room <= _MAX_ROOM:
        better = (standing.value + 1) / problem.float_unit
        gap = loss = max(relaxation.bound - better, 0) + 3 * margin(relaxation.bound)
        for _ in range(12):
            turn = deadline.within(max(deadline.left() / 4, 0.05))
            columns = relaxation.pricing.all_above(relaxation.prices, -loss, room, turn)
            if columns is not None or not deadline.left():
                break
            loss = (loss + proven) / 2
        if columns is not None:
            packed, finished = _pack(relaxation, columns, deadline)
            if math.isfinite(packed):
                standing.lower_bound_to(problem.whole_bound(max(packed, relaxation.bound - loss)))
            if finished and loss == gap:
                return True
            proven = loss
        room *= 4
    return False


def _pack(
    relaxation: Relaxation, columns: sparse.csr_array, deadline: Deadline
) -> tuple[float, bool]:
    """Offers the best packing. Returns a bound on any, and whether HiGHS finished."""
    types, standing = relaxation.types, relaxation.standing
    best = types.columns_of(standing.team)
    columns = sparse.vstack([best, columns], format="csr")
    groups, firsts = equal_rows(columns)
    columns, start = columns[firsts], np.bincount(groups[: best.shape[0]], minlength=len(firsts))
    if not len(firsts):
        return 0.0, True
    most = np.minimum.reduceat(types.counts[columns.indices], columns.indptr[:-1])
    values = types.problem.float_values(columns)
    solved = solve_integer(values, columns.T, types.counts, most, deadline, start=start)
    if solved.solutions:
        standing.offer(types.team_from(columns, solved.solutions[-1]))
    return solved.bound, solved.finished
