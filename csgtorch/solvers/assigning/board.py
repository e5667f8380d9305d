"""The best plan, bounds and prices so far, shared between threads."""

import threading
from typing import NamedTuple

import numpy as np

from csgtorch.solvers.assigning.vacancies import Vacancies
from csgtorch.solvers.compiled.basics import BENCH, Array


class Best(NamedTuple):
    plan: Array
    worth: int
    people: int


class Guide(NamedTuple):
    """What each type and each head is worth elsewhere: in gains, or in people."""

    prices: Array
    head: float
    in_people: bool


class Board:
    """No plan is worth more than `bound`. None worth as much as the best has under `fewest`."""

    def __init__(self, vacancies: Vacancies) -> None:
        self.vacancies, self._lock = vacancies, threading.Lock()
        self.best = Best(np.full(vacancies.n, BENCH, np.int32), 0, 0)
        self.bound, self.fewest = int(vacancies.worths.sum()), 0
        self.guide = Guide(np.zeros(len(vacancies.type_counts)), 0.0, False)
        # Each is set once more work is pointless: the gap is closed, or is within rounding.
        self.weight_settled, self.settled = threading.Event(), threading.Event()
        self.tighten()

    def offer(self, plan: Array) -> None:
        """A tie replaces the best, so that searches drift."""
        sizes = self.vacancies.sizes(plan)
        new = Best(plan.copy(), int(self.vacancies.worths[sizes > 0].sum()), int(sizes.sum()))
        with self._lock:
            if (new.worth, -new.people) >= (self.best.worth, -self.best.people):
                self.best = new
        self.tighten()

    def tighten(self, bound: int | None = None, fewest: int = 0) -> None:
        with self._lock:
            self.bound = self.bound if bound is None else min(self.bound, bound)
            self.fewest = max(self.fewest, fewest)
            if self.best.worth > self.bound or self.best.people < self.fewest:
                raise RuntimeError("an assignment passed its bound; this is a bug in csgtorch")
            if self.best.worth == self.bound:
                self.weight_settled.set()
            if self.weight_settled.is_set() and self.best.people == self.fewest:
                self.settled.set()

    def standing(self) -> tuple[Best, int, int]:
        with self._lock:
            return self.best, self.bound, self.fewest
