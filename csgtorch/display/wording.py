"""Numbers as a report writes them. An unknown number is a dash."""

import math
from collections.abc import Callable

from csgtorch.runtime.wording import NO_BOUND

MISSING = "–"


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
    return "zero width" if low == high else f"{formatter(low)} to {formatter(high)}"


def p_equals(p: float) -> str:
    """For a sentence, as `p = 0.03` or `p < 0.0001`, which is not broken across lines."""
    text = p_value(p)
    return (f"p < {text[1:]}" if "<" in text else f"p = {text}").replace(" ", "\N{NO-BREAK SPACE}")


def p_value(p: float) -> str:
    if math.isnan(p):
        return MISSING
    return "<0.0001" if p < 1e-4 else f"{p:.{3 if 0.045 < p < 0.055 else 2}g}"
