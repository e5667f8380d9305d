"""Small problems solved outright, by dynamic programming over subsets."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from csgtorch.games.subsets import bits_of
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.table.compiled.dp import plain_dp, trace_partition
from csgtorch.solvers.core.table.tabulation import subset_values

MAX_AGENTS_IN_PYTHON = 14  # for totals past 64 bits

_MAX_AGENTS, _MAX_CELLS, _MAX_CELLS_IN_PYTHON = 18, 10**8, 2 * 10**6
_STEPS_AT_ONCE, _SLOWDOWN_IN_PYTHON = 2**27, 2**8
_SECONDS_PER_STEP = 2e-9


def fits_subset_dp(n: int, cells_per_subset: int, upper_bound: float) -> bool:
    if upper_bound < 2**63:
        return n <= _MAX_AGENTS and 2**n * cells_per_subset <= _MAX_CELLS
    return n <= MAX_AGENTS_IN_PYTHON and 2**n * cells_per_subset <= _MAX_CELLS_IN_PYTHON


def dp_seconds(n: int) -> float:
    """A rough forecast."""
    return 3**n / 6 * _SECONDS_PER_STEP


def solve_by_subset_dp(incumbent: Incumbent[Any], cells: int, deadline: Deadline) -> None:
    """Closes the gap of a problem that has `coalition_values`."""
    table = subset_values(incumbent.problem.coalition_values, incumbent.n, cells, deadline)
    close_with(incumbent, run_dp(table, incumbent.max_size, deadline))


def run_dp(
    table: Array, max_size: int, deadline: Deadline, dp: Any = plain_dp, scratch: Sequence[Any] = ()
) -> Array:
    """A copy of the table after one of `compiled.dp`'s programs."""
    best = table.copy()
    at_once = _STEPS_AT_ONCE // (_SLOWDOWN_IN_PYTHON if best.dtype == object else 1)
    at_once = max(at_once >> len(best).bit_length() * 3 // 4, 1)
    for start in range(1, len(best), at_once):
        deadline.check()
        _runnable(dp, best)(best, max_size, start, min(start + at_once, len(best)), *scratch)
    return best


def close_with(incumbent: Incumbent[Any], best: Array) -> None:
    """From a dynamic program's result."""
    incumbent.offer(best_partition(best))
    incumbent.update_upper_bound(int(best[-1]))


def best_partition(best: Array) -> Array:
    """(n,) labels, from a dynamic program's result."""
    masks = np.zeros(len(best).bit_length() - 1, np.int64)
    return labels_of_masks(masks[: _runnable(trace_partition, best)(best, masks)], len(masks))


def labels_of_masks(masks: Array, n: int) -> Array:
    """The masks must partition the agents."""
    return bits_of(masks, n).argmax(axis=0)


def _runnable(compiled: Any, table: Array) -> Callable[..., Any]:
    return getattr(compiled, "py_func", compiled) if table.dtype == object else compiled
