"""A user's table of values: checking it, and scaling it to integers that add exactly."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, is_number, notices, quoted
from csgtorch.games.subsets import check_table_fits
from csgtorch.games.weights import EXACT_IN_FLOAT64

MAX_TOTAL = 2**59  # of n times the largest magnitude, which leaves int64 room for reduced costs
_MAX_PLACES = 15
_AT_ONCE = 2**16
_NOTICED_ROUNDING, _REFUSED_ROUNDING = 1e-9, 1e-4  # of a typical value


def checked_table(given: Any) -> NDArray[Any]:
    """A flat array of 2^n finite numbers that starts with 0. It may be `given` itself."""
    values = _as_array(given)
    if len(values) < 2 or len(values) & len(values) - 1:
        above = 1 << max(len(values).bit_length(), 1)
        raise InputError(
            f"a table has 2^n values, one for each coalition, but this one has {len(values):,}"
            + "; it must start with the empty coalition's 0" * (len(values) == above - 1)
        )
    check_table_fits(agents_in(values))
    for start, chunk in _chunks(values):
        if not (finite := np.isfinite(chunk)).all():
            at = int(finite.argmin())
            raise InputError(
                f"the value at index {start + at:,} is {chunk[at]}; values must be finite"
            )
    if values[0]:
        raise InputError(
            f"the first value is the empty coalition's, and must be 0, not {values[0]}"
        )
    return values


def agents_in(table: NDArray[Any]) -> int:
    return len(table).bit_length() - 1


def scaled_table(values: NDArray[Any]) -> tuple[NDArray[np.int64], int]:
    """A checked table's numerators, and their denominator.

    Short decimals are kept as written, so that 0.1 + 0.2 ties with 0.3. Any other floats get a
    power of two, at which the largest keeps every bit.
    """
    span = agents_in(values) * max(float(values.max()), -float(values.min()))
    finest = finest_denominator(span)
    if values.dtype.kind != "f":
        return np.array(values, np.int64), 1
    if span >= agents_in(values) * EXACT_IN_FLOAT64:
        notices.warning("The values are floats, which from 2^53 on cannot hold every integer.")
    if denominator := _decimal_denominator(values, span):
        return _times(values, denominator), denominator
    check_rounding(values, finest)
    table = _times(values, finest)
    # Rounding can leave short decimals, and a saved copy must load as the same game.
    if denominator := _decimal_denominator(table, span, finest):
        return _times(table / float(finest), denominator), denominator
    return table, finest


def finest_denominator(span: float) -> int:
    """The largest power of two that keeps totals of up to `span` within the limit."""
    if not span < MAX_TOTAL:
        raise InputError(
            f"the values are too large: n times the largest magnitude must be below {MAX_TOTAL:.2g}"
        )
    return 2 ** min(MAX_TOTAL.bit_length() - 1 - math.frexp(span)[1], 1000)


def _as_array(given: Any) -> NDArray[Any]:
    if hasattr(given, "detach"):  # a torch tensor, perhaps on a GPU or of a type that numpy lacks
        given = given.detach().cpu()
        given = given.double() if given.is_floating_point() and given.element_size() < 4 else given
    elif not hasattr(given, "__array__"):
        if not isinstance(given, list | tuple | range):
            raise InputError(f"values must be a list of numbers or a function, not {quoted(given)}")
        for one in {type(one): one for one in given}.values():
            if not is_number(one):
                raise InputError(f"a value must be a number, not {quoted(one)}")
    values = np.asarray(given)
    if values.dtype == object and all(map(is_number, values.flat)):  # fractions, or huge integers
        finest_denominator(max(map(abs, values.flat)))
        values = values.astype(float)
    if values.ndim != 1 or values.dtype.kind not in "biuf":
        raise InputError(
            f"a table is a flat list of numbers, not {values.dtype} of shape {values.shape}"
        )
    return values


def _chunks(values: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.float64]]]:
    for start in range(0, len(values), _AT_ONCE):
        yield start, values[start : start + _AT_ONCE].astype(np.float64)


def _decimal_denominator(values: NDArray[Any], span: float, over: int = 1) -> int | None:
    """The least power of ten that makes each `values / over` an integer, with exact totals."""

    def fits(chunks: Iterable[NDArray[np.float64]], power: float) -> bool:
        return all((np.rint(chunk * power) / power == chunk).all() for chunk in chunks)

    for power in (10**places for places in range(_MAX_PLACES + 1)):
        if power > 1 and span * power > EXACT_IN_FLOAT64:
            break
        if fits((chunk / float(over) for _, chunk in _chunks(values)), power):
            return power
    return None


def _times(values: NDArray[Any], denominator: int) -> NDArray[np.int64]:
    table = np.empty(len(values), np.int64)
    for start, chunk in _chunks(values):
        table[start : start + _AT_ONCE] = np.rint(chunk * float(denominator))
    return table


def check_rounding(values: NDArray[Any], denominator: int, refuse: bool = True) -> bool:
    """A huge penalty leaves few bits for the values that matter. Returns whether it said so."""
    some = values[:: len(values) // _AT_ONCE | 1].astype(np.float64)
    error = np.abs(np.rint(some * float(denominator)) / float(denominator) - some).max(initial=0)
    if not error:
        return False
    # A penalty is one value, however often it stands.
    typical = np.quantile(np.unique(np.abs(some[some != 0])), 0.25, method="lower")
    steps = f"steps of {1 / denominator:.1g}, to add exactly in 64 bits"
    if refuse and error > _REFUSED_ROUNDING * max(typical, some.max()):
        raise InputError(
            f"values such as {typical:.3g} would be lost in {steps}; rescale them, or make the "
            f"largest magnitude, {np.abs(some).max():.3g}, smaller"
        )
    if noticed := bool(error > _NOTICED_ROUNDING * typical):
        notices.warning("The values are rounded to %s.", steps)
    return noticed


def relative_noise(values: NDArray[Any]) -> float:
    """The last bit of their type, by which floats that were meant to add up can miss."""
    return float(np.finfo(values.dtype).eps) if values.dtype.kind == "f" else 0.0
