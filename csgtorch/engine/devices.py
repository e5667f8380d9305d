"""Which device runs a job, and how many cores and how much memory it has."""

import re
from pathlib import Path

import psutil
import torch

from csgtorch.errors import InputError, notices, quoted

# A container's or a cluster job's limit, which the machine's own figures do not show.
_CGROUP_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def checked_device(asked: str | torch.device) -> str:
    name = str(asked).lower()
    if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,3})?", name):
        raise InputError(f"the device must be auto, cpu, cuda or cuda:N, not {quoted(str(asked))}")
    return name


def choose_device(asked: str | torch.device) -> torch.device:
    name = checked_device(asked)
    if name == "cpu":
        return torch.device("cpu")
    if not torch.cuda.is_available():
        if name != "auto":
            notices.warning("CUDA is not available here; running on the CPU.")
        return torch.device("cpu")
    index = int(name.partition(":")[2] or torch.cuda.current_device())
    if index >= torch.cuda.device_count():
        raise InputError(
            f"there is no {name}: the last GPU is cuda:{torch.cuda.device_count() - 1}"
        )
    return torch.device("cuda", index)


def device_name(device: torch.device) -> str:
    if device.type == "cuda":
        return torch.cuda.get_device_name(device)
    from llvmlite.binding import get_host_cpu_name

    return get_host_cpu_name()


def free_memory(device: torch.device) -> int:
    if device.type == "cuda":
        reusable = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + reusable
    free = psutil.virtual_memory().available
    for name in _CGROUP_LIMITS:
        try:
            limit = int(Path("/sys/fs/cgroup", name).read_text())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        free = min(free, limit - psutil.Process().memory_info().rss)
    return free


def is_out_of_memory(error: Exception) -> bool:
    """Only torch's CUDA allocator has a class for this. The host's words differ by system."""
    said = re.search("(out of|can't allocate|not enough) memory|ALLOC_FAILED", str(error))
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or said is not None


def bytes_text(count: float) -> str:
    for unit in "MB", "GB", "TB":
        count /= 1e6 if unit == "MB" else 1e3
        if count < 1000:
            break
    return f"{count:,.1f} {unit}"
