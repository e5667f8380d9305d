"""How exact totals are handed to HiGHS, and how far its answers are trusted."""

from typing import Any

# HiGHS's tolerances are absolute, so totals in floats are kept to about this size.
_LARGEST_FLOAT_TOTAL = 10**7
_RELATIVE_MARGIN = 1e-9
TOLERANCE = 1e-6
_MAX_STEPS = 10**5  # so that one is well above that tolerance


def float_unit(total: int) -> int:
    return max(1, total // _LARGEST_FLOAT_TOTAL)


def shares_rounded_up(amounts: Any, whole: int) -> Any:
    """Python integers as shares of `whole`, in steps that HiGHS can tell apart.

    Where a sum misses a row's limit by about its tolerance, presolve can lose the best solution.
    """
    steps = min(whole, _MAX_STEPS)
    return -(-amounts * steps // whole) / steps


def margin(total: float) -> float:
    """More than rounding can have taken off a total in floats."""
    return total * _RELATIVE_MARGIN + TOLERANCE
