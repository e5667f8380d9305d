"""Value against each parameter of a grid, and a heat map for each two."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from csgtorch.algorithms.settings import as_text
from csgtorch.display.plot_text import add_legend, plot_name, plot_names
from csgtorch.display.report.components import Chart, Section
from csgtorch.display.report.style import (
    COLOURS,
    MAX_PANELS,
    MAX_SHOWN,
    Style,
    curve,
    integer_ticks,
    line_style,
    panels,
    plain_log_ticks,
)
from csgtorch.experiments.analysis.designs import Grid, Level, parameter_grids
from csgtorch.experiments.analysis.estimates import Estimate

_MAX_HEAT_MAPS = 3
_MAX_TICKS = 12


def grid_section(style: Style) -> Section | None:
    results, charts = style.results, []
    bands = style.bands()
    if results.instance_count(results.games_run) > 1:
        bands += ", adjusted for within-instance comparison (Cousineau–Morey)"
    for number, grid in enumerate(parameter_grids(results)[:MAX_PANELS], start=1):
        best, count = next(iter(grid.settings)), len(grid.parameters)
        values, unit = _values(style, grid)
        axes = [axis for axis in range(count) if max(map(len, grid.slices(axis).values())) > 1]
        if axes:
            names = " and ".join(grid.parameters[at] for at in axes)
            caption = f"{grid.name}: value against {names}{bands}."
            if any(len(grid.slices(axis)) > MAX_SHOWN for axis in axes):
                caption += f" Of more than {MAX_SHOWN} curves, those that peak highest are drawn."
            draw = partial(_curves, grid, axes[:MAX_PANELS], values, unit)
            charts.append(Chart(f"grid-{number}", caption, draw))
        planes = [pair for pair in itertools.combinations(axes, 2) if _is_plane(grid, pair)]
        for pair in planes[:_MAX_HEAT_MAPS]:
            others = [at for at in range(count) if at not in pair]
            held = _setting_text(grid, others, [best[at] for at in others])
            caption = f"{grid.name}: {unit} over {' and '.join(grid.parameters[at] for at in pair)}"
            caption += f", at the best setting's {held}" * bool(held) + ". The best is outlined."
            draw = partial(_heat_map, grid, pair, values, unit)
            charts.append(Chart(f"heat-map-{number}-{pair[0] + 1}{pair[1] + 1}", caption, draw))
    return Section("Parameters", charts=charts) if charts else None


def _values(style: Style, grid: Grid) -> tuple[Estimate, str]:
    results = style.results
    if len(results.games_run) == 1:
        return results.mean_value(results.games_run), "mean value"
    mean, sem, low, high = (
        100 * one for one in results.within_instance_gap([*grid.settings.values()])
    )
    return Estimate(100 - mean, sem, 100 - high, 100 - low), f"value, % of {style.reference}"


def _is_plane(grid: Grid, pair: Sequence[int]) -> bool:
    cells = next(iter(grid.slices(*pair).values()))
    return len(cells) >= 4 and all(len(set(side)) > 1 for side in zip(*cells, strict=True))


def _setting_text(grid: Grid, axes: Sequence[int], levels: Sequence[Level]) -> str:
    pairs = zip(axes, levels, strict=True)
    return ", ".join(f"{grid.parameters[axis]} = {as_text(level)}" for axis, level in pairs)


def _curves(grid: Grid, axes: Sequence[int], values: Estimate, unit: str) -> Figure:
    figure, rows = panels(len(axes), 1, 2.9 if len(axes) == 1 else 2.4, sharey=True)
    for ax, axis in zip(rows[:, 0], axes, strict=True):
        levels, others = grid.levels(axis), [at for at in range(len(grid.parameters)) if at != axis]
        x = _positions(ax, levels)
        lines = [(fixed, line) for fixed, line in grid.slices(axis).items() if len(line) > 1]
        lines = sorted(lines[:MAX_SHOWN], key=lambda line: [(type(v) is str, v) for v in line[0]])
        for at, (_, line) in enumerate(lines):
            places = [place for place, level in enumerate(levels) if (level,) in line]
            own = values.at([line[levels[place],] for place in places])
            if any(isinstance(level, str) for level in levels):  # categorical
                shifted = np.take(x, places) + 0.05 * (at - (len(lines) - 1) / 2)
                ax.plot(shifted, own.mean, **line_style(at) | {"linestyle": "none"})
                ax.vlines(shifted, own.low, own.high, COLOURS[at], linewidth=1)
            else:
                curve(ax, np.take(x, places), own, line_style(at))
        ax.set(xlabel=plot_name(f"{grid.parameters[axis]} of {grid.name}", 60), ylabel=unit)
        if others:
            names = plot_names([_setting_text(grid, others, fixed) for fixed, _ in lines])
            handles = [Line2D([], [], **line_style(at)) for at in range(len(lines))]
            add_legend(ax, handles, names, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _positions(ax: Axes, levels: Sequence[Level]) -> list[float]:
    numbers = [level for level in levels if not isinstance(level, str)]
    if len(numbers) < len(levels):
        _name_ticks(ax.xaxis, levels)
        ax.set_xlim(-0.5, len(levels) - 0.5)
        return list(range(len(levels)))
    if numbers[0] > 0 and numbers[-1] / numbers[0] >= 50:
        ax.set(xscale="log", xlim=(numbers[0] / 1.2, numbers[-1] * 1.2))
        plain_log_ticks(ax.xaxis)
    elif all(number % 1 == 0 for number in numbers):
        integer_ticks(ax.xaxis, numbers)
    return numbers


def _name_ticks(axis: Axis, levels: Sequence[Level]) -> None:
    places = range(0, len(levels), -(-len(levels) // _MAX_TICKS))
    texts = [f"{one:.6g}" if isinstance(one, float) else one for one in levels]
    axis.set_ticks(places, plot_names([texts[at] for at in places], max(9, 70 // len(places))))


def _heat_map(grid: Grid, pair: Sequence[int], values: Estimate, unit: str) -> Figure:
    cells = next(iter(grid.slices(*pair).values()))
    across, up = map(grid.levels, pair)
    means = np.full((len(up), len(across)), np.nan)
    for (x, y), method in cells.items():
        means[up.index(y), across.index(x)] = values.mean[method]
    figure, [[ax]] = panels(1, 1, min(5.5, 1.4 + 0.45 * len(up)))
    mesh = ax.pcolormesh(range(len(across)), range(len(up)), means, cmap="viridis")
    figure.colorbar(mesh, label=unit)
    if max(means.shape) <= _MAX_TICKS:
        for (y, x), mean in np.ndenumerate(means):
            if not np.isnan(mean):
                colour = "black" if mesh.norm(mean) > 0.55 else "white"
                ax.text(x, y, f"{mean:.4g}", ha="center", va="center", color=colour, fontsize=8)
    x, y = next(iter(cells))
    corners = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) / 2
    ax.plot(across.index(x) + corners[0], up.index(y) + corners[1], color="black", clip_on=False)
    for axis, at, levels in (ax.xaxis, pair[0], across), (ax.yaxis, pair[1], up):
        _name_ticks(axis, levels)
        axis.set_label_text(plot_name(grid.parameters[at]))
    ax.set_title(plot_name(grid.name))
    ax.grid(False)
    return figure
