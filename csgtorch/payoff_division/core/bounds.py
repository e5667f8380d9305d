"""Exact bounds on the least total of payoffs that no coalition blocks.

That is the value of the set-packing LP. Unblocked payoffs are a dual solution, and bound it from
above; any fractional packing bounds it from below. All is in units of 1 / denominator.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.column_generation import ColumnGeneration, Pricer
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import margin
from csgtorch.solvers.core.labels import groups_of
from csgtorch.solvers.core.table.tabulation import values_among

_MAX_DENOMINATORS = (10**3, 10**5)
_FINE = 2**40
_SHARE_FOR_COLUMNS = 0.85  # the rest is for making them exact


def fractions(numerators: Array, denominator: int) -> Array:
    made = {top: Fraction(top, denominator) for top in set(numerators.tolist())}
    return np.array([made[top] for top in numerators.tolist()], object)


def total_of(amounts: Array) -> Fraction:
    tops: dict[int, int] = {}
    for amount in amounts:  # far quicker than adding fractions one by one
        tops[amount.denominator] = tops.get(amount.denominator, 0) + amount.numerator
    return sum((Fraction(top, bottom) for bottom, top in tops.items()), Fraction(0))


class CoreBounds:
    """Bounds on the core's LP. No coalition blocks `payoffs`, whose total is `upper`."""

    def __init__(self, game: Game, payoffs: Array, step: int = 1) -> None:
        self.game, self.payoffs, self.step = game, payoffs, step
        self.upper, self.lower = total_of(payoffs), Fraction(0)
        self.improved = np.zeros(game.n, bool)  # whose payoffs are no longer the first ones

    def symmetric_payoffs(self, types: Array) -> Array:
        """The payoffs in the game's unit, averaged over symmetric agents. None is blocked."""
        payoffs = self.payoffs.copy()
        uneven = np.flatnonzero(np.isin(types, types[self.improved]))
        for group in filter(len, groups_of(np.unique(types[uneven], return_inverse=True)[1])):
            payoffs[uneven[group]] = total_of(payoffs[uneven[group]]) / len(group)
        # Most of a large game's payoffs are a few shared objects, and fractions divide slowly.
        scaled = {id(one): one for one in payoffs}
        scaled = {key: one / self.game.denominator for key, one in scaled.items()}
        return np.array([scaled[id(one)] for one in payoffs], object)


class Component:
    """Agents with whom no outsider gains by joining, so that their LP is solved alone.

    Args:
        agents: their numbers in the game.
        types: of each, numbered from 0. Payoffs and columns are by type.
        lower: the value of a packing of them, which `bounds.lower` includes.
    """

    def __init__(self, bounds: CoreBounds, agents: Array, types: Array, lower: Fraction) -> None:
        self.bounds, self.agents, self.types, self.lower = bounds, agents, types, lower
        self.counts = np.bincount(types)
        self.representatives = agents[np.unique(types, return_index=True)[1]]
        self.upper = total_of(bounds.payoffs[agents])

    @property
    def closed(self) -> bool:
        return self.lower == self.upper

    def offer_payoffs(self, payoffs: Array) -> None:
        """Fractions that are known to be blocked by no coalition."""
        if (upper := total_of(payoffs[self.types])) < self.upper:
            self.bounds.improved[self.agents] = True
            self.bounds.payoffs[self.agents] = payoffs[self.types]
            self.bounds.upper, self.upper = self.bounds.upper + upper - self.upper, upper

    def offer_value(self, value: Fraction) -> None:
        """Raises the lower bound to the value of a fractional packing."""
        if value > self.lower:
            self.bounds.lower, self.lower = self.bounds.lower + value - self.lower, value

    def offer_packing(self, columns: sparse.csr_array, x: Array) -> None:
        """An LP's answer in floats, scaled so that it is feasible exactly."""
        used = np.flatnonzero(x > 0)
        columns, x = columns[used].astype(bool), x[used]
        values = values_among(self.bounds.game, self.representatives)(columns).astype(object)
        for numerators, _ in [*_nearby_fractions(x), (_truncated(x * _FINE), _FINE)]:
            loads = np.zeros(len(self.counts), object)
            np.add.at(loads, columns.indices, np.repeat(numerators, np.diff(columns.indptr)))
            if fullest := max(map(Fraction, loads, self.counts.tolist())):
                self.offer_value(numerators @ values / fullest)

    def offer_duals(self, duals: Array, max_reduced_cost: float, unit: int) -> None:
        """Floats, in `unit` steps. Raising each by the reduced cost makes them feasible."""
        if math.isfinite(max_reduced_cost):
            raised = np.maximum(duals + max(max_reduced_cost, 0), 0) * (1 + 1e-9) * _FINE + 1
            self.offer_payoffs(fractions(_truncated(raised) * unit * self.bounds.step, _FINE))

    def offer_rounded(self, guess: Array, pricer: Pricer, unit: int, deadline: Deadline) -> None:
        """Tries the simple fractions that are near some duals.

        At duals with denominator d, every reduced cost is a multiple of 1/d. So a bound on it that
        is below 1/d, with room for rounding, shows that none is positive.
        """
        for numerators, denominator in _nearby_fractions(guess * unit):
            exact = fractions(numerators * self.bounds.step, denominator)
            if self.lower <= total_of(exact[self.types]) < self.upper:
                duals = (numerators / (denominator * unit)).astype(float)
                excess = pricer.exact(duals, deadline).max_reduced_cost
                if excess < 1 / (denominator * unit) - margin(duals @ self.counts):
                    return self.offer_payoffs(exact)
                self.offer_duals(duals, excess, unit)

    def bound_by_column_generation(
        self, master: ColumnGeneration, unit: int, deadline: Deadline
    ) -> None:
        """The master's rows are this component's types, and its values are in `unit` steps."""
        master.run(deadline.share(_SHARE_FOR_COLUMNS).until(lambda: self.closed))
        for duals, max_reduced_cost, _ in master.bound, master.centre:
            self.offer_duals(duals, max_reduced_cost, unit)
        if master.solution.x.any():
            self.offer_packing(master.columns, master.solution.x)
        for guess in (master.solution.duals, master.centre.duals) if master.converged else ():
            self.offer_rounded(guess, master.pricer, unit, deadline)


def _truncated(values: Array) -> Array:
    return np.array([int(value) for value in values.tolist()], object)


def _nearby_fractions(values: Array) -> Iterable[tuple[Array, int]]:
    """Numerators and their common denominator, where that is small."""
    distinct, places = np.unique(values.clip(min=0), return_inverse=True)
    tried = 0
    for largest in _MAX_DENOMINATORS:
        near = [Fraction(value).limit_denominator(largest) for value in distinct.tolist()]
        denominator = math.lcm(*(one.denominator for one in near))
        if denominator != tried and denominator <= _MAX_DENOMINATORS[-1] ** 2:
            yield np.array([int(one * denominator) for one in near], object)[places], denominator
        tried = denominator
