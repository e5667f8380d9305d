"""Bounds from prices on people: each task buys its cheapest team as if nobody else wanted them.

With prices p, no plan gains more than Σp + Σ max(0, gain - cheapest team). Any prices give a valid
bound, and descent lowers it towards that of the LP over all teams.
"""

import math

import numpy as np
from scipy import sparse

from csgtorch.solvers.assigning.board import Board, Guide
from csgtorch.solvers.assigning.descent import Stage, bargained
from csgtorch.solvers.assigning.market import QUICK, THOROUGH, UTMOST, Market
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.programs import LinearProgram, solve_integer

_STAGES = Stage(40, 0.4, 0.03, 0.4), Stage(600, 0.3, 0.004, 0.9)
# A dive buys the teams of these shares of the tasks that are left, and reprices in between.
_DIVE, _REPRICING = (0.3, 0.3, 0.3, 0.4, 0.4, 0.5, 0.5, 1), Stage(25, 0.12, 0.03, 0.3)


class Pricing:
    def __init__(self, board: Board) -> None:
        self.board, self.vacancies = board, (vacancies := board.vacancies)
        self.market = Market(vacancies)
        self.supply, self.quotes = self.market.supply, self.market.quotes
        self.sizes = vacancies.least.astype(float)  # no team is smaller; infinite if there is none
        self.heads_only = np.append(np.zeros(len(vacancies.type_counts)), 1)
        self.prices = 0 * self.heads_only

    @property
    def possible(self) -> Array:
        return np.flatnonzero(np.isfinite(self.sizes))

    def find_sizes(self, deadline: Deadline) -> None:
        """Where the smallest team is hard to find, one size after another is ruled out."""
        most, tasks = np.minimum(self.vacancies.most, self.vacancies.n), self.possible
        cutoffs, effort = most + 0.5, QUICK
        while len(tasks):
            tasks = self.market.quote(self.heads_only, cutoffs, tasks, deadline, effort)
            sizes, found = np.ceil(self.quotes.lower[tasks] - 1e-9), self.quotes.sizes[tasks]
            risen = (sizes > self.sizes[tasks]) | (effort == QUICK)
            sizes = np.maximum(sizes, self.sizes[tasks])
            self.sizes[tasks] = np.where(sizes > most[tasks], np.inf, sizes)
            tasks = tasks[risen & (sizes <= most[tasks]) & ((found == 0) | (found > sizes))]
            cutoffs, effort = self.sizes + 0.5, UTMOST
        self.board.tighten(int(self.vacancies.worths[self.possible].sum()))

    def price_skills(self, deadline: Deadline) -> None:
        """First prices, from an LP in which a skill serves no more tasks than it has owners."""
        vacancies, possible = self.vacancies, self.possible
        (uses, limits), gains = self._skill_limits(), vacancies.tables.gains[possible]
        if solved := LinearProgram(gains, uses, limits, 1).solve(deadline):
            duals = solved.duals
            self._bound_gain(duals @ limits + np.maximum(gains - duals @ uses, 0).sum())
            self.prices = np.append(vacancies.types @ duals[:-1], duals[-1])
            self.board.guide = Guide(self.prices[:-1], duals[-1], False)

    def choose_tasks(self, deadline: Deadline) -> Array:
        """The best whole tasks within those limits. If people have one skill each, it is exact."""
        vacancies, possible = self.vacancies, self.possible
        start = (vacancies.sizes(self.board.best.plan) > 0)[possible]
        costs = vacancies.costs[possible]
        solved = solve_integer(costs, *self._skill_limits(), 1, deadline, start=start)
        self.board.tighten(vacancies.whole_bound(solved.bound))
        return possible[solved.solutions[-1] > 0.5 if solved.solutions else start]

    def count_people(self) -> None:
        self._bound_people(self._cheapest_cover(self.sizes)[0])

    def lower_gain(self, deadline: Deadline) -> None:
        gains, tasks = self.vacancies.tables.gains, self.possible
        for stage in _STAGES if len(tasks) else ():
            prices = self.prices = self._repriced(self.prices, tasks, stage, deadline)
            self.board.guide = Guide(prices[:-1], prices[-1], False)
            if len(self.market.quote(prices, gains, tasks, deadline, THOROUGH)) == len(tasks):
                self._bound_gain(prices @ self.supply + (gains - self.quotes.lower)[tasks].sum())

    def dive(self, deadline: Deadline) -> None:
        """A plan from the prices: the most profitable tasks buy first."""
        market, gains, prices = self.market, self.vacancies.tables.gains, self.prices
        left, bought = self.possible, self.possible[:0]
        for share in _DIVE:
            left = market.quote(prices, 2 * gains, left, deadline)
            left = left[self.quotes.sizes[left] > 0]
            left = left[np.argsort(self.quotes.lower[left] - gains[left])]
            count = math.ceil(share * (self.quotes.lower[left] < gains[left]).sum())
            count = len(left) if share == 1 else count
            cutoffs = gains * (2 if share == 1 else 1)
            tried = market.quote(prices, cutoffs, left[:count], deadline, buy=True)
            bought = np.append(bought, tried[self.quotes.sizes[tried] > 0])
            left = np.setdiff1d(left, bought)
            if len(left) and share < 1:
                prices = self._repriced(prices, left, _REPRICING, deadline)
        self.board.offer(market.plan(bought))
        market.stock[:] = self.supply

    def raise_people(self, deadline: Deadline) -> None:
        """Here a head costs 1, and the tasks chosen are the cheapest that reach the best worth."""
        tasks, prices, cutoffs = self.possible, self.heads_only, np.full(len(self.sizes), np.inf)
        self.quotes.lower[:] = self.sizes

        def cover() -> tuple[float, Array]:
            return self._cheapest_cover(np.maximum(self.quotes.lower, self.sizes))

        def slope(prices: Array, some: Array) -> Array:
            some = self.market.quote(prices, cutoffs, some, deadline)
            return self._surplus(some, cover()[1][some], len(tasks)) * (1 - self.heads_only)

        for stage in _STAGES if len(tasks) else ():
            prices = bargained(slope, prices, 0.5, tasks, stage, deadline)
            if self.board.weight_settled.is_set():
                self.board.guide = Guide(prices[:-1], 1.0, True)
            if len(self.market.quote(prices, cutoffs, tasks, deadline, THOROUGH)) == len(tasks):
                self._bound_people(cover()[0] - prices[:-1] @ self.supply[:-1])

    def _skill_limits(self) -> tuple[sparse.csr_array, Array]:
        vacancies, possible = self.vacancies, self.possible
        uses = sparse.vstack([vacancies.needs[possible].T, self.sizes[None, possible]])
        return uses, np.append(vacancies.owns.sum(axis=0), vacancies.n).astype(float)

    def _repriced(self, prices: Array, tasks: Array, stage: Stage, deadline: Deadline) -> Array:
        def slope(prices: Array, some: Array) -> Array:
            some = self.market.quote(prices, self.vacancies.tables.gains, some, deadline)
            return self._surplus(some, np.ones(len(some)), len(tasks))

        usual = max(prices @ self.supply / self.vacancies.n, 0.3 / self.sizes[tasks].mean())
        return bargained(slope, prices, usual, tasks, stage, deadline)

    def _surplus(self, some: Array, shares: Array, of: int) -> Array:
        """Scaled down for what is plentiful, whose price bears on many teams."""
        stock = self.market.stock
        surplus = stock * len(some) / of - self.market.demand(some, shares)
        return surplus / np.maximum(np.append(np.sqrt(stock[:-1]), stock[-1]), 1)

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
