"""How much of the host's memory is free."""

import psutil

from csgtorch import cgroups


def free_host_memory() -> int:
    """In bytes, within the limits of a container, a cluster job and `ulimit -v` or `-d`."""
    free, process = min(psutil.virtual_memory().available, cgroups.free_memory()), psutil.Process()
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
