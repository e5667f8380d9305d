"""Which device runs a job, and how much memory it has."""

import re

import torch

from csgtorch.engine.cuda_problems import Problem, card_problem, gpu_count, start_problem
from csgtorch.errors import InputError, notices, quoted
from csgtorch.memory import free_host_memory

_warned: set[Problem] = set()


def checked_device(given: str | torch.device) -> str:
    name = str(given).lower()
    if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,3})?", name):
        raise InputError(f"the device must be auto, cpu, cuda or cuda:N, not {quoted(str(given))}")
    return name


def choose_device(given: str | torch.device) -> torch.device:
    """The requested device, or else the CPU with a notice of why.

    `auto` warns only of a GPU that is present but unusable, and only once in a process.
    """
    name = checked_device(given)
    device, problem = find_device(name)
    if problem and (name != "auto" or (problem.unexpected and problem not in _warned)):
        _warned.add(problem)
        notices.warning("Running on the CPU: %s", problem)
    return device


def find_device(name: str) -> tuple[torch.device, Problem | None]:
    """The device for a checked name, and why it is the CPU if a GPU was looked for."""
    cpu = torch.device("cpu")
    if name == "cpu":
        return cpu, None
    if problem := start_problem():
        return cpu, problem
    index = int(name.partition(":")[2] or torch.cuda.current_device())
    if index >= gpu_count():
        raise InputError(f"there is no {name}: the last GPU is cuda:{gpu_count() - 1}")
    gpu = torch.device("cuda", index)
    problem = card_problem(gpu)
    return cpu if problem else gpu, problem


def device_name(device: torch.device) -> str:
    if device.type == "cuda":
        return torch.cuda.get_device_name(device)
    from llvmlite.binding import get_host_cpu_name

    return get_host_cpu_name()


def free_memory(device: torch.device) -> int:
    if device.type == "cuda":
        reusable = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + reusable
    return free_host_memory()


def is_out_of_memory(error: Exception) -> bool:
    """Only torch's CUDA allocator has a class for this. The host's messages differ by system."""
    matches = re.search("(out of|can't allocate|not enough) memory|ALLOC_FAILED", str(error))
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or matches is not None
