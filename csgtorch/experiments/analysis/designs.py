"""Finds the experiments in a sweep: series of sizes, and grids of parameters."""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from csgtorch.algorithms.settings import as_text
from csgtorch.experiments.analysis.estimates import Array
from csgtorch.experiments.analysis.matching import GameEntry
from csgtorch.experiments.analysis.results import Results

_MAX_POINTS = 20

Level = float | str


AXES = ("n", "m", "r")
_RANGES = 8


class Series(NamedTuple):
    """Games of one family along one size. Each point holds the indices of its games."""

    axis: str
    fixed: Mapping[str, int]
    variant: str
    sizes: list[int]
    points: list[Array]
    scattered: bool = (
        False  # few games at a point, whose other sizes vary: no line should join them
    )

    @property
    def title(self) -> str:
        sizes = [f"{name} = {size}" for name, size in self.fixed.items() if size]
        return ", ".join(filter(None, [*sizes, self.variant]))


class Grid(NamedTuple):
    """Settings of one algorithm, best first, each with its level of the parameters that vary."""

    name: str
    parameters: list[str]
    settings: dict[tuple[Level, ...], int]

    def levels(self, axis: int) -> list[Level]:
        found = {setting[axis] for setting in self.settings}
        return sorted(found, key=lambda level: (isinstance(level, str), level))

    def slices(self, *axes: int) -> dict[tuple[Level, ...], dict[tuple[Level, ...], int]]:
        """For each choice of the other parameters, the methods by their levels along `axes`."""
        found: dict[tuple[Level, ...], dict[tuple[Level, ...], int]] = defaultdict(dict)
        for setting, method in self.settings.items():
            others = tuple(level for at, level in enumerate(setting) if at not in axes)
            found[others][tuple(setting[axis] for axis in axes)] = method
        return found


def size_series(results: Results, axis: str) -> list[Series]:
    """Games that differ in that size alone. Users' own that form no such series are pooled."""
    families = defaultdict(list)
    for game in results.games_run.tolist():
        families[results.games[game].family].append(game)
    found = []
    for _, games in sorted(families.items()):
        if results.games[games[0]].variant is None and not _form_series(results, games):
            found += _pooled_series(results, games, axis)
        else:
            found += _exact_series(results, games, axis)
    return found


def _form_series(results: Results, games: list[int]) -> bool:
    """Whether each is in an exact series, and there are few enough of those to be a design."""
    found = [one for axis in AXES for one in _exact_series(results, games, axis)]
    covered = {game for one in found for point in one.points for game in point.tolist()}
    return len(covered) == len(games) and len(found) <= _MAX_POINTS


def _exact_series(results: Results, games: list[int], axis: str) -> list[Series]:
    at, others = AXES.index(axis), [name for name in AXES if name != axis]
    lines: dict[tuple[Any, ...], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for game in games:
        size = results.games[game].size
        lines[*size[:at], *size[at + 1 :]][size[at]].append(game)
    return [
        Series(
            axis,
            dict(zip(others, fixed, strict=True)),
            results.games[games[0]].family,
            sorted(points),
            [np.array(points[size]) for size in sorted(points)],
        )
        for fixed, points in sorted(lines.items())
        if len(points) > 1
    ]


def _pooled_series(results: Results, games: list[int], axis: str) -> list[Series]:
    """Whatever their other sizes. Many sizes are taken in ranges, each at its mean."""
    sizes = dict(zip(AXES, np.array([results.games[game].size for game in games]).T, strict=True))
    own = sizes.pop(axis)
    ranges = np.array(size_ranges(own.tolist(), _MAX_POINTS))
    members = [ranges == at for at in np.unique(ranges)]
    fixed = {name: int(size[0]) for name, size in sizes.items() if not np.ptp(size)}
    pooled = " and ".join(name for name in sizes if name not in fixed)
    title = results.games[games[0]].family + f", pooled over {pooled}" * bool(pooled)
    means = [round(own[one].mean()) for one in members]
    points = [np.array(games)[one] for one in members]
    scattered = bool(pooled) and len(games) < 3 * len(points)
    return [Series(axis, fixed, title, means, points, scattered)] * (len(points) > 1)


def parameter_grids(results: Results) -> list[Grid]:
    """The grids among settings that ran under the same conditions, on the same games."""
    families = defaultdict(list)
    for number in results.ranking:
        method, games = results.methods[number], np.isnan(results.gap.mean[:, number]).tobytes()
        if not method.baseline:
            families[method.conditions, games].append(number)
    grids = (_grid(results, family) for family in families.values())
    return [grid for grid in grids if grid.parameters]


def _grid(results: Results, family: Sequence[int]) -> Grid:
    given = [results.methods[number].entry["parameters"] for number in family]
    varied = [name for name in given[0] if len({_level(one.get(name)) for one in given}) > 1]
    settings: dict[tuple[Level, ...], int] = {}
    for number, one in zip(family, given, strict=True):
        settings.setdefault(tuple(_level(one.get(name)) for name in varied), number)
    return Grid(results.methods[family[0]].name, varied, settings)


def _level(value: object) -> Level:
    text = "default" if value is None else as_text(value)
    with contextlib.suppress(ValueError):
        return float(text) if math.isfinite(float(text)) else text
    return text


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
