"""Times a batch on its device, and sizes its chunks of generations from those times."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.engine.backends import definition_bytes

_SECONDS_PER_CHUNK = 0.4  # on a GPU, Ctrl-C waits for the whole chunk
_FIRST_CHUNK = 2  # generation 0 is often the cheapest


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
