"""Exact Shapley and Banzhaf values, and their enumeration over every coalition of a few agents."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csgtorch.games.game import Game
from csgtorch.games.subsets import bits_of, subset_sizes
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.table.tabulation import in_time, table_among

MAX_AGENTS = 22
_LIMB_BITS = 24
_LOW_BITS, _ROWS_AT_ONCE = 10, 2**10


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
        """The same values in a game of n agents, whose others are dummies."""
        numerators = np.zeros((2, n), object)
        numerators[:, agents] = self.numerators
        return self._replace(numerators=numerators)


def limbs(values: Array) -> Iterator[tuple[int, Array]]:
    """Integers as a sum of scale × digits, so that long sums of digits fit. Digits can be negative.

    The integers may be held as floats.
    """
    bits = max(int(values.max()), -int(values.min())).bit_length()
    if values.dtype.kind == "f":
        for shift in reversed(range(0, bits, _LIMB_BITS)):
            if (digits := np.trunc(np.ldexp(values, -shift))).any():
                yield 2**shift, digits.astype(int)
                if not (values := values - np.ldexp(digits, shift)).any():
                    return
        return
    for shift in range(0, bits, _LIMB_BITS):
        digits = values >> shift
        digits = (digits & 2**_LIMB_BITS - 1 if shift + _LIMB_BITS < bits else digits).astype(int)
        if digits.any():
            yield 2**shift, digits


def from_swings(swings: Array, n: int, denominator: int = 1) -> ExactValues:
    """`swings[i, k]` is what agent i adds to all the coalitions of k of the n - 1 others."""
    ways = [n * math.comb(n - 1, size) for size in range(swings.shape[1])]
    common = math.lcm(*ways)
    shapley = swings @ np.array([common // count for count in ways], object)
    denominators = common * denominator, 2 ** (n - 1) * denominator
    return ExactValues(np.stack([shapley, swings.sum(axis=1)]), denominators)


def enumerated_values(game: Game, agents: Array, deadline: Deadline) -> Array:
    """The value of every subset of those agents, by bit mask."""
    if len(agents) > MAX_AGENTS:
        raise LimitReached
    return table_among(game, agents, deadline)


def values_by_enumeration(game: Game, agents: Array, deadline: Deadline) -> ExactValues:
    """Exact indices of a game in which only these agents can matter."""
    table = enumerated_values(game, agents, deadline)
    return values_of_table(table, game.denominator, deadline).among(agents, game.n)


def values_of_table(table: Array, denominator: int, deadline: Deadline) -> ExactValues:
    """Exact indices, from each size's total value over all coalitions and over each agent's.

    A mask is a row of high bits and a column of low ones, so those totals are matrix products.
    """
    n = len(table).bit_length() - 1
    low, totals = min(n, _LOW_BITS), np.zeros((n + 1, n + 1), object)  # by agent, and then all
    rows = table.reshape(-1, 2**low)
    column_bits = np.append(bits_of(np.arange(2**low), low), np.ones((2**low, 1)), axis=1)
    column_sizes = (subset_sizes(low)[:, None] == np.arange(low + 1)).astype(float)

    def add_rows(first: int) -> None:
        numbers = np.arange(first, min(first + _ROWS_AT_ONCE, len(rows)))
        sizes, row_bits = np.bitwise_count(numbers), bits_of(numbers, n - low).astype(float)
        for scale, digits in limbs(rows[first : first + _ROWS_AT_ONCE]):
            sums = np.zeros((n + 1, n + 1))  # below 2^53, so exact
            for size in np.unique(sizes).tolist():
                some, places = digits[sizes == size].astype(float), slice(size, size + low + 1)
                sums[[*range(low), n], places] += (column_bits.T * some.sum(axis=0)) @ column_sizes
                sums[low:n, places] += row_bits[sizes == size].T @ some @ column_sizes
            totals[:] += scale * sums.astype(np.int64).astype(object)

    in_time(add_rows, range(0, len(rows), _ROWS_AT_ONCE), deadline)
    holding, lacking = totals[:n, 1:], (totals[n] - totals[:n])[:, :n]
    return from_swings(holding - lacking, n, denominator)
