"""The least total of payoffs that every coalition would accept, held between two exact bounds.

It is the value of the set-packing LP. Acceptable payoffs bound it from above, and any fractional
packing of coalitions from below. Amounts are in whole worths: values times the denominator.
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.payoffs.enumeration import worths_among
from csgtorch.solvers.rounding import margin

_LARGEST_DENOMINATORS = (10**3, 10**5)
_FINE = 2**40


def fractions(numerators: Array, denominator: int) -> Array:
    made = {top: Fraction(top, denominator) for top in set(numerators.tolist())}
    return np.array([made[top] for top in numerators.tolist()], object)


def total_of(amounts: Array) -> Fraction:
    tops: dict[int, int] = {}
    for amount in amounts:  # far quicker than adding fractions one by one
        tops[amount.denominator] = tops.get(amount.denominator, 0) + amount.numerator
    return sum((Fraction(top, bottom) for bottom, top in tops.items()), Fraction(0))


class Cover:
    """At any time, no coalition is worth more than its members' `prices`, and no such prices
    add up to less than `least`. Every worth is a multiple of `step`."""

    def __init__(self, game: Game, prices: Array, step: int = 1) -> None:
        self.game, self.prices, self.step = game, prices, step
        self.total, self.least = total_of(prices), Fraction(0)


class Part:
    """Agents with whom no outsider gains by joining, so that they can be priced alone.

    Args:
        agents: their numbers in the game.
        types: of each, numbered from 0. Prices and columns are by type.
        value: of a partition of them, which `cover.least` includes.
    """

    def __init__(self, cover: Cover, agents: Array, types: Array, value: Fraction) -> None:
        self.cover, self.agents, self.types, self.least = cover, agents, types, value
        self.counts, self.firsts = (
            np.bincount(types),
            agents[np.unique(types, return_index=True)[1]],
        )
        self.total = total_of(cover.prices[agents])

    @property
    def closed(self) -> bool:
        return self.least == self.total

    def offer_prices(self, prices: Array) -> None:
        """Fractions that every coalition is known to accept."""
        if (total := total_of(prices[self.types])) < self.total:
            self.cover.prices[self.agents] = prices[self.types]
            self.cover.total, self.total = self.cover.total + total - self.total, total

    def offer_value(self, value: Fraction) -> None:
        """Of a fractional packing."""
        if value > self.least:
            self.cover.least, self.least = self.cover.least + value - self.least, value

    def offer_packing(self, columns: sparse.csr_array, amounts: Array) -> None:
        """An LP's answer in floats, scaled so that it is feasible exactly."""
        used = np.flatnonzero(amounts > 0)
        columns, amounts = columns[used].astype(bool), amounts[used]
        worths = worths_among(self.cover.game, self.firsts)(columns).astype(object)
        for numerators, _ in [*_nearby_fractions(amounts), (_whole(amounts * _FINE), _FINE)]:
            loads = np.zeros(len(self.counts), object)
            np.add.at(loads, columns.indices, np.repeat(numerators, np.diff(columns.indptr)))
            if fullest := max(map(Fraction, loads, self.counts.tolist())):
                self.offer_value(numerators @ worths / fullest)

    def offer_floats(self, prices: Array, most_profit: float, unit: int) -> None:
        """Prices in units of so many steps, at which no coalition gains more than `most_profit`."""
        if math.isfinite(most_profit):
            raised = np.maximum(prices + max(most_profit, 0), 0) * (1 + 1e-9) * _FINE + 1
            self.offer_prices(fractions(_whole(raised) * unit * self.cover.step, _FINE))

    def offer_rounded(self, guess: Array, most_profit: Callable[[Array], float], unit: int) -> None:
        """Tries the simple fractions that are near a guess, in floats as above.

        At prices with denominator d, every profit is a multiple of 1/d. So a bound on it that is
        below 1/d, with room for rounding, shows that there is no profit at all.
        """
        for numerators, denominator in _nearby_fractions(guess * unit):
            exact = fractions(numerators * self.cover.step, denominator)
            if self.least <= total_of(exact[self.types]) < self.total:
                prices = (numerators / (denominator * unit)).astype(float)
                enough = 1 / (denominator * unit) - margin(prices @ self.counts)
                if (profit := most_profit(prices)) < enough:
                    return self.offer_prices(exact)
                self.offer_floats(prices, profit, unit)


def _whole(values: Array) -> Array:
    return np.array([int(value) for value in values.tolist()], object)


def _nearby_fractions(values: Array) -> Iterable[tuple[Array, int]]:
    """Numerators and their common denominator, where that is small."""
    distinct, places = np.unique(values.clip(min=0), return_inverse=True)
    tried = 0
    for largest in _LARGEST_DENOMINATORS:
        near = [Fraction(value).limit_denominator(largest) for value in distinct.tolist()]
        denominator = math.lcm(*(one.denominator for one in near))
        if denominator != tried and denominator <= _LARGEST_DENOMINATORS[-1] ** 2:
            yield np.array([int(one * denominator) for one in near], object)[places], denominator
        tried = denominator
