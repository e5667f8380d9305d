"""The limits of a container or a cluster job, which the machine's own figures do not show.

psutil reads none of them. Dask and loky read only the root's, and SLURM sets them further down.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OWN_GROUPS, _ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For versions 2 and 1: the limit, the usage, and the line of memory.stat for reclaimable pages.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file total_active_file"),
)
_CPU_FILES = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")


def free_memory() -> float:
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


def cpu_quota() -> float:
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
