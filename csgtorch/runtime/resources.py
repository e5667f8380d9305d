"""The memory and the cores that this process may use.

A container or a cluster job sets its limits in a cgroup. psutil does not read those, and Dask and
loky read only the root's, whereas SLURM sets them further down.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from csgtorch.errors import checked_integer

MAX_THREADS = 1024

_OWN_GROUPS, _ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For versions 2 and 1: the limit, the usage, and the line of memory.stat for reclaimable pages.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file total_active_file"),
)
_CPU_FILES = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")


def free_host_memory() -> int:
    """The free bytes, within the limits of a container, a cluster job and `ulimit`."""
    free, process = min(psutil.virtual_memory().available, _cgroup_free_memory()), psutil.Process()
    if psutil.LINUX:
        used = process.memory_info()
        for resource, size in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                free = min(free, limit - size)
    return max(int(free), 0)


def bytes_text(count: float) -> str:
    for unit in "MB", "GB", "TB":
        count /= 1e6 if unit == "MB" else 1e3
        if count < 1000:
            break
    return f"{count:,.1f} {unit}"


def usable_core_numbers() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable_cores() -> int:
    """How many cores this process may run on, or fewer under a CPU quota."""
    return math.ceil(min(len(usable_core_numbers()), _cgroup_cores()))


def checked_threads(threads: int | None) -> int:
    """The default is every core."""
    return checked_integer(
        "threads", usable_cores() if threads is None else threads, 1, MAX_THREADS
    )


def _cgroup_free_memory() -> float:
    """The bytes left under the tightest limit, or infinity."""
    free = math.inf
    for folder in _folders("memory"):
        for limit, usage, cached in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # no such file, or a limit of "max"
                allowed, used = map(int, _words(folder, limit, usage))
                words = _words(folder, "memory.stat")
                counts = dict(zip(words[::2], map(int, words[1::2]), strict=True))
                reclaimable = sum(counts.get(name, 0) for name in cached.split())
                free = min(free, allowed - used + reclaimable)
    return free


@cache
def _cgroup_cores() -> float:
    """The cores' worth of time under the tightest quota, or infinity."""
    cores = math.inf
    for folder in _folders("cpu"):
        for names in _CPU_FILES:
            with suppress(OSError, ValueError):
                quota, period = map(int, _words(folder, *names))
                cores = min(cores, quota / period) if quota > 0 else cores
    return cores


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and all its ancestors, since each one's limit applies."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own, mount = Path(group.lstrip("/")), _ROOT / (controllers and controller)
                yield from (mount / one for one in (own, *own.parents))


def _words(folder: Path, *names: str) -> list[str]:
    return [word for name in names for word in (folder / name).read_text().split()]
