"""Which device runs a job, why a GPU cannot, and how much memory a device has."""

import os
import re
import subprocess
import warnings
from typing import NamedTuple

import torch

from csgtorch.errors import InputError, notices, quoted
from csgtorch.runtime.resources import free_host_memory

GUIDE = "see GPU set-up in docs/scaling.md"

# Releases of torch after 2.13.0 have no build for cards below compute capability 7.5.
_OLD_BUILD = "torch==2.13.0+cu126 --index-url https://download.pytorch.org/whl/cu126"
_MAX_CHARACTERS = 300
_SECONDS_FOR_NVIDIA_SMI = 10


class Problem(NamedTuple):
    """Why a GPU cannot be used."""

    cause: str
    # False if there is no card or it is hidden on purpose, so that the CPU is no surprise.
    unexpected: bool = True

    def __str__(self) -> str:
        return f"{self.cause}; {GUIDE}."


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
    """Whether memory ran out. Only CUDA has a class for that, so messages are matched too."""
    matches = re.search("(out of|can't allocate|not enough) memory|ALLOC_FAILED", str(error))
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or matches is not None


def gpu_count() -> int:
    """The number of cards. Until CUDA has started, it may include some that CUDA cannot use."""
    with warnings.catch_warnings(action="ignore"):
        return torch.cuda.device_count()


def start_problem() -> Problem | None:
    """Starts CUDA, or says why it does not start. This replaces torch's own warnings."""
    visible, cause = os.environ.get("CUDA_VISIBLE_DEVICES"), "torch is a CPU build"
    with warnings.catch_warnings(action="ignore"):
        try:
            if torch.cuda.is_available():
                torch.cuda.current_device()  # is_available() may have asked only NVML
                return None
            if visible is not None and visible.strip() in ("", "-1"):
                return Problem(f"CUDA_VISIBLE_DEVICES={visible!r} leaves no GPU visible", False)
            if torch.backends.cuda.is_built():
                torch.cuda.init()  # is_available() warns of the cause only once; this raises it
        except Exception as error:  # torch's errors here have no common base
            cause = f"CUDA does not start ({cause_of(error)})"
    if gpu_count() or _driver_lists_a_gpu():
        return Problem(f"the driver lists a GPU, but {cause}")
    return Problem(f"no NVIDIA GPU was found, and {cause}", unexpected=False)


def card_problem(device: torch.device) -> Problem | None:
    """Why torch's own ops fail on a card that CUDA has started on, if they do."""
    with warnings.catch_warnings(action="ignore"):
        try:
            ones = torch.ones((2, 2), device=device)
            (ones @ ones).cpu()  # the searches need cuBLAS too
            return None
        except Exception as error:
            gpu, cause = torch.cuda.get_device_properties(device), cause_of(error)
        built_for = [int(re.sub(r"\D", "", one)) for one in torch.cuda.get_arch_list()]
    card = f"the {gpu.name} (compute capability {gpu.major}.{gpu.minor})"
    if 50 <= 10 * gpu.major + gpu.minor < min(built_for, default=0):
        return Problem(f"{card} is too old for this build of torch: run `pip install {_OLD_BUILD}`")
    return Problem(f"torch's own ops fail on {card}: {cause}")


def cause_of(error: BaseException) -> str:
    """The type and the start of the text of the error that `error` was raised from, or its own."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    # Triton's errors keep their message apart from the source that they quote.
    text = " ".join((getattr(error, "error_message", None) or str(error)).split())
    return f"{type(error).__name__}: {text[:_MAX_CHARACTERS]}".removesuffix(": ")


def _driver_lists_a_gpu() -> bool:
    """Unlike torch, nvidia-smi can tell with any build."""
    try:
        listing = subprocess.run(
            ["nvidia-smi", "-L"], capture_output=True, timeout=_SECONDS_FOR_NVIDIA_SMI, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return False
    return bool(listing.stdout.strip())
