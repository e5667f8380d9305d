"""Times a batch on its device."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch


class Stopwatch:
    """Adds up the time of some blocks of code.

    On a GPU, a block's time runs until the work that it queued is done, though the host goes on.
    """

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self.laps: list[tuple[Any, Any]] = []
        self.counted = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        started = self._mark()
        yield
        self.laps.append((started, self._mark()))

    def seconds(self) -> float:
        """The time so far. It waits for the GPU."""
        for started, ended in self.laps:
            if self.device.type == "cuda":
                ended.synchronize()
                self.counted += started.elapsed_time(ended) / 1000
            else:
                self.counted += ended - started
        self.laps.clear()
        return self.counted

    def _mark(self) -> Any:
        if self.device.type != "cuda":
            return time.perf_counter()
        event = torch.cuda.Event(enable_timing=True)
        event.record(torch.cuda.current_stream(self.device))
        return event
