"""Random numbers in compiled loops. A stream is one uint64, of a multiply-xorshift generator."""

import numpy as np

from csgtorch.runtime.compiling import inlined
from csgtorch.solvers.core.csr import CSR, Array, entries, signed


def new_stream(rng: np.random.Generator) -> Array:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@inlined
def randint(stream: Array, high: int) -> int:
    """A draw from [0, high)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    word = (stream[0] ^ (stream[0] >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return signed((word >> np.uint64(32)) * np.uint64(high) >> np.uint64(32))


@inlined
def uniform(stream: Array) -> float:
    """A draw from (0, 1]."""
    return (randint(stream, 2**30) + 1) * 2.0**-30


@inlined
def choice(stream: Array, matrix: CSR, row: int) -> int:
    """One of the row's entries."""
    indices = entries(matrix, row)
    return signed(indices[randint(stream, len(indices))])
