"""How many threads to use."""

import math
import os
from functools import cache

from csgtorch import cgroups
from csgtorch.errors import checked_integer

MAX_THREADS = 1024

_cpu_quota = cache(cgroups.cpu_quota)


def usable_core_numbers() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable_cores() -> int:
    """Those that this process may run on, or fewer under a CPU quota."""
    return math.ceil(min(len(usable_core_numbers()), _cpu_quota()))


def checked_threads(threads: int | None) -> int:
    """The default is every core."""
    return checked_integer(
        "threads", usable_cores() if threads is None else threads, 1, MAX_THREADS
    )
