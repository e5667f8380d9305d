"""This machine's NVIDIA cards, and the build of torch that would run on them."""

import re
import subprocess
import sys
from functools import cache
from typing import NamedTuple

import torch

_SECONDS_FOR_NVIDIA_SMI = 10


class Card(NamedTuple):
    """A GPU. What the driver does not tell is None."""

    name: str
    driver: int | None = None  # the major version
    capability: float | None = None


class Build(NamedTuple):
    """One of PyTorch's CUDA builds, and what it runs on."""

    tag: str
    min_driver: int
    min_capability: float
    max_capability: float
    last_release: str | None = None  # if later releases of torch drop this build


# Newest first. The capabilities are those of torch.cuda.PYTORCH_RELEASES_CODE_CC in torch 2.13.
BUILDS = Build("cu130", 580, 7.5, 12.9), Build("cu126", 525, 5.0, 9.0, "2.13.0")


@cache
def listed_cards() -> tuple[Card, ...]:
    """The cards that the driver lists. Unlike torch, nvidia-smi can tell with any build."""
    # Older drivers refuse the whole query if it asks for the capability.
    listing = _query("name,driver_version,compute_cap") or _query("name,driver_version")
    rows = re.findall(r"^(.+?), (\d+)\.[\d.]+(?:, (\d+\.\d+))?", listing, re.MULTILINE)
    return tuple(Card(name, int(driver), float(cc) if cc else None) for name, driver, cc in rows)


def remedy_for(card: Card) -> str:
    """The change of driver, of torch or of both that gets torch running on this card."""
    builds = [
        build
        for build in BUILDS
        if card.capability is None
        or build.min_capability <= card.capability <= build.max_capability
    ]
    if not builds:
        return f"No build of torch {_release()} supports this card; pass --device cpu"
    installed = "cu" + (torch.version.cuda or "").replace(".", "")
    ready = [build for build in builds if card.driver is None or card.driver >= build.min_driver]
    build = (ready or builds)[0]
    index = f"https://download.pytorch.org/whl/{build.tag}"
    # Without the tag in the version, pip would keep the build that is installed.
    version = f"{build.last_release or _release()}+{build.tag}"
    install = f"`{pip_install(f'torch=={version} --index-url {index}')}`"
    if not ready:
        update = f"Update the NVIDIA driver to {build.min_driver} or later"
        return update if build.tag == installed else f"{update}, and run {install}"
    for own in builds:
        if own.tag == installed and own not in ready:
            return f"Update the NVIDIA driver to {own.min_driver} or later, or run {install}"
    return f"Run {install}"


def pip_install(arguments: str) -> str:
    """A command for this interpreter, whose environment may not be activated."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f"{python} -m pip install {arguments}"


def _release() -> str:
    return torch.__version__.partition("+")[0]


def _query(fields: str) -> str:
    try:
        return subprocess.check_output(
            ["nvidia-smi", f"--query-gpu={fields}", "--format=csv,noheader"],
            stderr=subprocess.DEVNULL,
            timeout=_SECONDS_FOR_NVIDIA_SMI,
            errors="replace",
        )
    except (OSError, subprocess.SubprocessError):
        return ""
