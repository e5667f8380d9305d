"""The one clock: deadlines, and steps of work that are sized to keep them."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_CALL_SECONDS, _MAX_CALL_SECONDS = 0.02, 0.1
_CALLS_PER_RUN = 24  # so that a short run still cools gradually
_POLL_SECONDS = 0.005
_MAX_STEPS = 10**9


class LimitReached(Exception):
    """A method would need more time or memory than it has."""


@dataclass(frozen=True)
class Deadline:
    """A moment, brought forward to now once any of `stops` returns true."""

    moment: float
    stops: tuple[Callable[[], object], ...] = ()

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.perf_counter() + seconds)

    def left(self) -> float:
        """The seconds that are left, which are 0 once it has passed."""
        if any(stop() for stop in self.stops):
            return 0.0
        return max(0.0, self.moment - time.perf_counter())

    def within(self, seconds: float) -> "Deadline":
        return Deadline(min(self.moment, time.perf_counter() + seconds), self.stops)

    def share(self, fraction: float, min_seconds: float = 0.0) -> "Deadline":
        """The deadline after that fraction of the time that is left."""
        return self.within(max(fraction * self.left(), min_seconds))

    def until(self, stop: Callable[[], object]) -> "Deadline":
        return Deadline(self.moment, (*self.stops, stop))

    def check(self, seconds_needed: float = 0.0) -> None:
        """Raises `LimitReached` unless more than that is left."""
        if self.left() <= seconds_needed:
            raise LimitReached

    def wait(self) -> None:
        while left := self.left():
            time.sleep(min(left, _POLL_SECONDS))


NEVER = Deadline(math.inf)


class StepSize:
    """`with size as steps:` times a call, and sizes the next to take about `seconds`."""

    def __init__(self, steps: int, seconds: float = _CALL_SECONDS) -> None:
        self.steps, self.min_steps, self.seconds = steps, max(1, steps // 4), seconds
        self.overhead = math.inf  # the shortest call, which is mostly the cost of setting up

    def __enter__(self) -> int:
        self.started = time.perf_counter()
        return self.steps

    def __exit__(self, *_: object) -> None:
        took = max(time.perf_counter() - self.started, 1e-6)
        self.overhead = min(self.overhead, took)
        wanted = max(self.seconds, min(4 * self.overhead, _MAX_CALL_SECONDS))
        self.steps = max(self.min_steps, int(min(self.steps * min(wanted / took, 4), _MAX_STEPS)))


def paced(deadline: Deadline, steps: int = 100) -> Iterator[tuple[float, int]]:
    """Cuts a run into calls, at least one. Yields the progress, from 0 to 1, and a call's steps."""
    seconds = left = deadline.left()
    size = StepSize(steps, min(seconds / _CALLS_PER_RUN, _CALL_SECONDS))
    while True:
        with size as steps:
            yield 1 - left / max(seconds, 1e-9), steps
        if not (left := deadline.left()):
            return


def growing_runs(deadline: Deadline, first: float, longest: float = math.inf) -> Iterator[Deadline]:
    """Deadlines for ever longer runs, so that an easy game ends at once. There is at least one."""
    seconds = first
    while True:
        is_last = deadline.left() <= 2.5 * seconds
        yield deadline.share(0.95, 1e-3) if is_last else deadline.within(seconds)
        if not deadline.left():
            return
        seconds = min(seconds * 1.5, longest)
