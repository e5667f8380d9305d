"""The set-packing LP over all coalitions, by column generation.

If no coalition is worth more than its members' prices plus g, no partition is worth more than all
the prices plus g for each coalition. Only that is ever used as a bound, never the LP's own value.
"""

import math

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import distinct_rows
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.programs import Linear, LinearProgram
from csgtorch.solvers.rounding import TOLERANCE
from csgtorch.solvers.skill.agent_types import AgentTypes
from csgtorch.solvers.skill.pricing import Priced, Pricing
from csgtorch.solvers.skill.standing import Standing

# The LP's duals swing widely, so columns are priced part of the way towards the best prices. Each
# time that finds nothing, the bound falls and the next of these is taken.
_SMOOTHING = (0.7, 0.6, 0.5, 0.4, 0.0)
_SEARCHES_BEFORE_PROOF = 3


class Relaxation:
    def __init__(self, standing: Standing, random: np.random.Generator) -> None:
        self.standing, self.random = standing, random
        self.types = AgentTypes(standing.problem)
        self.problem = self.types.problem
        self.pricing = Pricing(self.problem, random)
        self.most_coalitions = min(standing.n, int(self.problem.most_uses.sum()))
        self.prices = self._prices_of_rarest_skills()
        self.bound = float(self.prices @ self.types.counts)  # the one that `prices` give
        self.columns = sparse.eye_array(self.problem.n, format="csr", dtype=bool)
        self.values = self.problem.float_values(self.columns)
        self.program = LinearProgram(self.values, self.columns.T, self.types.counts)
        self.solved: Linear | None = None  # over `columns`, some of which may be newer
        self.stage = 0

    @property
    def converged(self) -> bool:
        return self.stage == len(_SMOOTHING)

    def can_be_priced(self, deadline: Deadline) -> bool:
        """Whether exact pricing ends in time, at prices like those that it will meet."""
        scale = self.standing.value / self.problem.float_unit / self.bound
        prices = self.prices * (1 + scale) / 2
        while deadline.left():
            priced = self._price_exactly(prices, deadline)
            if priced.finished:
                return True
            prices = self.prices  # the search found a column early; try where there is none
        return False

    def improve(self, deadline: Deadline) -> None:
        """Generates columns until the LP is solved or the time is up."""
        while not self.converged and deadline.left():
            self._add(*map(self.types.columns_of, self._new_solutions()))
            if (solved := self.program.solve(deadline)) is None:
                return
            self.solved = solved
            share = _SMOOTHING[self.stage]
            if self.bound - solved.value <= 1e-4 * self.bound:
                share, self.stage = 0, len(_SMOOTHING) - 1
            prices = share * self.prices + (1 - share) * solved.duals
            if not self._add_from_search(prices, solved, deadline):
                priced = self._price_exactly(prices, deadline)
                self.stage += priced.finished and not self._add(priced.columns)
                self._add(priced.columns)
            self._drop_poor_columns(solved)

    def _new_solutions(self) -> list[Array]:
        recent = self.standing.recent
        return [recent.pop() for _ in range(min(len(recent), 20))]

    def _add_from_search(self, prices: Array, solved: Linear, deadline: Deadline) -> bool:
        profits = self.values - self.columns @ prices
        count = min(
            max(4 * int(np.count_nonzero(solved.amounts)), 200),
            2 * 10**7 // self.problem.owns.nnz // 8 + 1,
        )
        nearly = np.argsort(-profits)[:count]
        seeds = self.columns[np.resize(nearly, count)]
        for _ in range(_SEARCHES_BEFORE_PROOF):
            found = self.pricing.search(prices, seeds)
            if self._add(found[: max(20, self.problem.n // 2)]) or not deadline.left():
                return True
        return False

    def _price_exactly(self, prices: Array, deadline: Deadline) -> Priced:
        priced = self.pricing.best(prices, deadline)
        bound = float(prices @ self.types.counts) + self.most_coalitions * priced.most_profit
        if math.isfinite(bound):
            self.standing.lower_bound_to(self.problem.whole_bound(bound))
        if priced.finished and not priced.columns.shape[0] and bound < self.bound:
            self.prices, self.bound = prices, bound
        return priced

    def _add(self, *columns: sparse.csr_array) -> bool:
        """Whether any of them is new."""
        known = self.columns.shape[0]
        if not sum(some.nnz for some in columns):
            return False
        self.columns = distinct_rows(self.columns, *columns)
        new = self.columns[known:]
        values = self.problem.float_values(new)
        self.values = np.append(self.values, values)
        self.program.add_columns(values, new)
        return len(values) > 0

    def _drop_poor_columns(self, solved: Linear) -> None:
        kept = 6 * self.problem.n + 600
        if len(self.values) > 1.5 * kept and not self.converged:
            profits = self.values - self.columns @ solved.duals
            poor = profits < min(np.partition(profits, -kept)[-kept], -TOLERANCE)
            self.program.drop_columns(np.flatnonzero(poor))
            self.columns, self.values = self.columns[~poor], self.values[~poor]
            self.solved = solved._replace(amounts=solved.amounts[~poor[: len(solved.amounts)]])

    def _prices_of_rarest_skills(self) -> Array:
        """Each task pays the owners of its rarest skill, so no coalition makes a profit."""
        problem, needs = self.problem, self.problem.needs
        owners = problem.owns.T @ self.types.counts
        ranked = (owners * problem.r + np.arange(problem.r))[needs.indices]
        rarest = np.minimum.reduceat(ranked, needs.indptr[:-1]) % problem.r
        return problem.owns @ np.bincount(rarest, problem.float_weights, problem.r)
