"""Why torch cannot use a GPU, and the remedy."""

import os
import re
import warnings
from typing import NamedTuple

import torch

from csgtorch.engine.cuda_builds import Card, listed_cards, remedy_for
from csgtorch.errors import quoted

_MAX_CHARACTERS = 300
# By priority. Compilers put source or a summary first, and torch puts advice last.
_CAUSE_PATTERNS = (r"^ptxas.*\b(fatal|error)\s*:|: error:", r"error:|fail|cannot")


class Problem(NamedTuple):
    """Why a GPU cannot be used."""

    cause: str
    remedy: str
    # False if there is no card or it is hidden on purpose, so that the CPU is no surprise.
    unexpected: bool = True

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}."


def gpu_count() -> int:
    """Before CUDA has started this is NVML's count, which may hold cards that CUDA cannot use."""
    with warnings.catch_warnings(action="ignore"):
        return torch.cuda.device_count()


def start_problem() -> Problem | None:
    """Starts CUDA, or says why it does not start. This replaces torch's own warnings."""
    with warnings.catch_warnings(action="ignore"):
        try:
            if torch.cuda.is_available():
                torch.cuda.current_device()  # is_available() may have asked only NVML
                return None
            if not re.match(r"\s*(\d|GPU-|MIG-)", os.environ.get("CUDA_VISIBLE_DEVICES", "0")):
                return _hidden(unexpected=False)
            if not torch.backends.cuda.is_built():
                return _cpu_build()
            torch.cuda.init()  # is_available() warns of the cause only once; this always raises it
        except Exception as error:  # torch's errors here have no common base
            return _failed_start(error)
    return _no_card()


def card_problem(device: torch.device) -> Problem | None:
    """Why torch's own ops fail on a card that CUDA has started on, if they do."""
    with warnings.catch_warnings(action="ignore"):
        try:
            _try_ops(device)
        except Exception as error:
            return _failed_ops(device, error)
    return None


def cause_of(error: BaseException) -> str:
    """The type and the relevant line of the error that `error` was raised from, or of itself."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    # Triton's errors keep their message apart from the source that they quote.
    text = getattr(error, "error_message", None) or str(error)
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    if not lines:
        return type(error).__name__
    causes = (line for regex in _CAUSE_PATTERNS for line in lines if re.search(regex, line, re.I))
    return f"{type(error).__name__}: {next(causes, lines[0])[:_MAX_CHARACTERS]}"


def _try_ops(device: torch.device) -> None:
    """One op from torch's own kernels, and one from cuBLAS. The searches need both."""
    ones = torch.ones((2, 2), device=device)
    (ones @ ones).cpu()


def _hidden(unexpected: bool) -> Problem:
    listed = quoted(os.environ["CUDA_VISIBLE_DEVICES"])
    cause = f"CUDA_VISIBLE_DEVICES={listed} leaves no GPU visible"
    return Problem(cause, "Unset it, or name a GPU in it", unexpected)


def _no_card() -> Problem:
    remedy = "If this machine has one, install its driver; a container also needs --gpus all"
    return Problem("no NVIDIA GPU was found", remedy, unexpected=False)


def _cpu_build() -> Problem:
    if cards := listed_cards():
        cause = f"torch is a CPU build, so it cannot use the {cards[0].name}"
        return Problem(cause, remedy_for(cards[0]))
    remedy = "If this machine has one, it needs its driver and a CUDA build of torch"
    return Problem("no NVIDIA GPU was found", remedy, unexpected=False)


def _failed_start(error: Exception) -> Problem:
    message, cards = str(error), listed_cards()
    if re.search(r"Error 80[34]\b", message):  # NVML fails too, so no card is listed
        cause = "the NVIDIA driver's libraries do not match its kernel module"
        return Problem(cause, "Reboot if the driver was just updated, or else reinstall it")
    if not cards and not gpu_count():
        return _no_card()
    if found := re.search(r"driver on your system is too old \(found version (\d+)", message):
        major, rest = divmod(int(found[1]), 1000)
        cause = (
            f"the NVIDIA driver is too old: it supports CUDA {major}.{rest // 10}, "
            f"and torch is built for {torch.version.cuda}"
        )
        # Without nvidia-smi, the first driver of that major version of CUDA is assumed.
        card = cards[0] if cards else Card("GPU", driver=525 if major >= 12 else 450)
        return Problem(cause, remedy_for(card))
    if "No CUDA GPUs" in message and "CUDA_VISIBLE_DEVICES" in os.environ and not gpu_count():
        return _hidden(unexpected=True)
    cause = f"the driver lists a GPU, but CUDA does not start ({cause_of(error)})"
    if "forked subprocess" in message:
        return Problem(cause, "Spawn this process instead of forking it")
    return Problem(cause, "Check the driver with nvidia-smi, and reboot if it was just updated")


def _failed_ops(device: torch.device, error: Exception) -> Problem:
    # Reading a card's properties runs nothing on it.
    properties = torch.cuda.get_device_properties(device)
    name, capability = properties.name, float(f"{properties.major}.{properties.minor}")
    if "no kernel image" in str(error):
        built_for = [int(sm) / 10 for sm in re.findall(r"\d+", str(torch.cuda.get_arch_list()))]
        fit = "not among the targets of"
        if built_for and not min(built_for) <= capability <= max(built_for):
            fit = "too old for" if capability < min(built_for) else "too new for"
        driver = next((card.driver for card in listed_cards()), None)
        cause = f"the {name} (compute capability {capability}) is {fit} this build of torch"
        return Problem(cause, remedy_for(Card(name, driver, capability)))
    cause = f"torch's own ops fail on the {name} ({cause_of(error)})"
    if re.search("out of memory|ALLOC_FAILED|busy or unavailable", str(error)):
        return Problem(cause, "See what holds it with nvidia-smi, or pass another --device cuda:N")
    return Problem(cause, "Check the card with nvidia-smi, and reinstall torch if it is healthy")
