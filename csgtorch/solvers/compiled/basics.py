"""What the compiled loops share: the game as flat lists, and random numbers."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.compiling import inlined

Array = NDArray[Any]

BENCH = -1  # the team of an agent who is in no coalition


class Lists(NamedTuple):
    """List i is `items[starts[i] : starts[i + 1]]`. Unsigned indices spare Numba a sign test."""

    starts: Array
    items: Array

    @classmethod
    def of(cls, matrix: Any) -> "Lists":
        rows = sparse.csr_array(matrix)
        return cls(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32))


class Tables(NamedTuple):
    owned: Lists  # each agent's skills
    owners: Lists  # each skill's agents
    needed: Lists  # each task's skills
    users: Lists  # each skill's tasks
    weights: Array  # (m,) float64
    max_size: int


@numba.njit(inline="always")  # a function without reference counts cannot return a slice
def listed(lists: Lists, index: int) -> Array:
    return lists.items[lists.starts[index] : lists.starts[index + 1]]


@inlined
def signed(index: Any) -> int:
    """Numba's `int` leaves an unsigned index unsigned, and mixing the two gives floats."""
    return np.int64(index)  # type: ignore[return-value]


@inlined
def below(random: Array, high: int) -> int:
    """A draw from [0, high). `random` is one uint64, the state of a multiply-xorshift stream."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    word = (random[0] ^ (random[0] >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return signed((word >> np.uint64(32)) * np.uint64(high) >> np.uint64(32))


@inlined
def uniform(random: Array) -> float:
    """A draw from (0, 1]."""
    return (below(random, 2**30) + 1) * 2.0**-30


@inlined
def any_of(random: Array, lists: Lists, index: int) -> int:
    items = listed(lists, index)
    return signed(items[below(random, len(items))])


def stream(random: np.random.Generator) -> Array:
    return random.integers(2**64, size=1, dtype=np.uint64)
