"""Settings of an algorithm: grids of them, and their labels, such as `bde:f=0.4,pop=50`."""

import inspect
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from csgtorch.algorithms.algorithm import Algorithm, parameter_names
from csgtorch.errors import InputError, quoted, unknown

MAX_SETTINGS = 100_000


def grid(algorithm: type[Algorithm] | Algorithm, /, **choices: Any) -> list[Algorithm]:
    """Every combination of the listed values; the last parameter varies fastest.

    A list, range or array is a set of choices. Anything else, a tuple too, is one value.
    """
    kind = algorithm if isinstance(algorithm, type) else type(algorithm)
    check_parameter_names(kind, choices)
    lists = {name: _choices(name, given) for name, given in choices.items()}
    if math.prod(map(len, lists.values())) > MAX_SETTINGS:
        raise InputError(f"a grid can have at most {MAX_SETTINGS:,} settings")
    combinations = [
        dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values())
    ]
    if not isinstance(algorithm, type):
        accepted = inspect.signature(kind).parameters
        kept = {k: v for k, v in algorithm.parameters().items() if v is not None or k in accepted}
        combinations = [kept | combination for combination in combinations]
    try:
        inspect.signature(kind).bind(**combinations[0])
    except TypeError as error:
        raise InputError(f"{kind.name}: {error}") from None
    return [kind(**combination) for combination in combinations]


def check_parameter_names(kind: type[Algorithm], names: Iterable[str]) -> None:
    if not issubclass(kind, Algorithm):
        raise InputError(f"{kind.__name__} must be a subclass of csgtorch.Algorithm")
    if inspect.isabstract(kind):
        raise InputError(f"{kind.__name__} lacks {', '.join(sorted(kind.__abstractmethods__))}")
    known = parameter_names(kind)
    for name in names:
        if name in vars(kind) and name not in known:
            raise InputError(
                f"to make {name} a parameter, annotate it and put @dataclass(frozen=True) "
                f"on {kind.__name__}"
            )
        if name not in known:
            raise unknown(f"{kind.name} parameter", name, known)


def label_of(algorithm: Algorithm) -> str:
    """The name, with the parameters that differ from their defaults."""
    defaults = {field.name: as_text(field.default) for field in fields(algorithm)}
    texts = {name: as_text(value) for name, value in algorithm.parameters().items()}
    changed = {name: text for name, text in texts.items() if text != defaults.get(name)}
    return joined_label(algorithm.name, changed)


def joined_label(name: str, parameters: Mapping[str, str]) -> str:
    listed = ",".join(f"{parameter}={text}" for parameter, text in parameters.items())
    return f"{name}:{listed}" if listed else name


def as_text(value: object) -> str:
    """A parameter as it would be typed."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if callable(value):  # its repr would hold an address, which differs between runs
        function = getattr(value, "func", value)
        return getattr(function, "__name__", type(function).__name__)
    return str(value)


def _choices(name: str, given: Any) -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str | tuple) or not isinstance(given, Iterable):
        return [given]
    listed = list(itertools.islice(given, MAX_SETTINGS + 1))
    if not listed:
        raise InputError(f"the grid lists no values for {quoted(name)}")
    return listed
