"""Algorithms as they are typed: `bde:f=0.4/0.8,pop=50` or `mine.py:Mine:rate=0.1`."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from csgtorch.algorithms.aco import ACO
from csgtorch.algorithms.algorithm import Algorithm, EarlyExitsAsErrors
from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.bde import BDE
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.ga import GA
from csgtorch.algorithms.grasp import GRASP
from csgtorch.algorithms.memetic import Memetic
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.algorithms.settings import grid, joined_label
from csgtorch.algorithms.tabu import Tabu
from csgtorch.errors import InputError, quoted, unknown
from csgtorch.files.algorithm_file import load_algorithm

PAPER_BASELINES = ("fpta", "faa")
BASELINE_NAMES = (*PAPER_BASELINES, "idp", "clink")  # methods of `solve`, which is slow to import

_FROM_FILE = re.compile(r"(?P<name>(?P<path>.+?\.py):(?P<kind>\w+))(?:[:,](?P<parameters>.*))?")


BUILT_IN: dict[str, type[Algorithm]] = {
    kind.name: kind for kind in (BPSO, BDE, RandomSearch, Anneal, GA, Tabu, Memetic, ACO, GRASP)
}


def read_algorithms(specs: Iterable[str], flag: str = "-a") -> dict[str, Algorithm]:
    """Each setting under its label: the text as typed, with one value from each grid."""
    settings: dict[str, Algorithm] = {}
    for spec in specs:
        try:
            pairs = _read(spec, "algorithm", BASELINE_NAMES)
        except InputError as error:
            raise InputError(f"{flag} {spec}: {error}") from None
        for label, setting in pairs:
            if label in settings:
                raise InputError(f"the algorithm {quoted(label)} is given twice")
            settings[label] = setting
    return settings


def read_method(method: object, other_names: Sequence[str]) -> Algorithm:
    """The one algorithm that `method` is or names. `other_names` are the caller's methods."""
    if isinstance(method, Algorithm):
        return method
    if not isinstance(method, str):
        raise InputError(f"a method is a name or an algorithm, not {quoted(method)}")
    (_, setting), *others = _read(method, "method", other_names)
    if others:
        raise InputError(
            f"{quoted(method)} is a grid; a method is one setting, and sweep takes many"
        )
    return setting


def _read(spec: str, noun: str, other_names: Sequence[str]) -> list[tuple[str, Algorithm]]:
    if match := _FROM_FILE.fullmatch(spec):
        name, parameters = match["name"], match["parameters"] or ""
        kind = load_algorithm(Path(match["path"]), match["kind"])
    elif spec.rstrip(":").endswith(".py"):
        raise InputError("name the class too, as in mine.py:Mine")
    else:
        name, _, parameters = spec.partition(":")
        if name.lower() in other_names:
            raise InputError(f"{name} takes no parameters")
        if name.lower() not in BUILT_IN:
            raise unknown(noun, name, [*BUILT_IN, *other_names])
        kind = BUILT_IN[name.lower()]
    pairs = _grid_of(kind, name, parameters)
    return pairs if len(pairs) > 1 else [(spec, pairs[0][1])]


def _grid_of(kind: type[Algorithm], name: str, parameters: str) -> list[tuple[str, Algorithm]]:
    """Each setting of the grid, under a label that starts with `name`."""
    typed: dict[str, list[str]] = {}
    for entry in parameters.split(",") if parameters else ():
        parameter, _, choices = (part.strip() for part in entry.partition("="))
        if not choices:
            raise InputError(f"write each parameter as name=value, not {quoted(entry)}")
        if parameter in typed:
            raise InputError(f"{parameter} is given twice")
        typed[parameter] = [choice.strip() for choice in choices.split("/")]
    with EarlyExitsAsErrors(name):
        settings = grid(kind, **{key: list(map(_value, texts)) for key, texts in typed.items()})
    rows = itertools.product(*typed.values())
    labels = [joined_label(name, dict(zip(typed, row, strict=True))) for row in rows]
    return list(zip(labels, settings, strict=True))


def _value(text: str) -> object:
    for number in int, float:
        with contextlib.suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)
