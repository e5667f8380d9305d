"""Bounds from prices on people: each task buys its cheapest team as if nobody else wanted them.

With prices p, no plan gains more than Σp + Σ max(0, gain - cheapest team). Any prices give a valid
bound, and descent lowers it towards that of the LP over all teams.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from csgtorch.solvers.assigning.board import Board, Guide
from csgtorch.solvers.assigning.descent import bargained, polished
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

# The most steps in one task's search.
_QUICK, _THOROUGH, _UTMOST = 30_000, 300_000, 10_000_000
_PASSES = 20, 200


class Pricing:
    """A vector of prices has one for each type, and last, one for every head."""

    def __init__(self, board: Board) -> None:
        self.board, self.vacancies = board, (vacancies := board.vacancies)
        needs = vacancies.tables
        self.demands = Demands(Lists.of(vacancies.types.T), needs.needed, needs.least, needs.most)
        self.supply = np.append(vacancies.type_counts, vacancies.n).astype(float)
        self.room, self.quotes = Room.of(len(vacancies.type_counts)), Quotes.empty(vacancies.m)
        self.sizes = vacancies.least.astype(float)  # no team is smaller; infinite if there is none
        self.heads_only = np.append(np.zeros(len(vacancies.type_counts)), 1)
        self.skill_prices = 0 * self.heads_only

    @property
    def possible(self) -> Array:
        return np.flatnonzero(np.isfinite(self.sizes))

    def find_sizes(self, deadline: Deadline) -> None:
        """Where the smallest team is hard to find, one size after another is ruled out."""
        most, tasks = np.minimum(self.vacancies.most, self.vacancies.n), self.possible
        cutoffs, effort = most + 0.5, _QUICK
        while len(tasks):
            tasks = tasks[: self._quote(self.heads_only, cutoffs, tasks, deadline, effort)]
            sizes, found = np.ceil(self.quotes.lower[tasks] - 1e-9), self.quotes.sizes[tasks]
            risen = (sizes > self.sizes[tasks]) | (effort == _QUICK)
            sizes = np.maximum(sizes, self.sizes[tasks])
            self.sizes[tasks] = np.where(sizes > most[tasks], np.inf, sizes)
            tasks = tasks[risen & (sizes <= most[tasks]) & ((found == 0) | (found > sizes))]
            cutoffs, effort = self.sizes + 0.5, _UTMOST
        self.board.tighten(int(self.vacancies.worths[self.possible].sum()))

    def price_skills(self, deadline: Deadline) -> None:
        """First prices, from an LP in which a skill serves no more tasks than it has owners."""
        vacancies, possible = self.vacancies, self.possible
        uses = sparse.vstack([vacancies.needs[possible].T, self.sizes[None, possible]])
        limits = np.append(vacancies.owns.sum(axis=0), vacancies.n).astype(float)
        gains = vacancies.tables.gains[possible]
        if solved := LinearProgram(gains, uses, limits, 1).solve(deadline):
            duals = solved.duals
            self._bound_gain(duals @ limits + np.maximum(gains - duals @ uses, 0).sum())
            self.skill_prices = np.append(vacancies.types @ duals[:-1], duals[-1])
            self.board.guide = Guide(self.skill_prices[:-1], duals[-1], False)

    def count_people(self) -> None:
        self._bound_people(self._cheapest_cover(self.sizes)[0])

    def lower_gain(self, deadline: Deadline) -> None:
        vacancies, gains, tasks = self.vacancies, self.vacancies.tables.gains, self.possible

        def bound(prices: Array) -> float:
            gain = prices @ self.supply + (gains - self.quotes.lower)[tasks].sum()
            self._bound_gain(gain)
            return gain

        def goal() -> float:
            return self.board.best.worth / vacancies.scale / vacancies.cost_of_gain

        usual = self.skill_prices @ self.supply / vacancies.n
        usual = max(usual, 0.3 / self.sizes[tasks].mean()) if len(tasks) else 0
        self._descend(self.skill_prices, usual, gains, bound, goal, deadline, in_people=False)

    def raise_people(self, deadline: Deadline) -> None:
        """Here a head costs 1, and the tasks chosen are the cheapest that reach the best worth."""

        def bound(prices: Array) -> float:
            cost = self._cheapest_cover(np.maximum(self.quotes.lower, self.sizes))[0]
            self._bound_people(people := cost - prices[:-1] @ self.supply[:-1])
            return -people

        def goal() -> float:
            return -self.board.best.people

        self.quotes.lower[:], cutoffs = self.sizes, np.full(len(self.sizes), np.inf)
        self._descend(self.heads_only, 1, cutoffs, bound, goal, deadline, in_people=True)

    def _descend(
        self,
        prices: Array,
        usual: float,
        cutoffs: Array,
        bound: Callable[[Array], float],
        goal: Callable[[], float],
        deadline: Deadline,
        in_people: bool,
    ) -> None:
        """`bound` is called once every task has been quoted at its prices."""
        tasks, paces = self.possible, usual / np.sqrt(self.supply)
        paces[-1] = 0 if in_people else usual / self.supply[-1]

        def slope(prices: Array, some: Array) -> Array:
            shares = np.ones(len(cutoffs))
            if in_people:
                shares = self._cheapest_cover(np.maximum(self.quotes.lower, self.sizes))[1]
            return self.supply * len(some) / len(tasks) - self._demand(some, shares[some])

        def part_slope(prices: Array, some: Array) -> Array:
            return slope(prices, some[: self._quote(prices, cutoffs, some, deadline, _QUICK)])

        def dual(prices: Array) -> tuple[float, Array] | None:
            if self._quote(prices, cutoffs, tasks, deadline, _THOROUGH) < len(tasks):
                return None
            return bound(prices), slope(prices, tasks)

        def publish(prices: Array) -> None:
            if in_people == self.board.weight_settled.is_set():
                self.board.guide = Guide(prices[:-1], prices[-1], in_people)

        if not len(tasks):
            return
        for passes, share in zip(_PASSES, (0.3, 0.7), strict=True):
            turn = deadline.within(deadline.left() * share)
            publish(prices := bargained(part_slope, prices, paces, tasks, passes, turn))
            dual(prices)
        for better in polished(dual, prices, paces, goal):
            publish(better)

    def _quote(
        self, prices: Array, cutoffs: Array, tasks: Array, deadline: Deadline, effort: int
    ) -> int:
        """Returns for how many of the tasks there was time."""
        priced, done = Prices(prices[:-1], float(prices[-1]), np.argsort(prices[:-1])), 0
        while done < len(tasks) and deadline.left():
            rest = tasks[done:]
            done += quote_teams(self.demands, priced, cutoffs, self.quotes, self.room, rest, effort)
        return done

    def _demand(self, tasks: Array, shares: Array) -> Array:
        sizes = self.quotes.sizes[tasks]
        members = self.quotes.members[tasks][np.arange(MOST_SKILLS) < sizes[:, None]]
        of_types = np.bincount(members, np.repeat(shares, sizes), len(self.supply) - 1)
        heads = np.maximum(sizes, self.demands.least[tasks]) * (sizes > 0)
        return np.append(of_types, shares @ heads)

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
