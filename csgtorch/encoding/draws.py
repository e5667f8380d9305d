"""Counter-based random numbers.

A draw is a pure function of (seed, game, trial, generation, purpose, individual, cell), so it is
the same on every device and in every batch. The first five give a 64-bit stream key. The last
two give a 32-bit counter, which is hashed under both halves of that key.

Torch has no unsigned arithmetic: signed integers wrap alike, and masks undo sign extension.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from csgtorch.errors import InputError
from csgtorch.games.random_streams import GOLDEN_64 as GOLDEN_64
from csgtorch.games.random_streams import MIX_64 as MIX_64

# Raise this with any change to what is drawn, or to what a draw is used for.
DRAWS_VERSION = 1

GOLDEN_32 = 0x9E3779B9
MIX_32 = (0x21F0AAAD, 0x735A2D97)

# Counters form a plane of 2^16 × 2^16 cells. Each individual reads its own window of it, and the
# R2 low-discrepancy sequence keeps the windows apart while pop × n² < 2^28.
PLANE_SIDE = 2**16
COLUMN_STRIDE = GOLDEN_32
ROW_STRIDE = PLANE_SIDE * GOLDEN_32 % 2**32
INDIVIDUAL_STRIDE = (49471 * PLANE_SIDE + 37345) * GOLDEN_32 % 2**32

STRIDES = {
    0: (),
    1: (INDIVIDUAL_STRIDE,),
    2: (INDIVIDUAL_STRIDE, COLUMN_STRIDE),
    3: (INDIVIDUAL_STRIDE, ROW_STRIDE, COLUMN_STRIDE),
}


@dataclass(frozen=True)
class Draws:
    """One generation's random numbers for a batch of trials.

    Each method takes a purpose (any name, which selects a stream) and a shape: (),
    (individuals,), (individuals, columns) or (individuals, rows, columns). It returns
    (batch, *shape). The same purpose gives the same numbers within a generation, and a larger
    shape extends a smaller one.
    """

    keys: Tensor  # (batch,) int64
    generation: int = 0

    def uniform(self, purpose: str, *shape: int) -> Tensor:
        """float32 in [0, 1), in steps of 2^-24."""
        return _logical_shift(self.words(purpose, *shape), 8).to(torch.float32).mul_(2.0**-24)

    def integers(self, purpose: str, high: int | Tensor, *shape: int) -> Tensor:
        """int64 in [0, high). A tensor `high` is (batch,) or (batch, *shape)."""
        if isinstance(high, Tensor) and high.dim() == 1:
            high = high.view(-1, *[1] * len(shape))
        unsigned = self.words(purpose, *shape).to(torch.int64).bitwise_and_(0xFFFFFFFF)
        return unsigned.mul_(high).bitwise_right_shift_(32)

    def normal(self, purpose: str, *shape: int) -> Tensor:
        """float64, standard normal."""
        midpoint = self.uniform(purpose, *shape).double() + 2.0**-25
        return math.sqrt(2) * torch.erfinv(2 * midpoint - 1)

    def words(self, purpose: str, *shape: int) -> Tensor:
        """int32 hashes. Their high bits are the well-mixed ones."""
        if len(shape) not in STRIDES:
            raise InputError(f"draws take up to three sizes (individuals, rows, columns): {shape}")
        key = mix_64(self.keys + signed(stream_offset(purpose, self.generation), 64))
        key = key.view(-1, *[1] * len(shape))
        word = key.to(torch.int32)
        for axis, (size, stride) in enumerate(zip(shape, STRIDES[len(shape)], strict=True)):
            counter = torch.arange(size, dtype=torch.int32, device=key.device) * signed(stride, 32)
            word = word + counter.view(-1, *[1] * (len(shape) - 1 - axis))
        word ^= _logical_shift(word, 16)
        word *= MIX_32[0]
        word ^= _logical_shift(word, 15)
        word ^= (key >> 32).to(torch.int32)
        word *= MIX_32[1]
        return word


def trial_keys(
    seed: int, digests: Sequence[str], trials: ArrayLike, game_of_trial: ArrayLike = 0
) -> Tensor:
    """The 64-bit keys of some trials, (trials,). Different trials of a game never share one.

    `game_of_trial` indexes the games' `digests`.
    """
    bases = np.array([_hash_64(f"{seed} {digest}") for digest in digests], np.uint64)
    numbers = np.asarray(trials, np.uint64)
    keys = numbers * np.uint64(GOLDEN_64) + bases[np.asarray(game_of_trial)]
    return mix_64(torch.from_numpy(keys.view(np.int64)))


def stream_offset(purpose: str, generation: int) -> int:
    return (purpose_key(purpose) + generation * GOLDEN_64) % 2**64


@lru_cache(maxsize=4096)
def purpose_key(purpose: str) -> int:
    return _hash_64(purpose)


def signed(number: int, bits: int) -> int:
    """The signed integer with the same low bits."""
    half = 1 << (bits - 1)
    return (number + half) % (2 * half) - half


def _hash_64(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def _logical_shift(word: Tensor, bits: int) -> Tensor:
    """A right shift without sign extension."""
    return (word >> bits).bitwise_and_((1 << (8 * word.element_size() - bits)) - 1)


def mix_64(word: Tensor) -> Tensor:
    word = (word ^ _logical_shift(word, 30)) * signed(MIX_64[0], 64)
    word = (word ^ _logical_shift(word, 27)) * signed(MIX_64[1], 64)
    return word ^ _logical_shift(word, 31)
