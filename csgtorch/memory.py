"""How much of the host's memory is free."""

from pathlib import Path

import psutil

# A container's or a cluster job's limit, which the machine's own figures do not show.
_CGROUP_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def free_host_memory() -> int:
    free = psutil.virtual_memory().available
    for name in _CGROUP_LIMITS:
        try:
            limit = int(Path("/sys/fs/cgroup", name).read_text())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        free = min(free, limit - psutil.Process().memory_info().rss)
    return free


def bytes_text(count: float) -> str:
    for unit in "MB", "GB", "TB":
        count /= 1e6 if unit == "MB" else 1e3
        if count < 1000:
            break
    return f"{count:,.1f} {unit}"
