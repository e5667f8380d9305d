"""A batch's time on its device, and the chunks and equal-time budgets that follow from it."""

import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.algorithms.trial_batch import MAX_GENERATIONS, TrialBatch
from csgtorch.engine.backends import definition_bytes
from csgtorch.engine.batching import size_groups
from csgtorch.errors import notices, quoted
from csgtorch.games.game import Game

_SECONDS_PER_CHUNK = 0.4  # on a GPU, Ctrl-C waits for the whole chunk
_FIRST_CHUNK = 2  # generation 0 is often the cheapest


_PILOT_SECONDS = 0.25  # long enough that a batch's fixed cost and the timer's noise are small
_MAX_GROWTH, _MAX_PILOTS = 8, 12
_REPEATS = 2  # of the last pilot, as another program may have slowed it
# Games whose trials take less than this share a pilot with the others of their size.
_MIN_SECONDS_ALONE = 0.5


class Stopwatch:
    """Adds up the time of some blocks of code.

    On a GPU, a block's time runs until the work that it queued is done, though the host goes on.
    """

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self.intervals: list[tuple[Any, Any]] = []
        self.elapsed = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        started = self._timestamp()
        yield
        self.intervals.append((started, self._timestamp()))

    def seconds(self) -> float:
        """The time so far. It waits for the GPU."""
        for started, ended in self.intervals:
            if self.device.type == "cuda":
                ended.synchronize()
                self.elapsed += started.elapsed_time(ended) / 1000
            else:
                self.elapsed += ended - started
        self.intervals.clear()
        return self.elapsed

    def _timestamp(self) -> Any:
        if self.device.type != "cuda":
            return time.perf_counter()
        event = torch.cuda.Event(enable_timing=True)
        event.record(torch.cuda.current_stream(self.device))
        return event


class ChunkSizer:
    """Sizes each chunk of one search by the time of the one before, from batch to batch.

    If it is not `enabled`, it sets no limit.
    """

    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self.work_per_second: float | None = None

    def generations(self, batch: TrialBatch) -> int:
        if not self.enabled:
            return sys.maxsize
        if self.work_per_second is None:
            return _FIRST_CHUNK
        return max(1, int(_SECONDS_PER_CHUNK * self.work_per_second / _work(batch)))

    def record(self, batch: TrialBatch, generations: int, seconds: float) -> None:
        self.work_per_second = generations * _work(batch) / max(seconds, 1e-6)


def _work(batch: TrialBatch) -> int:
    """Proportional to a generation's cost. The games of a batch are of similar sizes."""
    return len(batch) * definition_bytes(batch.algorithm, batch.parts[-1].game.size)


def pilot_groups(games: Sequence[Game], trials: int, seconds: float) -> Iterator[list[Game]]:
    """The games that one pilot stands for. They will share batches, as the pilot's trials do."""
    if trials * seconds >= _MIN_SECONDS_ALONE:
        return ([game] for game in games)
    return ([games[number] for number in numbers] for numbers in size_groups(games))


def piloted_budget(
    timed: Callable[[int], tuple[float, int]],
    label: str,
    algorithm: Algorithm,
    game: Game,
    seconds: float,
) -> int:
    """The evaluations that a trial makes in `seconds`, which is its share of its batch's time.

    Each pilot is a complete run of the first batch, since a generation's cost varies along one.
    `timed` makes one of so many evaluations, and gives its seconds and its number of trials.
    """
    pop = algorithm.pop or DEFAULT_POP
    evaluations = 2 * pop
    timed(evaluations)  # first calls are slow
    taken, trials = timed(evaluations)
    for _ in range(_MAX_PILOTS):
        growth = min(seconds * trials, _PILOT_SECONDS) / taken
        scaled = min(max(round(evaluations * min(growth, _MAX_GROWTH)), pop), MAX_GENERATIONS)
        is_close = 0.8 <= scaled / evaluations <= 1.25
        if is_close or _PILOT_SECONDS <= taken <= seconds * trials:
            break
        evaluations = scaled
        taken, trials = timed(evaluations)
    repeats = (timed(evaluations)[0] for _ in range(_REPEATS))
    taken = statistics.median([taken, *repeats])
    estimate = min(round(evaluations * seconds * trials / taken), MAX_GENERATIONS)
    if estimate < pop:
        what = f"{quoted(label)} on {quoted(game.name)}"
        notices.warning("One generation of %s takes over %g s; it gets that one.", what, seconds)
    return max(estimate, pop)
