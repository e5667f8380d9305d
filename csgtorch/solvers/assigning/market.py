"""Tasks buy their cheapest teams at given prices: one for each type, and last, one for a head."""

import numpy as np

from csgtorch.solvers.assigning.compiled.cheapest_teams import (
    MAX_SKILLS,
    Demands,
    Prices,
    Quotes,
    Room,
    quote_teams,
)
from csgtorch.solvers.assigning.vacancies import Vacancies
from csgtorch.solvers.compiled.basics import Array, Lists
from csgtorch.solvers.deadline import Deadline

# The most steps in one task's search.
QUICK, THOROUGH, UTMOST = 30_000, 300_000, 10_000_000


class Market:
    def __init__(self, vacancies: Vacancies) -> None:
        self.vacancies, needs = vacancies, vacancies.tables
        self.demands = Demands(Lists.of(vacancies.types.T), needs.needed, needs.least, needs.most)
        self.supply = np.append(vacancies.type_counts, vacancies.n).astype(float)
        self.room, self.quotes = Room.of(len(vacancies.type_counts)), Quotes.empty(vacancies.m)
        self.stock = self.supply.copy()

    def quote(
        self,
        prices: Array,
        cutoffs: Array,
        tasks: Array,
        deadline: Deadline,
        effort: int = QUICK,
        buy: bool = False,
    ) -> Array:
        """Fills `quotes` from what is in `stock`. Returns the tasks for which there was time."""
        priced = Prices(prices[:-1], float(prices[-1]), np.argsort(prices[:-1]), self.stock, buy)
        done = 0
        while done < len(tasks) and deadline.left():
            rest = tasks[done:]
            done += quote_teams(self.demands, priced, cutoffs, self.quotes, self.room, rest, effort)
        return tasks[:done]

    def demand(self, tasks: Array, shares: Array) -> Array:
        """What these shares of the quoted teams would use of each type, and of heads."""
        sizes = self.quotes.sizes[tasks]
        of_types = np.bincount(self._members(tasks), np.repeat(shares, sizes), len(self.supply) - 1)
        heads = np.maximum(sizes, self.demands.least[tasks]) * (sizes > 0)
        return np.append(of_types, shares @ heads)

    def plan(self, bought: Array) -> Array:
        places = np.repeat(bought, self.quotes.sizes[bought])
        return self.vacancies.plan_of(self._members(bought), places)

    def _members(self, tasks: Array) -> Array:
        return self.quotes.members[tasks][np.arange(MAX_SKILLS) < self.quotes.sizes[tasks, None]]
