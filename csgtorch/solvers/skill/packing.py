"""Set-packing MIPs over some of the columns: a primal heuristic, and a large game's proof."""

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import equal_rows
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.highs import MIPResult, integer_bound, margin, solve_mip
from csgtorch.solvers.skill.master import SkillMaster

_RESTRICTED_MIP_COLUMNS = 1500
_FIRST_CAPACITY, _MAX_CAPACITY = 5000, 320_000  # in columns


def solve_restricted_mip(master: SkillMaster, deadline: Deadline) -> None:
    """Packs the pool's columns of greatest reduced cost."""
    best = master.ranked(master.solution.duals)[:_RESTRICTED_MIP_COLUMNS]
    _pack(master, master.columns[best], deadline)


def close_gap(master: SkillMaster, deadline: Deadline) -> bool:
    """Packs every column whose reduced cost is within the gap. Returns whether that finished.

    At feasible duals, a solution with a column of reduced cost −d is at least d below their bound.
    Where the gap lets in too many columns, a smaller d still lowers the upper bound.
    """
    incumbent, (duals, _, bound) = master.incumbent, master.centre
    unit, capacity, proven = incumbent.problem.float_scale, _FIRST_CAPACITY, 0.0
    while deadline.left() and capacity <= _MAX_CAPACITY:
        gap = depth = max(bound - (incumbent.value + 1) / unit, 0) + 3 * margin(bound)
        for _ in range(12):
            turn = deadline.share(0.25, min_seconds=0.05)
            columns = master.pricer.enumerate(duals, -depth, capacity, turn)
            if columns is not None or not deadline.left():
                break
            depth = (depth + proven) / 2
        if columns is not None:
            packed = _pack(master, columns, deadline)
            incumbent.update_upper_bound(integer_bound(max(packed.bound, bound - depth), unit))
            if packed.finished and depth == gap:
                return True
            proven = depth
        capacity *= 4
    return False


def _pack(master: SkillMaster, columns: sparse.csr_array, deadline: Deadline) -> MIPResult:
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
