"""Small problems solved outright, by dynamic programming over subsets of the agents."""

import numpy as np

from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.compiled.subsets import best_partitions
from csgtorch.solvers.deadline import Deadline

_MAX_AGENTS = 18
_MAX_AGENTS_IN_PYTHON = 14  # for totals past 64 bits
_MAX_CELLS, _MAX_CELLS_IN_PYTHON = 10**8, 2 * 10**6


def fits_subsets(n: int, cells_per_subset: int, bound: int) -> bool:
    if bound < 2**63:
        return n <= _MAX_AGENTS and 2**n * cells_per_subset <= _MAX_CELLS
    return n <= _MAX_AGENTS_IN_PYTHON and 2**n * cells_per_subset <= _MAX_CELLS_IN_PYTHON


def all_subsets(n: int) -> Array:
    """(2^n, n) booleans, by bit mask."""
    masks = np.arange(2**n, dtype="<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(masks, axis=1, bitorder="little")[:, :n].view(bool)


def best_packing(values: Array, max_size: int, deadline: Deadline) -> tuple[Array, int] | None:
    """Each agent's team and their total, from every subset's value. None if time ran out."""
    values = np.where(np.bitwise_count(np.arange(len(values))) > max_size, 0, values)
    best, chosen = np.zeros_like(values), np.zeros(len(values), np.int64)
    fill, at_once = best_partitions, 1024
    if values.dtype == object:
        fill, at_once = getattr(fill, "py_func", fill), 64
    for start in range(1, len(values), at_once):
        if not deadline.left():
            return None
        fill(values, best, chosen, start, min(start + at_once, len(values)))
    left = len(values) - 1
    team, bits = np.full(left.bit_length(), BENCH), 1 << np.arange(left.bit_length())
    while left:
        if values[chosen[left]]:
            team[chosen[left] & bits > 0] = team.max() + 1
        left ^= chosen[left]
    return team, int(best[-1])
