"""Games in groups, for a table's rows or a figure's panels."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csgtorch.experiments.analysis.estimates import Array
from csgtorch.experiments.analysis.matching import GameEntry
from csgtorch.experiments.analysis.results import Results

AXES = ("n", "m", "r")
_RANGES = 8


class Group(NamedTuple):
    title: str
    games: Array


def by_game(results: Results, games: Array) -> list[Group]:
    return [Group(results.games[game].name, np.array([game])) for game in games]


def by_size(results: Results, games: Array, limit: int) -> list[Group]:
    """A group for each family and size. Past `limit`, for each family and n, or range of n."""
    entries = [results.games[game] for game in games]
    ranges = size_ranges([one.size.n for one in entries], _RANGES)
    for keys in (
        [(one.family, one.size) for one in entries],
        [(one.family, one.size.n) for one in entries],
        [(one.family, at) for one, at in zip(entries, ranges, strict=True)],
        ranges,
    ):
        if len(set(keys)) <= limit:
            break
    members = defaultdict(list)
    for game, key in zip(games.tolist(), keys, strict=True):
        members[key].append(game)
    several_families = len({one.family for one in entries}) > 1
    return [
        Group(_title([results.games[game] for game in own], several_families), np.array(own))
        for _, own in sorted(members.items())
    ]


def size_ranges(sizes: Sequence[int], count: int) -> list[int]:
    """Each size's range, of at most `count` that hold about equally many distinct sizes."""
    distinct, places = np.unique(sizes, return_inverse=True)
    return (places * min(count, len(distinct)) // len(distinct)).tolist()


def _title(games: Sequence[GameEntry], with_family: bool) -> str:
    families = {one.family for one in games}
    parts = list(filter(None, families)) if with_family and len(families) == 1 else []
    for name, sizes in zip(AXES, zip(*(one.size for one in games), strict=True), strict=True):
        low, high = min(sizes), max(sizes)
        if high:
            parts.append(f"{name} = {low}" + f"–{high}" * (high > low))
    return ", ".join(parts)
