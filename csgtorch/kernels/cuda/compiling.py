"""How the kernels are declared and launched, and integer helpers that Triton lacks."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import triton
import triton.language as tl

from csgtorch.kernels.cuda.occupancy import THREADS, WARP_SIZE

# A scalar, a block of numbers or a pointer, inside a kernel.
Value: TypeAlias = tl.tensor
# A tuple of those, or of tensors in a launch.
Values: TypeAlias = tl.tuple

# With one lane to a thread, a block of this size has one layout. So a lane can read what it has
# written itself with no barrier.
LANES = tl.constexpr(THREADS)

# A fused multiply-add would round BDE's coefficients unlike torch. The bits are chaotic in them.
# Without `maxnreg`, ptxas would spill registers. Four programs fit a multiprocessor at this cap.
LAUNCH_OPTIONS = {"num_warps": THREADS // WARP_SIZE, "enable_fp_fusion": False, "maxnreg": 128}


def kernel(function: Callable[..., Any]) -> Any:
    """A kernel that is not specialised on any size, so the checked binary is the one that runs.

    Triton specialises a tuple's members regardless, so tuples hold only entire tensors.
    """
    parameters = inspect.signature(function).parameters.values()
    sizes = [one.name for one in parameters if one.annotation is Value]
    return triton.jit(function, do_not_specialize=sizes)


def launch(compiled: Any, programs: int, *arguments: Any, **options: Any) -> None:
    compiled[(programs,)](*arguments, **LAUNCH_OPTIONS | options)


@triton.jit
def divide(index: Value, divisor: Value) -> tuple[Value, Value]:
    """The quotient and remainder. Unsigned division is the cheaper."""
    quotient = (index.to(tl.uint32) // divisor.to(tl.uint32)).to(tl.int32)
    return quotient, index - quotient * divisor


@triton.jit
def field_counts(word: Value) -> Values:
    """SWAR: the popcount of each field of 1, 2, 4, 8 and 16 bits, in that field's low bits."""
    twos = word - ((word >> 1) & 0x55555555)
    fours = (twos & 0x33333333) + ((twos >> 2) & 0x33333333)
    eights = (fours + (fours >> 4)) & 0x0F0F0F0F
    return word, twos, fours, eights, eights + (eights >> 8)


@triton.jit
def popcount(word: Value) -> Value:
    """The population count of uint32 words, in the form that LLVM turns into one instruction."""
    _, _, _, per_byte, _ = field_counts(word)
    return ((per_byte * 0x01010101) >> 24).to(tl.int32)


@triton.jit
def any_of(mask: Value) -> Value:
    return tl.max(mask.to(tl.int32), 0) > 0
