"""How the kernels are declared and launched."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import triton
import triton.language as tl

# A scalar, a block of numbers or a pointer, inside a kernel.
Value: TypeAlias = tl.tensor

# One warp, so that asking whether any column still waits needs no shared memory. A fused
# multiply-add would round BDE's coefficients unlike torch, and its bits are chaotic in them.
LAUNCH_OPTIONS = {"num_warps": 1, "enable_fp_fusion": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Not specialised on any argument, so the binary that is checked is the one that runs."""
    return triton.jit(function, do_not_specialize=list(inspect.signature(function).parameters))


def launch(compiled: Any, programs: int, *arguments: Any) -> None:
    compiled[(programs,)](*arguments, **LAUNCH_OPTIONS)
