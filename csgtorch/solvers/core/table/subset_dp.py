"""Small problems solved outright, by dynamic programming over subsets.

Each program turns a table, in place, into the best value of each subset's partitions. It calls no
helper, so that Python can run it on totals that are too large for int64.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from csgtorch.games.subsets import bits_of
from csgtorch.runtime.compiling import kernel
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.table.tabulation import subset_values

MAX_AGENTS_IN_PYTHON = 14  # for totals past 64 bits

_MAX_AGENTS, _MAX_CELLS, _MAX_CELLS_IN_PYTHON = 18, 10**8, 2 * 10**6
_STEPS_AT_ONCE, _SLOWDOWN_IN_PYTHON = 2**27, 2**8
_SECONDS_PER_STEP = 2e-9


@kernel
def plain_dp(best: Array, max_size: int, start: int, stop: int) -> None:
    """Tries every coalition of a subset's lowest agent. What agent 0's leaves is an even mask, so
    of the odd ones only the last is needed. That makes 3^n / 6 steps."""
    for subset in range(start, stop):
        lowest = subset & -subset
        others, size, rest = subset ^ lowest, 0, subset
        while rest:
            size, rest = size + 1, rest & rest - 1
        value = best[subset] if size <= max_size else best[lowest] + best[others]
        rest = others if lowest > 1 or subset == len(best) - 1 else 0
        while rest:
            value = max(value, best[subset ^ rest] + best[rest])
            rest = rest - 1 & others
        best[subset] = value


@kernel
def improved_dp(
    best: Array, max_size: int, start: int, stop: int, by_size: Array, halves: Array
) -> None:
    """IDP: a subset of s agents is split only into parts of at most n − s, unless it is everyone.

    To visit no other split, a part is put together from a low and a high half of the subset's
    members. `by_size[k]` lists the numbers below 2^k by their count of 1s, after the k + 2 places
    at which each count starts. `halves` is (3, 2^⌈n / 2⌉) scratch.
    """
    n = 0
    while 1 << n < len(best):
        n += 1
    for subset in range(start, stop):
        lowest = subset & -subset
        others, size, rest = subset ^ lowest, 0, subset
        while rest:
            size, rest = size + 1, rest & rest - 1
        value = best[subset] if size <= max_size else best[lowest] + best[others]
        largest = n - 1 if size == n else min(n - size, size - 1)
        if 2 * largest >= size:
            counts, rest = ((size - 1) // 2, size // 2), others
            for half in range(2):
                masks, order = halves[2], by_size[counts[half]][counts[half] + 2 :]
                masks[0] = 0
                for member in range(counts[half]):
                    bit = rest & -rest
                    rest ^= bit
                    for at in range(1 << member):
                        masks[at + (1 << member)] = masks[at] | bit
                for at in range(1 << counts[half]):
                    halves[half, at] = masks[order[at]]
            lows, highs = by_size[counts[0]], by_size[counts[1]]
            for high_size in range(counts[1] + 1):
                fewest = max(size - largest - high_size, 0 if high_size else 1)
                most = min(largest - high_size, counts[0])
                if fewest > most:
                    continue
                for high in halves[1, highs[high_size] : highs[high_size + 1]]:
                    for low in halves[0, lows[fewest] : lows[most + 1]]:
                        value = max(value, best[high | low] + best[subset ^ high ^ low])
        best[subset] = value


@kernel
def trace_partition(best: Array, coalitions: Array) -> int:
    """Writes an optimal partition's masks, and returns their count. A tie is split."""
    coalitions[0], count, at = len(best) - 1, 1, 0
    while at < count:
        subset = coalitions[at]
        others = subset & subset - 1
        rest = others
        while rest and best[subset ^ rest] + best[rest] < best[subset]:
            rest = rest - 1 & others
        if rest:
            coalitions[at], coalitions[count], count = subset ^ rest, rest, count + 1
        else:
            at += 1
    return count


def fits_subset_dp(n: int, cells_per_subset: int, upper_bound: float) -> bool:
    if upper_bound < 2**63:
        return n <= _MAX_AGENTS and 2**n * cells_per_subset <= _MAX_CELLS
    return n <= MAX_AGENTS_IN_PYTHON and 2**n * cells_per_subset <= _MAX_CELLS_IN_PYTHON


def dp_seconds(n: int) -> float:
    """A rough forecast of the dynamic program's time."""
    return 3**n / 6 * _SECONDS_PER_STEP


def solve_by_subset_dp(incumbent: Incumbent[Any], cells: int, deadline: Deadline) -> None:
    """Closes the gap of a problem that has `coalition_values`."""
    table = subset_values(incumbent.problem.coalition_values, incumbent.n, cells, deadline)
    close_with(incumbent, run_dp(table, incumbent.max_size, deadline))


def run_dp(
    table: Array, max_size: int, deadline: Deadline, dp: Any = plain_dp, scratch: Sequence[Any] = ()
) -> Array:
    """A copy of the table after one of this module's dynamic programs."""
    best = table.copy()
    at_once = _STEPS_AT_ONCE // (_SLOWDOWN_IN_PYTHON if best.dtype == object else 1)
    at_once = max(at_once >> len(best).bit_length() * 3 // 4, 1)
    for start in range(1, len(best), at_once):
        deadline.check()
        _runnable(dp, best)(best, max_size, start, min(start + at_once, len(best)), *scratch)
    return best


def close_with(incumbent: Incumbent[Any], best: Array) -> None:
    """Gives the incumbent the optimum and its bound, from a dynamic program's result."""
    incumbent.offer(best_partition(best))
    incumbent.update_upper_bound(int(best[-1]))


def best_partition(best: Array) -> Array:
    """(n,) labels, from a dynamic program's result."""
    masks = np.zeros(len(best).bit_length() - 1, np.int64)
    return labels_of_masks(masks[: _runnable(trace_partition, best)(best, masks)], len(masks))


def labels_of_masks(masks: Array, n: int) -> Array:
    """(n,) labels from the bit masks of a partition's coalitions."""
    return bits_of(masks, n).argmax(axis=0)


def _runnable(compiled: Any, table: Array) -> Callable[..., Any]:
    return getattr(compiled, "py_func", compiled) if table.dtype == object else compiled
