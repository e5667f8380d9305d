"""Cuts a run of annealing into compiled calls that are short enough to keep the time."""

import time
from collections.abc import Iterator

from csgtorch.solvers.deadline import Deadline

_STEPS_OF_COOLING = 40
_LONGEST_CALL = 0.02


def calls(deadline: Deadline, steps: int = 100) -> Iterator[tuple[float, int]]:
    """Yields how far the run has come, from 0 to 1, and how many steps the next call can take."""
    seconds = deadline.left()
    wanted = min(seconds / _STEPS_OF_COOLING, _LONGEST_CALL)
    while left := deadline.left():
        started = time.perf_counter()
        yield max(0.0, 1 - left / seconds), steps
        took = max(time.perf_counter() - started, 1e-6)
        steps = max(1, round(steps * min(max(wanted / took, 0.5), 4)))


def run_lengths(deadline: Deadline, first: float, longest: float) -> Iterator[Deadline]:
    """Ever longer runs, so that an easy game is done at once. The last takes what is left."""
    seconds = first
    while left := deadline.left():
        yield deadline.within(seconds if left > 1.5 * seconds else 0.95 * left + 1e-3)
        seconds = min(seconds * 1.4, longest)
