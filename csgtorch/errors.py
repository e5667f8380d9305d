"""How bad input is reported, and the checks that every layer shares."""

import difflib
import logging
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

notices = logging.getLogger("csgtorch")

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60


class InputError(ValueError):
    """Input that cannot be used. The message is written for the person who gave it."""


def quoted(value: object) -> str:
    """A short, escaped form of a user's value, for a message."""
    return _brief.repr(value)


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.6)
    message = f"unknown {what} {quoted(name)}"
    if nearest:
        message += f"; did you mean {quoted(by_lower_case[nearest[0]])}?"
    elif 0 < len(choices) <= 12:
        message += f"; choose from {', '.join(choices)}"
    return InputError(message)


def checked_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be an integer, not {quoted(value)}")
    number = int(value)
    if number < low:
        raise InputError(f"{name} must be at least {low}, not {quoted(number)}")
    if high is not None and number > high:
        raise InputError(f"{name} must be at most {high:,}, not {quoted(number)}")
    return number


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def checked_real(name: str, value: Any, low: float, high: float) -> float:
    if not is_number(value):
        raise InputError(f"{name} must be a number, not {quoted(value)}")
    if not low <= value <= high:  # true of NaN too
        raise InputError(f"{name} must be between {low:g} and {high:g}, not {quoted(value)}")
    return float(value)
