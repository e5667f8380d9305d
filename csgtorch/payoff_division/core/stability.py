"""Whether the core is empty: bounds on the packing LP, beside the search for the best structure."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.games.solution import Solution
from csgtorch.games.weights import plain_number
from csgtorch.payoff_division.core.bounds import Component, CoreBounds, fractions, total_of
from csgtorch.payoff_division.core.simplex import solve_exactly
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import compacted, groups_of, members_of
from csgtorch.solvers.core.portfolio import Portfolio

_HEAD_START = 0.2  # of the time, in which the search has the cores to itself
_HOPELESS_GAP = Fraction(1, 5)
_SAME_COST = Fraction(1, 10**4)  # of the payoffs' total, which HiGHS's tolerances can leave


def first_bounds(methods: PayoffMethods[Any], vetoes: Array) -> CoreBounds | None:
    numerators, denominator = np.zeros(methods.game.n, object), 1
    if len(methods.active):
        if (payoffs := methods.first_payoffs(vetoes)) is None:
            return None
        numerators[methods.active], denominator = payoffs
    return CoreBounds(methods.game, fractions(numerators, denominator), methods.step)


def tighten(
    bounds: CoreBounds,
    methods: PayoffMethods[Any],
    partition: Array,
    deadline: Deadline,
    rng: Generator,
) -> None:
    """A component gets the exact simplex method if an oracle fits, and else column generation."""
    components = _open_components(bounds, methods, partition)
    for number, (agents, lower) in enumerate(components):
        if not deadline.left():
            return
        # The list ends with the largest, and most need far less than their share.
        turn = deadline.share(max(1 / (len(components) - number), 0.1))
        for types, make_oracle in methods.oracles(agents):
            component = Component(bounds, agents, types, lower)
            with suppress(LimitReached):
                solve_exactly(component, make_oracle(component, turn), turn)
            if (lower := component.lower) == component.upper:
                break
        else:
            by_agent = Component(bounds, agents, np.arange(len(agents)), lower)
            if turn.left():
                methods.generate_columns(by_agent, compacted(partition[agents]), turn, rng)


class StabilityTest:
    """The core is non-empty exactly if the best structure's value equals the packing LP's."""

    def __init__(
        self, methods: PayoffMethods[Any], bounds: CoreBounds, no_veto: bool, portfolio: Portfolio
    ) -> None:
        self.methods, self.game, self.portfolio = methods, methods.game, portfolio
        self.bounds, self.model = bounds, portfolio.model
        self.offset = 0 if methods.offsets is None else sum(methods.offsets.tolist())
        portfolio.progress_bounds = lambda: (self.model.bounds()[0], self._upper_bound())
        if self.game.is_simple and no_veto and (count := len(methods.active)) > 1:
            self.bounds.lower = Fraction(count, count - 1)  # all but one win, whoever that is

    def run(self, deadline: Deadline) -> None:
        searching = deadline.until(self._search_is_over)
        searching.share(_HEAD_START).wait()
        if self._value() < self.bounds.upper:
            partition = np.array(self.model.solution().partition)
            rng = np.random.default_rng(self.portfolio.request.seed)
            tighten(self.bounds, self.methods, partition, deadline, rng)
        # With the LP out of reach, only a structure that meets the payoffs could settle anything.
        if max(self.bounds.lower, self._value()) >= (1 - _HOPELESS_GAP) * self.bounds.upper:
            searching.wait()
        self.portfolio.stop()

    def findings(self) -> dict[str, Any]:
        """The fields of `Payoffs` that speak of stability."""
        game, partition = self.game, np.array(self.model.solution().partition)
        types = self.methods.types
        if self.methods.symmetric is not None:
            types, self.bounds.improved[:] = self.methods.symmetric, True
        payoffs = self.bounds.symmetric_payoffs(types)
        if self.methods.offsets is not None:
            payoffs += fractions(self.methods.offsets, game.denominator)
        lower = (self.bounds.lower + self.offset) / game.denominator
        total = total_of(payoffs)
        bound = self._upper_bound()
        value = game.exact_value(partition)
        if max(lower, value) > total:
            raise RuntimeError("a packing is above its upper bound; this is a bug in csgtorch")
        # A partition that ties with the best one can still be worth slightly more.
        tied = Fraction(sum(one.tied_gap for one in self.model.incumbents), game.denominator)
        low, high = max(lower - bound - tied, Fraction(0)), total - value
        low *= low > self.methods.rounding
        slack = _SAME_COST * self.bounds.upper / game.denominator
        known = not high or (low and value == bound and high - low <= slack)
        return {
            "solution": Solution.of(game, partition, bound),
            "stability": "stable" if not high else "impossible" if low else "unknown",
            "cost_of_stability": plain_number(float(low)) if known else None,
            "exact_subsidy_bounds": (low, high),
            "exact_prices": tuple(game.stated(payoffs)),
        }

    def _value(self) -> Fraction:
        return self.model.bounds()[0] * self.game.denominator - self.offset

    def _upper_bound(self) -> Fraction:
        """An upper bound on any structure's value. The total of unblocked payoffs is one too."""
        by_payoffs = self.bounds.upper // self.bounds.step * self.bounds.step + self.offset
        return min(self.model.bounds()[1], Fraction(by_payoffs, self.game.denominator))

    def _search_is_over(self) -> bool:
        closed = all(one.is_closed() for one in self.model.incumbents)
        return closed or self.model.bounds()[0] == self._upper_bound()


class Undecided:
    """Stands in for a `StabilityTest` where no unblocked payoffs are known."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.model = portfolio.model

    def run(self, deadline: Deadline) -> None:
        pass

    def findings(self) -> dict[str, Any]:
        return {
            "solution": self.model.solution(),
            "stability": "unknown",
            "cost_of_stability": None,
            "exact_subsidy_bounds": (Fraction(0), math.inf),
            "exact_prices": (),
        }


def _open_components(
    bounds: CoreBounds, methods: PayoffMethods[Any], partition: Array
) -> list[tuple[Array, Fraction]]:
    """The agents of each component whose payoffs exceed its value, with that value."""
    game, numbers, active = methods.game, methods.components(), methods.active
    _, firsts, pieces = np.unique(partition * game.n + numbers, True, True)
    values = np.zeros(numbers.max() + 1, object)
    np.add.at(values, numbers[firsts], game.coalition_values(members_of(pieces)).astype(object))
    if methods.offsets is not None:
        np.subtract.at(values, numbers, methods.offsets.astype(object))
    if len(values) == 1:
        values[0] = max(values[0], bounds.lower)
    bounds.lower = Fraction(values.sum())
    groups = sorted((active[at] for at in groups_of(numbers[active]) if len(at)), key=len)
    valued = ((agents, Fraction(values[numbers[agents[0]]])) for agents in groups)
    return [(agents, value) for agents, value in valued if total_of(bounds.payoffs[agents]) > value]
