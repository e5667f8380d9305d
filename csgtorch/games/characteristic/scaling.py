"""A user's table of values: checking it, and scaling it to integers that add exactly."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, is_number, notices, quoted
from csgtorch.games.subsets import check_table_fits, subset_sizes
from csgtorch.games.user_functions import is_float_noise
from csgtorch.games.weights import EXACT_IN_FLOAT64

MAX_TOTAL = 2**59  # of n times the largest magnitude, which leaves int64 room for reduced costs
MAX_MAGNITUDE = 1e150
UNROUNDED_BITS = 400  # over 2 to this power, every float from 1e-104 on is an integer
_MAX_PLACES = 15
_AT_ONCE, _LOW_BITS = 2**16, 14
_MAX_ROUNDING = 1e-12  # of a typical value


def checked_table(values: NDArray[Any]) -> NDArray[Any]:
    """2^n finite numbers that start with 0. The result may be `values` itself."""
    if len(values) < 2 or len(values) & len(values) - 1:
        raise InputError(
            f"a table has 2^n values, one for each coalition, but this one has {len(values):,}"
        )
    check_table_fits(agents_in(values))
    for start, chunk in _chunks(values):
        if not (allowed := np.abs(chunk) <= MAX_MAGNITUDE).all():
            at = int(allowed.argmin())
            raise InputError(
                f"the value at index {start + at:,} is {chunk[at]}; values must be finite, and at "
                f"most {MAX_MAGNITUDE:g} in magnitude"
            )
    if not is_float_noise(values[0], _sample(values)[1:]):
        raise InputError(
            f"the first value is the empty coalition's, and must be 0, not {values[0]}"
        )
    return np.append(values.dtype.type(0), values[1:]) if values[0] else values


def agents_in(table: NDArray[Any]) -> int:
    return len(table).bit_length() - 1


def scaled_table(values: NDArray[Any]) -> tuple[NDArray[np.int64], int] | None:
    """A checked table's numerators and their denominator, or None if 64 bits cannot hold them.

    Short decimals are kept as written, so that 0.1 + 0.2 ties with 0.3. Any other floats get a
    power of two, at which the largest keeps every bit.
    """
    if values.dtype.kind == "f" and values.max() >= EXACT_IN_FLOAT64:
        notices.warning("The values are floats, which from 2^53 on cannot hold every integer.")
    span = agents_in(values) * max(float(values.max()), -float(values.min()))
    if span >= MAX_TOTAL:
        return None
    if values.dtype.kind != "f":
        return np.array(values, np.int64), 1
    if denominator := _decimal_denominator(values, span):
        return _times(values, denominator), denominator
    if _loses_digits(values, finest := finest_denominator(span)):
        return None
    table = _times(values, finest)
    # Rounding can leave short decimals, and a saved copy must load as the same game.
    if denominator := _decimal_denominator(table, span, finest):
        return _times(table / float(finest), denominator), denominator
    return table, finest


def exact_integers(values: NDArray[Any], n: int) -> tuple[NDArray[Any], int]:
    """Some coalitions' values as numerators and their denominator, with no digit lost."""
    span = n * float(np.abs(values.astype(np.float64)).max(initial=0))
    if span < MAX_TOTAL and values.dtype.kind != "f":
        return values.astype(np.int64), 1
    if span < EXACT_IN_FLOAT64 and (denominator := _decimal_denominator(values, span)):
        return _times(values, denominator), denominator
    return numerators_of(values), 2**UNROUNDED_BITS


def finest_denominator(span: float) -> int:
    """The largest power of two that keeps totals of up to `span` within the limit."""
    return 2 ** min(MAX_TOTAL.bit_length() - 1 - math.frexp(span)[1], 1000)


def numerators_of(values: NDArray[Any]) -> NDArray[Any]:
    """Each value times 2^UNROUNDED_BITS, as a Python integer."""
    if values.dtype.kind != "f":
        return values.astype(object) << UNROUNDED_BITS
    scaled = np.rint(np.ldexp(values.astype(np.float64), UNROUNDED_BITS))
    return np.fromiter(map(int, scaled.tolist()), object, len(values))


def largest_by_size(table: NDArray[Any]) -> list[Any]:
    """The largest value of a coalition of each size, from 0 to n."""
    n, lowest = agents_in(table), table.min()
    low = min(n, _LOW_BITS)
    by_high_size = np.full((n - low + 1, 2**low), lowest)
    for high, row in enumerate(table.reshape(-1, 2**low)):
        np.maximum(by_high_size[high.bit_count()], row, out=by_high_size[high.bit_count()])
    largest = np.full(n + 1, lowest)
    np.maximum.at(largest, np.arange(n - low + 1)[:, None] + subset_sizes(low), by_high_size)
    return largest.tolist()


def less_the_first(values: NDArray[Any]) -> NDArray[Any]:
    """Each value less the first. Short decimals stay short, so 0.3 less 0.1 is 0.2."""
    span = 2 * float(np.abs(values.astype(np.float64)).max())
    if values.dtype.kind != "f" and span < 2**63:
        return values.astype(np.int64) - int(values[0])
    if span < EXACT_IN_FLOAT64 and (denominator := _decimal_denominator(values, span)):
        integers = _times(values, denominator)
        return (integers - integers[0]) / denominator
    return values.astype(np.float64) - float(values[0])


def flat_array(given: Any) -> NDArray[Any]:
    """A user's list, array or tensor of numbers."""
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
        if max(map(abs, values.flat)) > MAX_MAGNITUDE:
            raise InputError(f"the values are too large: the limit is {MAX_MAGNITUDE:g}")
        values = values.astype(float)
    if values.dtype == np.uint64:  # which is what NumPy makes of a list that passes 2^63
        values = values.astype(np.int64 if values.max(initial=0) < 2**63 else float)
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


def _sample(values: NDArray[Any]) -> NDArray[np.float64]:
    return values[:: len(values) // _AT_ONCE | 1].astype(np.float64)


def _loses_digits(values: NDArray[Any], denominator: int) -> bool:
    """Whether a huge penalty or bonus leaves too few digits for the other values.

    Most coalitions can be penalised, so the best of each size and the small ones are typical too.
    """
    alone = 1 << np.arange(agents_in(values))
    typical = [abs(value) for value in largest_by_size(values)]
    for some in _sample(values), values[alone[:, None] | alone]:
        typical.append(np.quantile(np.unique(np.abs(some)), 0.25, method="higher"))
    allowed = _MAX_ROUNDING * min(filter(None, typical), default=0) * denominator
    scaled = (chunk * float(denominator) for _, chunk in _chunks(values))
    return allowed < 0.5 and any(np.abs(np.rint(one) - one).max() > allowed for one in scaled)


def relative_noise(values: NDArray[Any]) -> float:
    """The last bit of their type, by which floats that were meant to add up can miss."""
    return float(np.finfo(values.dtype).eps) if values.dtype.kind == "f" else 0.0
