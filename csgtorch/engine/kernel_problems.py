"""Why Triton's kernels failed on a GPU that torch can use, and the remedy."""

import os
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from subprocess import CalledProcessError

import torch

from csgtorch.engine.cuda_builds import pip_install
from csgtorch.engine.cuda_problems import cause_of
from csgtorch.errors import quoted

_MIN_MAJOR_CAPABILITY = 7


class CardTooOldError(Exception):
    """Triton cannot compile for this card."""


def check_capability(device: torch.device) -> None:
    """Raises for an old card, where Triton's compiler fails and prints all of its PTX."""
    gpu = torch.cuda.get_device_properties(device) if device.type == "cuda" else None
    if gpu and gpu.major < _MIN_MAJOR_CAPABILITY:
        raise CardTooOldError(
            f"Triton needs compute capability {_MIN_MAJOR_CAPABILITY}.0, "
            f"and the {gpu.name} has {gpu.major}.{gpu.minor}"
        )


def kernel_problem(error: Exception) -> str:
    """What an error from importing, compiling or running the kernels means for the user."""
    if isinstance(error, ImportError) and find_spec("triton") is None:
        if sys.platform == "linux":
            return f"Triton is not installed: run `{pip_install('triton')}`"
        return (
            "Triton is not installed: it is released for Linux only, which includes WSL 2; "
            "the triton-windows package may work, but is untested"
        )
    if isinstance(error, CardTooOldError):
        return str(error)
    if "Failed to find C compiler" in str(error):
        return "Triton needs a C compiler: install gcc, as with `apt install gcc`, or set CC"
    compiler = os.environ.get("CC")
    if isinstance(error, OSError) and compiler is not None and error.filename == compiler:
        return f"Triton cannot run the C compiler CC={quoted(compiler)}: correct CC, or unset it"
    if isinstance(error, CalledProcessError) and "-shared" in error.cmd:
        if _lacks_python_headers(error.cmd):
            package = f"python{sysconfig.get_python_version()}-dev"
            return f"Triton needs Python's headers: install them, as with `apt install {package}`"
        return (
            f"the C compiler {error.cmd[0]} failed on Triton's launcher: "
            "see its output, or set CC to another"
        )
    return cause_of(error)


def _lacks_python_headers(command: list[str]) -> bool:
    """The compiler's own output is not captured, so this looks where it was told to."""
    folders = [word.removeprefix("-I") for word in command if word.startswith("-I")]
    return not any(Path(folder, "Python.h").exists() for folder in folders)
