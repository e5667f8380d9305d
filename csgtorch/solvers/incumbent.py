"""The best solution and bound so far, shared between threads."""

import threading
from collections import deque

from csgtorch.solvers.compiled.basics import Array

_SOLUTIONS_KEPT = 200


class Incumbent:
    def __init__(self, team: Array, value: int, bound: int) -> None:
        self._lock = threading.Lock()
        self.team, self.value, self.bound = team, value, bound
        self.n = len(team)
        # Whether more work is pointless: the gap is closed, or is within rounding of it.
        self.settled = threading.Event()
        self.recent: deque[Array] = deque([team], _SOLUTIONS_KEPT)  # for recombination
        self._settle_if_closed()

    def best(self) -> tuple[Array, int]:
        with self._lock:
            return self.team.copy(), self.value

    def record(self, team: Array, value: int) -> None:
        """A tie replaces the best, so that searches drift."""
        with self._lock:
            if value >= self.value:
                self.team, self.value = team, value
            self._settle_if_closed()

    def lower_bound_to(self, bound: int) -> None:
        with self._lock:
            self.bound = min(self.bound, bound)
            self._settle_if_closed()

    def _settle_if_closed(self) -> None:
        if self.value > self.bound:
            raise RuntimeError("a partition passed its game's bound; this is a bug in csgtorch")
        if self.value == self.bound:
            self.settled.set()
