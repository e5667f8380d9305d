"""Looks for the best structure and for the cheapest stable payoffs, side by side."""

import threading
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from csgtorch.games.function_game import FunctionGame
from csgtorch.games.payoffs import Stability
from csgtorch.games.solution import Solution
from csgtorch.games.weights import plain_number
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.payoffs.roles import Roles
from csgtorch.solvers.payoffs.stability.cover import total_of
from csgtorch.solvers.payoffs.stability.first_cover import first_cover
from csgtorch.solvers.payoffs.stability.tightening import tighten
from csgtorch.solvers.solver import Solver
from csgtorch.solvers.supervision import Job

_HEAD_START = 0.2  # of the time, in which the search has the cores to itself
_HOPELESS_GAP = Fraction(1, 5)
_SAME_SUBSIDY = Fraction(1, 10**4)  # of the payoffs' total, which HiGHS's tolerances can leave
_COARSE_STEPS = 1024  # to a unit: a function with such values does not round
_SECONDS_BETWEEN_LOOKS = 0.005


class Inquiry:
    def __init__(
        self, roles: Roles, vetoes: Array, no_veto: bool, solver: Solver, seed: int
    ) -> None:
        self.roles, self.game, self.solver, self.seed = roles, roles.game, solver, seed
        self.cover, self.enough = first_cover(roles, vetoes), threading.Event()
        if self.game.won_or_lost and no_veto and (count := len(roles.active)) > 1:
            self.cover.least = Fraction(count, count - 1)  # all but one win, whoever that is
        self.searches = list(solver.jobs())

    def jobs(self) -> list[Job]:
        return [self._price, *(partial(self._search, job) for job in self.searches)]

    def figures(self) -> tuple[Fraction, Fraction]:
        """The structure's value, and a bound on any. Acceptable payoffs are one too."""
        value, bound = self.solver.figures()
        steps = self.cover.total // self.cover.step
        return value, min(bound, Fraction(steps * self.cover.step, self.game.denominator))

    def findings(self) -> dict[str, Any]:
        """The fields of `Payoffs` that speak of stability."""
        game, denominator = self.game, self.game.denominator
        partition = np.array(self.solver.solution().partition)
        prices, least = self.cover.prices.copy(), self.cover.least / denominator
        value, bound = game.exact_value(partition), self.figures()[1]
        total = total_of(prices) / denominator
        if max(least, value) > total:
            raise RuntimeError("a packing passed its game's bound; this is a bug in csgtorch")
        low, high = max(least - bound, Fraction(0)), total - value
        low *= low > self._rounding()
        stability: Stability = "stable" if not high else "impossible" if low else "unknown"
        known = not high or (low and value == bound and high - low <= _SAME_SUBSIDY * total)
        return {
            "solution": Solution.of(game, partition, bound),
            "stability": stability,
            "subsidy": plain_number(float(low)) if known else None,
            "exact_subsidy_bounds": (low, high),
            "exact_prices": tuple(self._evened(prices) / denominator),
        }

    def _search(self, job: Callable[[Deadline], object], deadline: Deadline) -> None:
        try:
            job(deadline.unless(self.enough))
        finally:
            self.searches.remove(job)

    def _price(self, deadline: Deadline) -> None:
        self._wait_for_search(deadline.within(_HEAD_START * deadline.left()))
        if self.solver.figures()[0] * self.game.denominator < self.cover.total:
            partition = np.array(self.solver.solution().partition)
            random = np.random.default_rng(self.seed)
            tighten(self.cover, self.roles, partition, random, deadline)
        # With the LP out of reach, only a structure that meets the prices could settle anything.
        least = max(self.cover.least, self.solver.figures()[0] * self.game.denominator)
        if least >= (1 - _HOPELESS_GAP) * self.cover.total:
            self._wait_for_search(deadline)
        self.enough.set()

    def _wait_for_search(self, deadline: Deadline) -> None:
        while self.searches and deadline.left() and len(set(self.figures())) > 1:
            self.enough.wait(_SECONDS_BETWEEN_LOOKS)

    def _rounding(self) -> float:
        """A subsidy up to this may come from nothing but the floats of the user's function."""
        game = self.game
        fine = self.cover.step * _COARSE_STEPS < game.denominator
        return game.search_error if isinstance(game, FunctionGame) and fine else 0.0

    def _evened(self, prices: Array) -> Array:
        """Equal agents get their mean, which every coalition accepts as well."""
        types = self.roles.types
        ordered = np.argsort(types, kind="stable")
        for agents in np.split(ordered, np.flatnonzero(np.diff(types[ordered])) + 1):
            if len(agents) > 1:
                prices[agents] = total_of(prices[agents]) / len(agents)
        return prices
