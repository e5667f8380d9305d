"""A random game's streams: `PCG64(SeedSequence(seed, spawn_key=(instance, part, skill)))`.

numpy keeps a bit generator's raw stream stable, unlike its distributions. A `SeedSequence` for each
stream would be most of a small game's cost, so its last steps are taken for all streams at once.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import NDArray

Words = NDArray[np.uint32]

# SplitMix64's increment and multipliers, for the draws that are hashed instead.
GOLDEN_64 = 0x9E3779B97F4A7C15
MIX_64 = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)

# SeedSequence's constants: the size of its pool, a start and a factor for hashing words into the
# pool and out of it, and the two factors of its mixing function.
_POOL = 4
_INTO_POOL, _OUT_OF_POOL = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_MIX_POOL, _MIX_WORD = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)
_HALF = np.uint32(16)


class _Seed(ISeedSequence):
    def __init__(self, state: NDArray[np.uint64]) -> None:
        self.state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self.state


def stream_seeds(seed: int, instances: range, parts: int, skills: int) -> NDArray[np.uint64]:
    """(parts, instances, skills, 4): the state that each stream's `SeedSequence` would generate.

    The instances must all take the same number of 32-bit words.
    """
    pools = [np.random.SeedSequence(seed, spawn_key=(instance,)).pool for instance in instances]
    pool = np.array(pools)[:, None]
    taken = max(_POOL, _word_count(seed)) + _word_count(instances[0])
    for hashed in _spawn_keys(taken, parts, skills):
        pool = _MIX_POOL * pool - hashed[:, None]
        pool ^= pool >> _HALF
    return _hashed(np.concatenate([pool, pool], axis=3), _OUT_OF_POOL, 0).view("<u8")


def uniforms(seeds: NDArray[np.uint64], count: int) -> NDArray[np.float64]:
    """(..., count) numbers in [0, 1), from (..., 4) seeds."""
    sequences: Iterator[Any] = map(_Seed, seeds.reshape(-1, 4))
    raw = np.array([np.random.PCG64(sequence).random_raw(count) for sequence in sequences])
    return (raw.reshape(*seeds.shape[:-1], count) >> np.uint64(11)) * 2.0**-53


def _word_count(number: int) -> int:
    return max(1, -(-number.bit_length() // 32))


@lru_cache(maxsize=4)
def _spawn_keys(taken: int, parts: int, skills: int) -> list[Words]:
    """Each part's number and each skill's, as they enter a pool that has taken so many words."""
    numbers = np.indices((parts, skills, _POOL), np.uint32, sparse=True)[:2]
    return [
        _MIX_WORD * _hashed(number.repeat(_POOL, axis=2), _INTO_POOL, _POOL * (taken + at))
        for at, number in enumerate(numbers)
    ]


def _hashed(words: Words, constants: tuple[int, int], before: int) -> Words:
    """Along the last axis, each word takes the next multiplier."""
    multipliers = _multipliers(*constants, before, words.shape[-1] + 1)
    words = (words ^ multipliers[:-1]) * multipliers[1:]
    return words ^ words >> _HALF


@lru_cache(maxsize=8)
def _multipliers(start: int, factor: int, first: int, count: int) -> Words:
    powers = (pow(factor, first + at, 2**32) for at in range(count))
    return np.array([start * power % 2**32 for power in powers], np.uint32)
