"""Bounds from prices on people: each task buys its cheapest team as if nobody else wanted them.

With prices p, no plan gains more than Σp + Σ max(0, gain - cheapest team). Any prices give a valid
bound, and subgradient steps lower it towards that of the LP over all teams.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from csgtorch.solvers.assigning.board import Board, Guide
from csgtorch.solvers.compiled.basics import Array, Lists
from csgtorch.solvers.compiled.cheapest_teams import (
    MOST_SKILLS,
    Demands,
    Prices,
    Quotes,
    Room,
    quote_teams,
)
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.programs import LinearProgram

_STEPS_FOR_A_SIZE, _STEPS_FOR_A_PRICE = 3_000_000, 300_000
_PATIENCE, _SHORTEST_STEP = 15, 1e-3

# From prices: a bound to be lowered and how each price changes it, or None if time ran out.
Dual = Callable[[Array], tuple[float, Array] | None]


class Pricing:
    """A vector of prices has one for each type, and last, one for every head."""

    def __init__(self, board: Board) -> None:
        self.board, self.vacancies = board, (vacancies := board.vacancies)
        needs = vacancies.tables
        self.demands = Demands(Lists.of(vacancies.types.T), needs.needed, needs.least, needs.most)
        self.supply = np.append(vacancies.type_counts, vacancies.n).astype(float)
        self.room, self.quotes = Room.of(len(vacancies.type_counts)), Quotes.empty(vacancies.m)
        self.sizes = vacancies.least.astype(float)  # no team is smaller; infinite if there is none
        self.gain_prices, self.people_prices = np.zeros((2, len(self.supply)))

    def find_sizes(self, deadline: Deadline) -> None:
        prices = np.append(np.zeros(len(self.supply) - 1), 1)
        most = np.minimum(self.vacancies.most, self.vacancies.n)
        quoted = self._quote(prices, most + 0.5, deadline, _STEPS_FOR_A_SIZE)
        sizes = np.ceil(self.quotes.lower[:quoted] - 1e-9)
        self.sizes[:quoted] = np.where(sizes > most[:quoted], np.inf, sizes)
        self.board.tighten(int(self.vacancies.worths[np.isfinite(self.sizes)].sum()))

    def price_skills(self, deadline: Deadline) -> None:
        """First prices, from an LP in which a skill serves no more tasks than it has owners."""
        vacancies, possible = self.vacancies, np.flatnonzero(np.isfinite(self.sizes))
        uses = sparse.vstack([vacancies.needs[possible].T, self.sizes[None, possible]])
        limits = np.append(vacancies.owns.sum(axis=0), vacancies.n).astype(float)
        gains = vacancies.tables.gains[possible]
        if solved := LinearProgram(gains, uses, limits, 1).solve(deadline):
            duals = solved.duals
            self._bound_gain(duals @ limits + np.maximum(gains - duals @ uses, 0).sum())
            self.gain_prices = np.append(vacancies.types @ duals[:-1], duals[-1])
            self.board.guide = Guide(self.gain_prices[:-1], duals[-1], False)

    def count_people(self) -> None:
        self._bound_people(self._cheapest_cover(self.sizes)[0])

    def lower_gain(self, deadline: Deadline) -> None:
        board, gains = self.board, self.vacancies.tables.gains * np.isfinite(self.sizes)

        def dual(prices: Array) -> tuple[float, Array] | None:
            if self._quote(prices, gains, deadline, _STEPS_FOR_A_PRICE) < len(gains):
                return None
            bound = prices @ self.supply + (gains - self.quotes.lower).sum()
            self._bound_gain(bound)
            return bound, self.supply - self._demand(np.ones(len(gains)))

        def reached() -> float:
            return board.best.worth / self.vacancies.scale / self.vacancies.cost_of_gain

        for self.gain_prices in _descent(dual, self.gain_prices, reached):
            board.guide = Guide(self.gain_prices[:-1], self.gain_prices[-1], False)

    def raise_people(self, deadline: Deadline) -> None:
        """Here a head costs 1, and the tasks chosen are the cheapest that reach the best worth."""
        board, cutoffs = self.board, np.where(np.isfinite(self.sizes), np.inf, 0)

        def dual(prices: Array) -> tuple[float, Array] | None:
            with_heads = np.append(prices[:-1], 1)
            if self._quote(with_heads, cutoffs, deadline, _STEPS_FOR_A_PRICE) < len(cutoffs):
                return None
            cost, shares = self._cheapest_cover(np.maximum(self.quotes.lower, self.sizes))
            people = cost - prices @ self.supply
            self._bound_people(people)
            return -people, np.append((self.supply - self._demand(shares))[:-1], 0)

        for self.people_prices in _descent(dual, self.people_prices, lambda: -board.best.people):
            if board.weight_settled.is_set():
                board.guide = Guide(self.people_prices[:-1], 1.0, True)

    def _quote(self, prices: Array, cutoffs: Array, deadline: Deadline, effort: int) -> int:
        """Returns for how many tasks there was time."""
        priced, task = Prices(prices[:-1], float(prices[-1]), np.argsort(prices[:-1])), 0
        while task < len(cutoffs) and deadline.left():
            task = quote_teams(self.demands, priced, cutoffs, self.quotes, self.room, task, effort)
        return task

    def _demand(self, shares: Array) -> Array:
        sizes = self.quotes.sizes
        members = self.quotes.members[np.arange(MOST_SKILLS) < sizes[:, None]]
        of_types = np.bincount(members, np.repeat(shares, sizes), len(self.supply) - 1)
        return np.append(of_types, shares @ (np.maximum(sizes, self.demands.least) * (sizes > 0)))

    def _cheapest_cover(self, prices: Array) -> tuple[float, Array]:
        """The least that fractions of tasks cost to be worth the best plan, and those fractions."""
        costs, shares = self.vacancies.costs, np.zeros(len(prices))
        useful = np.flatnonzero(np.isfinite(prices) & (costs > 0))
        order = useful[np.argsort(prices[useful] / costs[useful])]
        lacking = self.board.best.worth / self.vacancies.scale * (1 - 1e-12)
        before = np.cumsum(costs[order]) - costs[order]
        shares[order] = np.clip((lacking - before) / costs[order], 0, 1)
        return float(shares[order] @ prices[order]), shares

    def _bound_gain(self, gain: float) -> None:
        self.board.tighten(self.vacancies.whole_bound(gain * self.vacancies.cost_of_gain))

    def _bound_people(self, people: float) -> None:
        self.board.tighten(fewest=math.ceil(people - 1e-6 - 1e-9 * abs(people)))


def _descent(dual: Dual, prices: Array, reached: Callable[[], float]) -> Iterator[Array]:
    """The volume algorithm (Barahona and Anbil, 2000). Yields each better vector of prices."""
    if (found := dual(prices)) is None:
        return
    (lowest, direction), step, failures = found, 0.3, 0
    # A head's price bears on everybody, so it moves in smaller steps.
    pace = np.append(np.ones(len(prices) - 1), 1 / len(prices))
    while step > _SHORTEST_STEP:
        free = np.where((prices <= 0) & (direction > 0), 0, direction)
        if not (length := free @ (pace * free)) or lowest <= reached():
            return
        tried = np.maximum(prices - step * (lowest - reached()) / length * pace * free, 0)
        if (found := dual(tried)) is None:
            return
        bound, slope = found
        if bound < lowest:
            step *= 1.1 if slope @ (pace * free) >= 0 else 1
            prices, lowest, step, failures = tried, bound, min(step, 2), 0
            yield prices
        elif (failures := failures + 1) % _PATIENCE == 0:
            step *= 0.66
        # The blend of the old direction and the new slope that is shortest, within limits.
        change = np.where((prices <= 0) & (slope > 0) & (direction > 0), 0, slope - direction)
        blend = -(direction @ (pace * change)) / max(change @ (pace * change), 1e-12)
        direction = direction + np.clip(blend, 0.02, 0.2) * (slope - direction)
