"""The best solution and upper bound so far, shared between threads."""

import threading
from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from csgtorch.errors import InputError
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import UNASSIGNED

_RECENT_SOLUTIONS = 200


class Problem(Protocol):
    def evaluate(self, labels: Array) -> tuple[Array, Any]:
        """The solution as it is to be kept, perhaps with agents unassigned, and its exact value."""


P = TypeVar("P", bound=Problem)


class Incumbent(Generic[P]):
    """`labels` is feasible and has `value`; no solution is above `upper_bound`. Both only improve.

    Args:
        problem: or a function that builds it on first use. A game can have more components than
            there is time to build.
        labels: a first solution.
        upper_bound: in the problem's exact integers, or tuples of them for several objectives.
        max_size: the most agents in a coalition.
        value: that of `labels`, if it is known.
    """

    tied_gap = 0  # what was taken off `upper_bound` as a tie between sums of floats

    def __init__(
        self,
        problem: P | Callable[[], P],
        labels: Array,
        upper_bound: Any,
        max_size: int,
        value: Any = None,
    ) -> None:
        self._problem, self._lock = problem, threading.Lock()
        self.n, self.max_size, self.upper_bound = len(labels), max_size, upper_bound
        self.labels, self.value = self._feasible(labels, value)
        self.recent = deque([self.labels], _RECENT_SOLUTIONS)  # columns for the master LP

    @cached_property
    def problem(self) -> P:
        return self._problem() if callable(self._problem) else self._problem

    def is_closed(self) -> bool:
        """Whether the incumbent is proven optimal."""
        return self.value == self.upper_bound

    def best(self) -> tuple[Array, Any]:
        """A copy of the labels, and their value."""
        with self._lock:
            return self.labels.copy(), self.value

    def offer(self, labels: Any, value: Any = None) -> Any:
        """Keeps a solution unless it is worse, and returns its value. Ties let searches drift."""
        labels, value = self._feasible(np.asarray(labels), value)
        self.recent.append(labels)
        with self._lock:
            if value >= self.value:
                self.labels, self.value = labels, value
            self._check_bound()
        return value

    def update_upper_bound(self, bound: Any) -> None:
        """Keeps a valid bound if it is lower."""
        with self._lock:
            self.upper_bound = min(self.upper_bound, bound)
            self._check_bound()

    def _feasible(self, labels: Array, value: Any) -> tuple[Array, Any]:
        """A coalition above the size cap is dissolved, whichever method made it."""
        if labels.shape != (self.n,) or labels.dtype.kind not in "iu" or labels.min(initial=0) < -1:
            raise InputError(
                f"a solution is a coalition number, or -1, for each of {self.n} agents"
            )
        labels = labels.astype(np.int64)
        too_large = (np.bincount(labels + 1)[labels + 1] > self.max_size) & (labels != UNASSIGNED)
        if value is None or too_large.any():
            return self.problem.evaluate(np.where(too_large, UNASSIGNED, labels))
        return labels, value

    def _check_bound(self) -> None:
        if self.value > self.upper_bound:
            raise RuntimeError("a solution is above its upper bound, so a bounder has a bug")
