"""The draws of `csgtorch.encoding.draws`, in SIMD vectors and one at a time."""

from typing import Any, TypeAlias

import numpy as np

from csgtorch.encoding.draws import (
    COLUMN_STRIDE,
    GOLDEN_64,
    INDIVIDUAL_STRIDE,
    MIX_32,
    MIX_64,
    ROW_STRIDE,
    purpose_key,
)
from csgtorch.kernels.cpu.lanes import lane_numbers, to_float32, to_float64
from csgtorch.kernels.cpu.lanes_type import Lanes
from csgtorch.runtime.compiling import inlined

Key: TypeAlias = np.uint64

_GOLDEN = np.uint64(GOLDEN_64)
_MIX_FIRST, _MIX_SECOND = map(np.uint64, MIX_64)


def purpose(name: str) -> Key:
    return np.uint64(purpose_key(name))


@inlined
def generation_key(trial_key: Key, generation: int) -> Key:
    return trial_key + np.uint64(generation) * _GOLDEN


@inlined
def stream(key: Key, purpose: Key) -> Key:
    """The stream for one purpose, from a generation's key: SplitMix64's finaliser."""
    word = key + purpose
    word = (word ^ (word >> np.uint64(30))) * _MIX_FIRST
    word = (word ^ (word >> np.uint64(27))) * _MIX_SECOND
    return word ^ (word >> np.uint64(31))


@inlined
def counters_of(first_individual: int, column: Any) -> Lanes:
    """The counters of one column for 16 individuals."""
    return (lane_numbers() + first_individual) * INDIVIDUAL_STRIDE + column * COLUMN_STRIDE


@inlined
def counters_along(individual: int, columns: Lanes) -> Lanes:
    """The counters of 16 columns for one individual."""
    return columns * COLUMN_STRIDE + individual * INDIVIDUAL_STRIDE


@inlined
def words(stream: Key, counters: Lanes, row: Any) -> Lanes:
    """Random words for one row of the columns with these counters."""
    word = counters + stream + row * ROW_STRIDE
    word = (word ^ (word >> 16)) * MIX_32[0]
    return (word ^ (word >> 15) ^ (stream >> np.uint64(32))) * MIX_32[1]


@inlined
def uniform(stream: Key, counters: Lanes) -> Lanes:
    """Row 0's draws in [0, 1), as float64."""
    return to_float64(words(stream, counters, 0) >> 8) * 2.0**-24


@inlined
def uniform24(stream: Key, counters: Lanes, row: Any) -> Lanes:
    """Draws in [0, 1) as float32, times 2^24."""
    return to_float32(words(stream, counters, row) >> 8)


@inlined
def one_word(stream: Key, counter: int) -> Any:
    """One draw of `words`. Numba widens each result, so each is narrowed again."""
    word = np.uint32(np.uint32(counter) + np.uint32(stream))
    word = np.uint32(np.uint32(word ^ (word >> 16)) * np.uint32(MIX_32[0]))
    word = np.uint32(word ^ (word >> 15) ^ np.uint32(stream >> np.uint64(32)))
    return np.uint32(word * np.uint32(MIX_32[1]))


@inlined
def one_uniform(stream: Key, individual: int) -> float:
    return (one_word(stream, individual * INDIVIDUAL_STRIDE) >> 8) * 2.0**-24


@inlined
def one_integer(stream: Key, individual: int, column: int, high: int) -> int:
    word = one_word(stream, individual * INDIVIDUAL_STRIDE + column * COLUMN_STRIDE)
    return (int(np.int64(word)) * high) >> 32
