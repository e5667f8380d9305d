"""Calling a user's value function, and checking that it defines a game."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, quoted
from csgtorch.games.weights import typical_magnitude

if TYPE_CHECKING:
    from torch import Tensor

TensorFunction = Callable[["Tensor"], "Tensor"]
# From a boolean (rows, columns) array to a number for each row.
ArrayFunction = Callable[[NDArray[np.bool_]], NDArray[Any]]

FLOAT32_SLACK = 1e-5  # relative; a function may round differently on another device
CALL_SECONDS = 0.02  # what `measured_batch` aims at
NOT_REPEATABLE = (
    "a coalition's value must depend on nothing else, so put a torch module in eval() mode, and "
    "draw any random numbers before making the game"
)

_SAME_CALL_SLACK, _OTHER_BATCH_SLACK = 1e-6, 0.03  # the second allows for bfloat16
_MAX_ROWS, _MAX_CELLS = 4096, 2**21


def checked_call(function: TensorFunction, bits: "Tensor", what: str = "member") -> "Tensor":
    """The function's values, with their type and shape checked without waiting for the device."""
    import torch

    values: Any = function(bits)
    if not isinstance(values, torch.Tensor) or values.shape != bits.shape[:1]:
        found = f"{type(values).__name__}; convert it with torch.as_tensor"
        if isinstance(values, int | float):
            found = "one number; each row of the bits is a coalition, and needs its own value"
        if isinstance(values, torch.Tensor):
            found = f"{tuple(values.shape)}; reduce with dim=-1"
        raise InputError(
            f"for {what} bits of shape {tuple(bits.shape)}, the function must return a tensor "
            f"of shape ({len(bits)},), not {found}"
        )
    if values.is_complex():
        raise InputError(
            f"the function must return real numbers, not complex ones ({values.dtype})"
        )
    values = values.detach()
    return values.float() if values.dtype in (torch.float16, torch.bfloat16) else values


def random_rows(count: int, width: int) -> NDArray[np.bool_]:
    """(count, width) bits, the same at every call, from an empty row to a full one."""
    chances = np.linspace(0, 1, count)[:, None] ** 2
    return np.random.PCG64(0).random_raw((count, width)) % 1024 < chances * 1024


def max_sampled_rows(width: int) -> int:
    return min(max(_MAX_CELLS // width, 8), _MAX_ROWS)


def measured_batch(function: ArrayFunction, width: int) -> tuple[int, float]:
    """How many rows to give the function in one call, and the seconds that it takes for each.

    Such a call takes about 20 ms, or four times the cost of any call if that is longer.
    """

    def seconds_for(count: int) -> float:
        rows, started = random_rows(count, width), time.perf_counter()
        function(rows)
        return max(time.perf_counter() - started, 1e-9)

    count, seconds = 2, min(seconds_for(2), seconds_for(2))  # a first call may load or compile
    wanted = max(CALL_SECONDS, 4 * seconds)
    while seconds < wanted / 2 and count < max_sampled_rows(width):
        count *= 2
        seconds = seconds_for(count)
    return max(int(count * wanted / seconds), 2), seconds / count


def check_function(function: ArrayFunction, width: int, count: int, empty: str) -> None:
    """Refuses a function whose values change between calls, or that is not 0 for no members.

    Args:
        width: the number of bits in a row.
        count: how many random rows to try.
        empty: what messages call the empty row.
    """
    rows = random_rows(min(max(count, 8), max_sampled_rows(width)), width)
    first = function(rows).astype(np.float64)
    typical = typical_magnitude(first[1:])
    for some, slack in (slice(None), _SAME_CALL_SLACK), (slice(len(rows) // 3), _OTHER_BATCH_SLACK):
        before, after = first[some], function(rows[some])
        for at in np.flatnonzero(np.abs(after - before) > slack * (np.abs(before) + typical)):
            raise InputError(
                f"the function is not repeatable: it gave {before[at]:.8g} and then "
                f"{after[at]:.8g} for the bits {quoted(np.flatnonzero(rows[at]).tolist())}; "
                f"{NOT_REPEATABLE}"
            )
    if not is_float_noise(first[0], first[1:]):
        raise InputError(f"the function must give 0 for {empty}, not {first[0]:g}")


def is_float_noise(value: float, others: NDArray[Any]) -> bool:
    """Whether a value that should be 0 can be a rounding error in computing numbers like these."""
    return not value or abs(value) <= FLOAT32_SLACK * typical_magnitude(others)
