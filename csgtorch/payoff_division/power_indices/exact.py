"""Exact Shapley and Banzhaf values, and their enumeration over every coalition of a few agents."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csgtorch.games.game import Game
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.core.subset_dp import ValueFunction, subset_values

MAX_AGENTS = 22
_LIMB_BITS = 24


class ExactValues(NamedTuple):
    numerators: Array  # (2, n) Python integers: Shapley, then Banzhaf
    denominators: tuple[int, ...]
    rounded: bool = False  # far below the last digit of a float

    @classmethod
    def zeros(cls, n: int) -> "ExactValues":
        return cls(np.zeros((2, n), object), (1, 1))

    def floats(self) -> Array:
        return np.array([self.numerators[row] / self.denominators[row] for row in (0, 1)], float)

    def among(self, agents: Array, n: int) -> "ExactValues":
        """In a game of n, whose other agents are dummies."""
        numerators = np.zeros((2, n), object)
        numerators[:, agents] = self.numerators
        return self._replace(numerators=numerators)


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


def values_among(game: Game, agents: Array) -> ValueFunction:
    """The game's value function, with those agents numbered from 0."""
    return lambda members: game.coalition_values(
        from_rows(members.indptr, agents[members.indices], game.n)
    )


def enumerated_values(game: Game, agents: Array, deadline: Deadline) -> Array:
    """Of every subset of those agents, by bit mask."""
    if len(agents) > MAX_AGENTS:
        raise LimitReached
    return subset_values(values_among(game, agents), len(agents), game.m + game.r, deadline)


def values_by_enumeration(game: Game, agents: Array, deadline: Deadline) -> ExactValues:
    """Of a game without negative values, in which only these agents can matter."""
    values, n = enumerated_values(game, agents, deadline), len(agents)
    sizes, swings = np.bitwise_count(np.arange(2 ** (n - 1))), np.zeros((n, n), object)
    for scale, digits in limbs(values):
        for agent in range(n):
            deadline.check()
            without, added = digits.reshape(-1, 2, 2**agent).swapaxes(0, 1)
            sums = np.bincount(sizes, (added - without).ravel())  # below 2^53, so exact
            swings[agent] += scale * sums.astype(np.int64).astype(object)
    return from_swings(swings, n, game.denominator).among(agents, game.n)
