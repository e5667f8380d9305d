"""Torch's own threads.

They spin at the barrier that ends each op, so one that shares its core with another program holds
up the rest for a whole time slice. OMP_WAIT_POLICY would stop that, but it is read when torch is
imported, and it slows small ops on an idle machine. So busy cores are left out instead.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import psutil
import torch

from csgtorch.runtime.resources import usable_core_numbers

_SECONDS_BETWEEN_SAMPLES = 0.1  # ten ticks of the system's clock
_TOLERATED_LOAD = 0.3  # in cores


class _Sample(NamedTuple):
    wall: float
    others: float  # the CPU seconds that other processes have had on our cores

    @classmethod
    def now(cls) -> "_Sample":
        times = psutil.cpu_times(percpu=True)
        ours = [times[core] for core in usable_core_numbers() if core < len(times)]
        busy = sum(one.user + one.system + getattr(one, "nice", 0) for one in ours)
        return cls(time.perf_counter(), busy - time.process_time())


class _Load:
    """The load from other processes between the latest two samples."""

    def __init__(self) -> None:
        self.sample, self.idle = _Sample.now(), len(usable_core_numbers())

    def idle_cores(self) -> int:
        if time.perf_counter() - self.sample.wall >= _SECONDS_BETWEEN_SAMPLES:
            before, self.sample = self.sample, _Sample.now()
            load = (self.sample.others - before.others) / (self.sample.wall - before.wall)
            self.idle = len(usable_core_numbers()) - math.ceil(max(0, load - _TOLERATED_LOAD))
        return self.idle


_load = _Load()


@contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    before = torch.get_num_threads()
    try:
        _set_threads(threads)
        yield
    finally:
        _set_threads(before)


@contextmanager
def yielding_busy_cores() -> Iterator[Callable[[], None]]:
    """Yields a function to call between ops. It limits torch's threads to the idle cores."""
    limit = torch.get_num_threads()
    with torch_threads(limit):
        yield lambda: _set_threads(max(1, min(limit, _load.idle_cores())) if limit > 1 else 1)


def _set_threads(threads: int) -> None:
    if threads != torch.get_num_threads():
        torch.set_num_threads(threads)
