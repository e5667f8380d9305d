"""Small problems solved outright, by dynamic programming over subsets. A subset is a bit mask."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from csgtorch.compiling import kernel
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED

_MAX_AGENTS, _MAX_CELLS = 18, 10**8
_MAX_AGENTS_IN_PYTHON, _MAX_CELLS_IN_PYTHON = 14, 2 * 10**6  # for totals past 64 bits
_CELLS_AT_ONCE = 2**21

# The exact value of each row of a boolean (coalitions, agents) matrix.
ValueFunction = Callable[[sparse.csr_array], Array]


def fits_subset_dp(n: int, cells_per_subset: int, upper_bound: int) -> bool:
    if upper_bound < 2**63:
        return n <= _MAX_AGENTS and 2**n * cells_per_subset <= _MAX_CELLS
    return n <= _MAX_AGENTS_IN_PYTHON and 2**n * cells_per_subset <= _MAX_CELLS_IN_PYTHON


def bits_of(masks: Array, n: int) -> Array:
    """(masks, n) booleans."""
    return masks[:, None] >> np.arange(n) & 1 > 0


def subset_sums(weights: Array) -> Array:
    sums = np.zeros(1, weights.dtype)
    for weight in weights:
        sums = np.concatenate([sums, sums + weight])
    return sums


def subset_values(values_of: ValueFunction, n: int, cells: int, deadline: Deadline) -> Array:
    """All 2^n, each taking `cells` of memory. It gives up once it cannot finish in time."""
    at_once, fastest = max(64, _CELLS_AT_ONCE // (4 * n + cells + 64)), math.inf
    parts: list[Array] = []
    for at in range(0, 2**n, at_once):
        deadline.check((2**n - at) / at_once * fastest if len(parts) > 2 else 0)
        started, masks = time.perf_counter(), np.arange(at, min(at + at_once, 2**n))
        parts.append(values_of(sparse.csr_array(bits_of(masks, n))))
        fastest = min(fastest, time.perf_counter() - started)
    return np.concatenate(parts)


def solve_by_subset_dp(incumbent: Incumbent[Any], cells: int, deadline: Deadline) -> None:
    """Closes the gap of a problem that has `coalition_values`, in 3^n / 2 steps."""
    values = subset_values(incumbent.problem.coalition_values, incumbent.n, cells, deadline)
    values[np.bitwise_count(np.arange(len(values))) > incumbent.max_size] = 0
    best, chosen = np.zeros_like(values), np.zeros(len(values), np.int64)
    fill, at_once = _best_partitions, 1024
    if values.dtype == object:
        fill, at_once = getattr(fill, "py_func", fill), 64
    for start in range(1, len(values), at_once):
        deadline.check()
        fill(values, best, chosen, start, min(start + at_once, len(values)))
    left, labels = len(values) - 1, np.full(incumbent.n, UNASSIGNED)
    while left:
        if values[chosen[left]]:
            labels[bits_of(chosen[[left]], incumbent.n)[0]] = labels.max() + 1
        left ^= chosen[left]
    incumbent.offer(labels)
    incumbent.update_upper_bound(int(best[-1]))


@kernel
def _best_partitions(values: Array, best: Array, chosen: Array, start: int, stop: int) -> None:
    """`chosen` is the coalition that holds a subset's lowest agent."""
    for subset in range(start, stop):
        lowest = subset & -subset
        others = partners = subset ^ lowest
        leader, leading = lowest, values[lowest] + best[others]
        while partners:
            value = values[partners | lowest] + best[others ^ partners]
            if value > leading:
                leader, leading = partners | lowest, value
            partners = (partners - 1) & others
        best[subset], chosen[subset] = leading, leader
