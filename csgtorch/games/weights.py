"""Weights, votes and capacities: checking them, and scaling them to integers that add exactly."""

import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, is_number, notices, quoted, unknown
from csgtorch.games.names import as_name

EXACT_IN_FLOAT64 = 2**53
# Below this, dividing two different totals by one scale gives two different floats.
_DISTINCT_WHEN_DIVIDED = 2**51


MAX_TOTAL = 2**61  # twice this, and a quota more, still fits in int64
_MAX_ROUNDING = 1e-7  # of a typical amount


class ScaledWeights(NamedTuple):
    """A total of `integers`, divided by `scale`, is a value: the very value if `exact`."""

    integers: NDArray[np.int64]
    scale: float
    exact: bool


def read_weights(given: Any, tasks: Sequence[str]) -> tuple[float, ...]:
    """One weight per task, from None, a mapping (missing tasks weigh 1) or a sequence."""
    if given is None:
        return (1,) * len(tasks)
    weights: dict[str, object] = dict.fromkeys(tasks, 1)
    if isinstance(given, Mapping):
        for key, weight in given.items():
            task = as_name("weights", key)
            if task not in weights:
                raise InputError(f"weights: {unknown('task', task, tasks)}")
            weights[task] = weight
    else:
        listed = given.tolist() if hasattr(given, "tolist") else given
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"weights must map task names to numbers, not {quoted(given)}")
        listed = list(listed)
        if len(listed) != len(tasks):
            raise InputError(f"{len(listed)} weights were given for {len(tasks)} tasks")
        weights = dict(zip(tasks, listed, strict=True))
    return tuple(_weight(task, weight) for task, weight in weights.items())


def _weight(task: str, weight: Any) -> float:
    if not (is_number(weight) and 0 <= weight <= sys.float_info.max):
        raise InputError(
            f"the weight of task {quoted(task)} must be a finite number, 0 or more, "
            f"not {quoted(weight)}"
        )
    return int(weight) if isinstance(weight, numbers.Integral) else plain_number(float(weight))


def plain_number(value: float) -> float:
    """An int where the value is an integer, so that it prints as 3, not 3.0."""
    return int(value) if value.is_integer() and abs(value) <= EXACT_IN_FLOAT64 else value


def plain_numbers(values: NDArray[np.float64]) -> list[float]:
    """`plain_number` of each."""
    plain, integral = values.astype(object), (values % 1 == 0) & (abs(values) <= EXACT_IN_FLOAT64)
    plain[integral] = values[integral].astype(np.int64)
    return plain.tolist()


def typical_magnitude(values: NDArray[Any]) -> float:
    """The median magnitude; or the largest value if that is less, as most may be penalties."""
    values = values[values != 0].astype(np.float64)
    if not len(values):
        return 0.0
    median = float(np.median(np.abs(values)))
    return min(median, values.max()) if values.max() > 0 else median


@lru_cache(maxsize=1024, typed=True)
def as_decimal(weight: float) -> Fraction:
    """The weight as it was written, so that 0.1 + 0.2 ties with 0.3."""
    return Fraction(repr(weight))


def scale_weights(decimals: Sequence[Fraction], max_uses: Sequence[int]) -> ScaledWeights:
    """Integers whose greatest possible total is still exact in float64."""
    # Integers are much faster as ints than as fractions.
    weights = [weight.numerator if weight.denominator == 1 else weight for weight in decimals]
    doable = [weight for weight, uses in zip(weights, max_uses, strict=True) if uses]
    bound = sum(weight * uses for weight, uses in zip(weights, max_uses, strict=True))
    if bound > sys.float_info.max:
        raise InputError("the weights are too large: their total could pass 1.8e308")
    scale: Fraction | int = math.lcm(*(weight.denominator for weight in doable))
    limit = EXACT_IN_FLOAT64 if scale == 1 else _DISTINCT_WHEN_DIVIDED
    exact = bound * scale <= limit and scale <= EXACT_IN_FLOAT64
    if not exact:
        scale = Fraction(2) ** min(52 - math.frexp(bound)[1], 1000)
    # A positive weight stays positive, however small beside the others.
    integers = [min(max(round(w * scale), int(w > 0)), EXACT_IN_FLOAT64) for w in weights]
    return ScaledWeights(np.array(integers, dtype=np.int64), float(scale), exact)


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
