"""Finds the experiments in a sweep: series of sizes, and grids of parameters."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from csgtorch.algorithms.settings import as_text
from csgtorch.experiments.analysis.estimates import Array
from csgtorch.experiments.analysis.groups import AXES, size_ranges
from csgtorch.experiments.analysis.results import Results

_MAX_POINTS = 20

Level = float | str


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
    means, points = (
        [round(own[one].mean()) for one in members],
        [np.array(games)[one] for one in members],
    )
    scattered = bool(pooled) and len(games) < 3 * len(points)
    return [Series(axis, fixed, title, means, points, scattered)] * (len(points) > 1)


def parameter_grids(results: Results) -> list[Grid]:
    """Only among settings that ran under the same conditions, on the same games."""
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
