"""Users' text, made safe to show."""

import math
import unicodedata

from csgtorch.runtime.wording import NO_BOUND

_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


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
