"""Algorithms as they are typed: `bde:f=0.4/0.8,pop=50` or `mine.py:Mine:rate=0.1`."""

import re
from collections.abc import Iterable
from pathlib import Path

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.built_in import BUILT_IN
from csgtorch.algorithms.specs import settings_of
from csgtorch.errors import InputError, quoted, unknown
from csgtorch.files.algorithm_file import load_algorithm

BASELINE_NAMES = ("fpta", "faa")  # methods of `solve`, which is slow to import

_FROM_FILE = re.compile(r"(?P<name>(?P<path>.+?\.py):(?P<kind>\w+))(?:[:,](?P<parameters>.*))?")


def read_algorithms(specs: Iterable[str], flag: str = "-a") -> dict[str, Algorithm]:
    """Each setting under its label: the text as typed, with one value from each grid."""
    settings: dict[str, Algorithm] = {}
    for spec in specs:
        try:
            pairs = _read(spec)
        except InputError as error:
            raise InputError(f"{flag} {spec}: {error}") from None
        for label, setting in pairs:
            if label in settings:
                raise InputError(f"the algorithm {quoted(label)} is given twice")
            settings[label] = setting
    return settings


def _read(spec: str) -> list[tuple[str, Algorithm]]:
    if match := _FROM_FILE.fullmatch(spec):
        name, listed = match["name"], match["parameters"] or ""
        kind = load_algorithm(Path(match["path"]), match["kind"])
    elif spec.rstrip(":").endswith(".py"):
        raise InputError("name the class too, as in mine.py:Mine")
    else:
        name, _, listed = spec.partition(":")
        if name.lower() in BASELINE_NAMES:
            raise InputError(f"{name} takes no parameters")
        if name.lower() not in BUILT_IN:
            raise unknown("algorithm", name, [*BUILT_IN, *BASELINE_NAMES])
        kind = BUILT_IN[name.lower()]
    pairs = settings_of(kind, name, listed)
    return pairs if len(pairs) > 1 else [(spec, pairs[0][1])]
