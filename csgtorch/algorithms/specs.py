"""An algorithm's parameters as they are typed: `f=0.4/0.8,pop=50`."""

import contextlib
import itertools

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.settings import grid, joined_label
from csgtorch.errors import InputError, quoted


def settings_of(kind: type[Algorithm], name: str, listed: str) -> list[tuple[str, Algorithm]]:
    """Each setting of the grid, under a label that starts with `name`."""
    typed: dict[str, list[str]] = {}
    for entry in listed.split(",") if listed else ():
        parameter, _, choices = (part.strip() for part in entry.partition("="))
        if not choices:
            raise InputError(f"write each parameter as name=value, not {quoted(entry)}")
        if parameter in typed:
            raise InputError(f"{parameter} is given twice")
        typed[parameter] = [choice.strip() for choice in choices.split("/")]
    settings = grid(kind, **{key: list(map(_value, texts)) for key, texts in typed.items()})
    rows = itertools.product(*typed.values())
    labels = [joined_label(name, dict(zip(typed, row, strict=True))) for row in rows]
    return list(zip(labels, settings, strict=True))


def _value(text: str) -> object:
    for number in int, float:
        with contextlib.suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)
