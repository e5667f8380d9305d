"""Votes, capacities and edge weights as integers, so that sums compare exactly."""

import math
import numbers
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, is_number, notices, quoted
from csgtorch.games.weights import as_decimal, plain_number, typical_magnitude

MAX_TOTAL = 2**61  # twice this, and a quota more, still fits in int64
_MAX_ROUNDING = 1e-7  # of a typical amount


class Quota(NamedTuple):
    """Integer weights and the sum that they must reach, in one unit. No weight is above it."""

    weights: NDArray[np.int64]
    quota: int


def checked_amount(what: str, amount: Any, negative: bool = False) -> float:
    if not (is_number(amount) and abs(amount) <= sys.float_info.max and (negative or amount >= 0)):
        allowed = "a finite number" if negative else "a finite number, 0 or more"
        raise InputError(f"{what} must be {allowed}, not {quoted(amount)}")
    return int(amount) if isinstance(amount, numbers.Integral) else plain_number(float(amount))


def checked_quota(what: str, quota: Any) -> float:
    if not (is_number(quota) and 0 < quota <= sys.float_info.max):
        raise InputError(f"{what} must be a finite number above 0, not {quoted(quota)}")
    return checked_amount(what, quota)


def scaled_amounts(what: str, amounts: Sequence[float]) -> tuple[NDArray[np.int64], int]:
    """Numerators over a common denominator. Late digits that int64 cannot hold are rounded."""
    exact = {one: one if isinstance(one, int) else as_decimal(one) for one in set(amounts)}
    denominator = math.lcm(*(one.denominator for one in exact.values()))
    scaled = {one: int(value * denominator) for one, value in exact.items()}
    total = sum(abs(scaled[one]) for one in amounts)
    if total > MAX_TOTAL:
        if total > MAX_TOTAL * denominator:
            raise InputError(f"the {what} are too large: their total can be at most 2.3e18")
        places = len(str(int(Fraction(MAX_TOTAL * denominator, total)))) - 1
        typical = typical_magnitude(np.array(list(exact), float))
        lost = max(abs(round(one, places) - one) for one in map(Fraction, exact.values()))
        if lost > _MAX_ROUNDING * typical:
            raise InputError(
                f"{what} such as {typical:.3g} would lose their digits beside "
                f"{max(exact, key=abs):.3g}; make the largest magnitudes smaller"
            )
        notices.warning("The %s are rounded to %d decimal places, to add exactly.", what, places)
        denominator = 10**places
        scaled = {one: round(value * denominator) for one, value in exact.items()}
    return np.array([scaled[one] for one in amounts], np.int64), denominator


def scaled_quota(what: str, amounts: Sequence[float], quota: float) -> Quota:
    scaled = scaled_amounts(what, [*(min(amount, quota) for amount in amounts), quota])[0]
    # Every sum is a multiple of the amounts' common divisor, so the quota rounds up to one.
    unit = max(int(np.gcd.reduce(scaled[:-1])), 1)
    return Quota(scaled[:-1] // unit, -(-int(scaled[-1]) // unit))
