"""Shapley and Banzhaf values in whole numbers, and what the ways of counting them share."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline

_LIMB_BITS = 24


class ExactValues(NamedTuple):
    numerators: Array  # (2, n) Python integers: Shapley, then Banzhaf
    denominators: tuple[int, int]
    rounded: bool = False  # far below the last digit of a float

    def floats(self) -> Array:
        return np.array([self.numerators[row] / self.denominators[row] for row in (0, 1)], float)

    def among(self, agents: Array, n: int) -> "ExactValues":
        """In a game of n, whose other agents are dummies."""
        numerators = np.zeros((2, n), object)
        numerators[:, agents] = self.numerators
        return self._replace(numerators=numerators)


class OutOfReach(Exception):
    """An exact method would need more time or memory than it has."""


def check_time(deadline: Deadline, seconds_needed: float = 0.0) -> None:
    if deadline.left() <= seconds_needed:
        raise OutOfReach


def limbs(values: Array) -> Iterator[tuple[int, Array]]:
    """Non-negative integers as a sum of scale × digits, so that long sums of digits fit int64."""
    for shift in range(0, int(values.max()).bit_length(), _LIMB_BITS):
        digits = (values >> shift & (2**_LIMB_BITS - 1)).astype(np.int64)
        if digits.any():
            yield 2**shift, digits


def from_swings(swings: Array, n: int, denominator: int = 1) -> ExactValues:
    """`swings[i, k]` is what agent i adds to all the coalitions of k of the n - 1 others."""
    ways = [n * math.comb(n - 1, size) for size in range(swings.shape[1])]
    common = math.lcm(*ways)
    shapley = swings @ np.array([common // count for count in ways], object)
    denominators = common * denominator, 2 ** (n - 1) * denominator
    return ExactValues(np.stack([shapley, swings.sum(axis=1)]), denominators)
