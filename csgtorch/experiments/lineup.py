"""A sweep's algorithms: searches, which run many trials, and baselines, which run once."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from csgtorch.algorithms.algorithm import MAX_POP, Algorithm
from csgtorch.engine.options import labelled_settings
from csgtorch.errors import InputError, checked_integer, quoted
from csgtorch.files.algorithm_specs import BASELINE_NAMES, read_algorithms
from csgtorch.games.names import as_name

DEFAULT_SEARCHES = ("bpso", "bde", "random")


class Lineup(NamedTuple):
    labels: list[str]  # in the order given
    searches: dict[str, Algorithm]
    baselines: dict[str, str]  # each label's method of `solve`

    @classmethod
    def of(cls, algorithms: Any, pop: int, paper: bool, flag: str = "algorithm") -> "Lineup":
        """Text is read as it is after `-a`. None is the default, which depends on the games."""
        if algorithms is None:
            algorithms = DEFAULT_SEARCHES + BASELINE_NAMES * paper
        entries: dict[str, Algorithm | str] = {}
        for label, entry in _labelled(algorithms, checked_integer("pop", pop, 1, MAX_POP), flag):
            if label in entries:
                raise InputError(
                    f"the algorithm {quoted(label)} is given twice; each needs a name of its own"
                )
            entries[label] = entry
        if not entries:
            raise InputError("there are no algorithms to run")
        searches = {label: one for label, one in entries.items() if not isinstance(one, str)}
        baselines = {label: one for label, one in entries.items() if isinstance(one, str)}
        return cls(list(entries), searches, baselines)


def _labelled(given: Any, pop: int, flag: str) -> Iterator[tuple[str, Algorithm | str]]:
    if isinstance(given, str):
        if given.lower() in BASELINE_NAMES:
            yield given, given.lower()
        else:
            yield from labelled_settings(read_algorithms([given], flag), pop).items()
    elif isinstance(given, Mapping):
        for key, one in given.items():
            entries = [entry for _, entry in _labelled(one, pop, flag)]
            if len(entries) != 1:
                raise InputError(f"the name {quoted(key)} must stand for one algorithm")
            yield as_name("algorithms", key), entries[0]
    elif isinstance(given, Iterable):
        for one in given:
            yield from _labelled(one, pop, flag)
    else:
        yield from labelled_settings(given, pop).items()
