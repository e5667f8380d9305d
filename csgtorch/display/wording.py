"""Numbers and users' names as they are shown. An unknown number is a dash."""

import math
import unicodedata
from collections.abc import Callable

from csgtorch.runtime.wording import NO_BOUND

MISSING = "–"
_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def exact(value: float) -> str:
    """Every digit of a value or a bound."""
    return MISSING if math.isnan(value) else NO_BOUND if value == math.inf else f"{value:,.16g}"


def rounded(value: float) -> str:
    if math.isnan(value):
        return MISSING
    if value == 0 or 0.1 <= abs(value) < 1e12:
        return f"{value:,.{2 if abs(value) < 1e3 else 1}f}"
    return f"{value:.3g}"


def significant(value: float) -> str:
    """Three digits, without an exponent."""
    if math.isnan(value):
        return MISSING
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}" if value else "0"


def percent(fraction: float) -> str:
    """Never rounded to 0% or 100%, which would read as always or never."""
    if math.isnan(fraction):
        return MISSING
    text = f"{fraction:,.{2 if abs(fraction) < 0.01 else 1}%}"
    inexact = {"0.00%": "<0.01%", "100.0%": ">99.9%" if fraction < 1 else text}
    return {0: "0%", 1: "100%"}.get(round(fraction, 12), inexact.get(text, text))  # type: ignore[call-overload]


def interval(formatter: Callable[[float], str], low: float, high: float) -> str:
    if math.isnan(low):
        return MISSING
    return (
        f"{formatter(low)}, with no spread"
        if low == high
        else f"{formatter(low)} to {formatter(high)}"
    )


def p_equals(p: float) -> str:
    """For a sentence, as `p = 0.03` or `p < 0.0001`, which is not broken across lines."""
    text = p_value(p)
    return (f"p < {text[1:]}" if "<" in text else f"p = {text}").replace(" ", "\N{NO-BREAK SPACE}")


def p_value(p: float) -> str:
    if math.isnan(p):
        return MISSING
    return "<0.0001" if p < 1e-4 else f"{p:.{3 if 0.045 < p < 0.055 else 2}g}"


def printable(text: str) -> str:
    """Control characters are spelt out, so that a name cannot drive the terminal."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs") or character in _DIRECTION_OVERRIDES
        else character
        for character in text
    )


def number_text(number: float) -> str:
    """Every digit, so that a value and its bound never look equal when they are not."""
    return f"{number:,}"


def gap_text(value: float, bound: float) -> str:
    percent = 100 * abs(bound - value) / max(abs(value), abs(bound)) if value != bound else 0.0
    return f"{percent:.1f}%" if percent >= 1 else f"{percent:.2g}%"


def bound_text(value: float, bound: float) -> str:
    """Such as "upper bound 455 (gap 1.1%)". A bound on a cost lies below it."""
    if math.isinf(bound):
        return NO_BOUND
    side = "lower" if bound < value else "upper"
    return f"{side} bound {number_text(bound)} (gap {gap_text(value, bound)})"
