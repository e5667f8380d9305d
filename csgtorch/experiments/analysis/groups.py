"""Games in groups, for a table's rows or a figure's panels."""

import re
from collections import defaultdict
from collections.abc import Container, Sequence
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
    left_out, with_family = _constant(entries), len({one.family for one in entries}) > 1
    return [
        Group(_title([results.games[game] for game in own], left_out, with_family), np.array(own))
        for _, own in sorted(members.items())
    ]


def common_sizes(results: Results, games: Array) -> str:
    """A sentence on the m and r that titles leave out, since all the games have them."""
    sizes = _constant([results.games[game] for game in games])
    which = "All games" if all(results.games[one].size.m for one in games) else "Games with tasks"
    return f" {which} have {' and '.join(f'{x} = {sizes[x]}' for x in sizes)}." * bool(sizes)


def size_ranges(sizes: Sequence[int], count: int) -> list[int]:
    """Each size's range, of at most `count` that hold about equally many distinct sizes."""
    distinct, places = np.unique(sizes, return_inverse=True)
    return (places * min(count, len(distinct)) // len(distinct)).tolist()


def _constant(games: Sequence[GameEntry]) -> dict[str, int]:
    sizes = {name: {getattr(one.size, name) for one in games} - {0} for name in AXES[1:]}
    return {name: min(found) for name, found in sizes.items() if len(found) == 1}


def _title(games: Sequence[GameEntry], left_out: Container[str], with_family: bool) -> str:
    parts = []
    if with_family and len({one.family for one in games}) == 1:
        parts.append(re.sub(r" game\b", "", games[0].family) or games[0].kind)
    for name, sizes in zip(AXES, zip(*(one.size for one in games), strict=True), strict=True):
        low, high = min(sizes), max(sizes)
        if high and name not in left_out:
            parts.append(f"{name} = {low}" + f"–{high}" * (high > low))
    return ", ".join(parts)
