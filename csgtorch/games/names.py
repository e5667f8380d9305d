"""The names of agents, tasks and skills."""

import numbers
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from csgtorch.errors import InputError, quoted, unknown


def as_name(what: str, value: object) -> str:
    """Names are text; an integer stands for its digits."""
    if type(value) is str and value.isprintable() and value.strip():  # most names, and quick
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what}: {quoted(value)} is not a name")
    if re.search("[\0\ud800-\udfff]", value):
        raise InputError(f"{what}: {quoted(value)} holds a character that is not text")
    return str(value)


def in_natural_order(names: Iterable[str]) -> tuple[str, ...]:
    """Sorted so that s2 comes before s10."""

    def padded(name: str) -> tuple[str, str]:
        return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name), name

    return tuple(sorted(names, key=padded))


def distinct_names(kind: str, names: Sequence[str]) -> tuple[str, ...]:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the {kind} name {quoted(name)} is repeated")
    return tuple(names)


@lru_cache(maxsize=8)
def numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


def is_listing(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)


def named_entries(agents: Any, entry: str) -> dict[str, Any]:
    """Agents from a mapping or a pandas series, or as a1, a2 and on from a list."""
    if hasattr(agents, "items"):
        pairs = list(agents.items())
        names = distinct_names("agent", [as_name("agents", name) for name, _ in pairs])
        return dict(zip(names, (value for _, value in pairs), strict=True))
    if not is_listing(agents):
        raise InputError(f"agents must map each name to {entry}, not {quoted(agents)}")
    listed = agents.tolist() if hasattr(agents, "tolist") else list(agents)
    return dict(zip(numbered("a", len(listed)), listed, strict=True))


def places_among(members: Sequence[Any], agents: Sequence[str]) -> list[int]:
    """The members' positions. Integers that are no names count from 0, or 1 if they reach n."""
    places = {name: at for at, name in enumerate(agents)}
    texts = [str(int(member) if _is_integer(member) else member) for member in members]
    are_numbers = all(text.isascii() and text.isdecimal() for text in texts)
    are_named = all(type(member) is str for member in members) and any(map(str.isdecimal, agents))
    if are_numbers and not (are_named or places.keys() >= set(texts)):
        first = int(str(len(agents)) in texts and "0" not in texts)
        places = {str(at + first): at for at in range(len(agents))}
    for text in texts:
        if text not in places:
            raise unknown("agent", text, places)
    return [places[text] for text in texts]


def _is_integer(member: object) -> bool:
    return isinstance(member, numbers.Integral) or (
        isinstance(member, float) and member.is_integer()
    )
