"""Chooses and renames a report's algorithms."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

from csgtorch.errors import InputError, quoted, unknown
from csgtorch.experiments.analysis.matching import Method
from csgtorch.wording import listed

Renaming = Mapping[str, str] | Iterable[str]


def selected(methods: Sequence[Method], wanted: str | Iterable[str]) -> list[int]:
    """The numbers of the wanted methods, in the order asked for; or of all, if none is named."""
    texts = [wanted] if isinstance(wanted, str) else wanted
    numbers = [number for text in texts for number in matching(methods, text)]
    return list(dict.fromkeys(numbers or range(len(methods))))


def matching(methods: Sequence[Method], text: str) -> list[int]:
    """By title; else by label, which several folders may share; else by a pattern such as bde:*."""
    if not isinstance(text, str):
        raise InputError(f"an algorithm is named by its label, not by {quoted(text)}")
    found = (
        [at for at, one in enumerate(methods) if one.title == text]
        or [at for at, one in enumerate(methods) if text in _names(one)]
        or [at for at, one in enumerate(methods) if any(fnmatchcase(x, text) for x in _names(one))]
    )
    if not found:
        raise unknown("algorithm", text, [one.title for one in methods])
    return found


def _names(method: Method) -> set[str]:
    return {method.title, method.label, method.short_title}


def only_match(methods: Sequence[Method], text: str) -> int:
    number, *others = matching(methods, text)
    if others:
        titles = listed(quoted(methods[one].title) for one in (number, *others))
        raise InputError(f"{quoted(text)} could be any of {titles}; name one")
    return number


def rename(methods: Sequence[Method], names: Renaming, shown: Sequence[int]) -> None:
    """`names` maps labels to titles, or lists texts of the form LABEL=NAME."""
    if isinstance(names, Mapping):
        pairs = list(names.items())
    else:
        pairs = [_split(methods, text) for text in ([names] if isinstance(names, str) else names)]
    for number, title in [(only_match(methods, label), title) for label, title in pairs]:
        if not isinstance(title, str) or not title.strip():
            raise InputError(f"the new name of {quoted(methods[number].title)} must be some text")
        methods[number].title = title
    for title, uses in Counter(methods[one].title for one in shown).most_common(1):
        if uses > 1:
            raise InputError(f"{uses} algorithms would be named {quoted(title)}")


def _split(methods: Sequence[Method], text: str) -> tuple[str, str]:
    """Both sides may hold `=`, so the longest known label decides."""
    known = {name for one in methods for name in _names(one)}
    label = max((one for one in known if text.startswith(f"{one}=")), key=len, default=None)
    label = label or text.rpartition("=")[0]
    if not label or text in known:
        raise InputError(f"--rename takes LABEL=NAME, as bpso=BPSO, not {quoted(text)}")
    return label, text[len(label) + 1 :]
