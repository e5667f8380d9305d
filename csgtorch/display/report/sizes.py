"""Value, gap and success against n, m and r: the paper's Figs. 4 to 6."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from csgtorch.display.report.components import Chart, Section
from csgtorch.display.report.style import (
    BEST,
    BOUND,
    MAX_PANELS,
    Style,
    any_success,
    curve,
    evenly_spaced,
    from_zero,
    integer_ticks,
    panel_grid,
    panels,
    stacked,
)
from csgtorch.experiments.analysis.designs import AXES, Series, size_series
from csgtorch.experiments.analysis.estimates import Array

_DASHES: dict[str, Any] = {"linestyle": "none", "marker": "_", "markersize": 12}
AXIS_TITLES = {"n": "agents, n", "m": "tasks, m", "r": "skills, r"}


def series_to_plot(style: Style, axis: str, limit: int = MAX_PANELS) -> tuple[list[Series], str]:
    """The series that fit in a figure, and a sentence for its caption."""
    found = size_series(style.results, axis)
    chosen = [found[at] for at in evenly_spaced(len(found), limit)]
    omitted = f" It shows {limit} of {len(found):,} series; the tables have every game."
    return chosen, omitted * (len(found) > limit) + style.left_out


def label_sizes(ax: Axes, series: Series, ylabel: str) -> None:
    ax.set(xlabel=AXIS_TITLES[series.axis], ylabel=ylabel, title=series.title)
    integer_ticks(ax.xaxis, series.sizes)


def line_in(style: Style, series: Series, method: int) -> dict[str, Any]:
    return style.line(method) | ({"linestyle": "none"} if series.scattered else {})


def size_section(style: Style) -> Section | None:
    charts = [chart for axis in AXES for chart in _charts(style, axis)]
    return Section("Value against size", charts=charts) if charts else None


def _games_in(chosen: Sequence[Series]) -> Array:
    return np.concatenate([point for series in chosen for point in series.points])


def _charts(style: Style, axis: str) -> Iterator[Chart]:
    results, (chosen, omitted) = style.results, series_to_plot(style, axis)
    if not chosen:
        return
    games = _games_in(chosen)
    instances = max(results.instance_count(point) for one in chosen for point in one.points)
    bands = "Bands and bars are 95% intervals across trials, on one instance at each point."
    if instances > 1:
        bands = f"Bands and bars are 95% intervals across up to {instances:,} instances."
    elif results.run_counts[games].max() == 1:
        bands = "With one trial on one instance, there are no intervals."
    all_reach = bool(np.nanmin(results.success.mean[games]) == 1)
    caption = f"Mean value against {axis}. "
    if all_reach:
        caption += f"Every trial reached the {style.reference_in(games)}, so the curves coincide."
    else:
        caption += bands + " They are the relative gap's, scaled to values." * (instances > 1)
    if results.timeouts[games].any():
        caption += " A cross under the curves marks a run that hit its time limit."
    yield Chart(f"value-{axis}", caption + omitted, partial(_values, style, chosen))
    if not all_reach:
        chosen, omitted = series_to_plot(style, axis, 4)
        caption = (
            f"Gap to the {style.reference_in(_games_in(chosen))} against {axis}, and the success "
            f"rate: the fraction of trials that reach it. {bands}{omitted}"
        )
        if not any_success(results, _games_in(chosen)):
            reference = style.reference_in(_games_in(chosen))
            caption = (
                f"Gap to the {reference} against {axis}; no trial reached it. {bands}{omitted}"
            )
        yield Chart(f"gap-{axis}", caption, partial(_gaps, style, chosen))


def _values(style: Style, chosen: Sequence[Series]) -> Figure:
    results, (figure, axes) = style.results, panel_grid(len(chosen))
    extra: dict[str, Artist] = {}
    for ax, series in zip(axes, chosen, strict=True):
        values = stacked([results.mean_value(point) for point in series.points])
        for method in style.shown:
            curve(
                ax, series.sizes, values.at((slice(None), method)), line_in(style, series, method)
            )
        dashes = _DASHES if series.scattered else {}
        best, bound = (
            np.array([array[point].mean() for point in series.points])
            for array in (results.best, results.bound)
        )
        reference = style.reference_in(_games_in(chosen))
        [extra[reference]] = ax.plot(series.sizes, best, **BEST | dashes, mew=4)
        bound[np.isinf(bound)] = np.nan
        if (bound > best).any():
            [extra["upper bound"]] = ax.plot(series.sizes, bound, **BOUND | dashes, mew=1)
        if ax.dataLim.y0 >= 0:
            from_zero(ax)
        if mark := _mark_timeouts(ax, style, series):
            extra["time limit"] = mark
        label_sizes(ax, series, "mean value")
    style.legend(figure, style.shown, extra)
    return figure


def _mark_timeouts(ax: Axes, style: Style, series: Series) -> Artist | None:
    stopped = np.array([style.results.timeouts[point].any(axis=0) for point in series.points])
    methods = [method for method in style.shown if stopped[:, method].any()]
    low, high = ax.get_ylim()
    mark = None
    for row, method in enumerate(methods, start=1):
        x = np.array(series.sizes)[stopped[:, method]]
        place, colour = ax.get_xaxis_transform(), style.line(method)["color"]
        [mark] = ax.plot(x, np.full(len(x), 0.035 * row), "x", color=colour, transform=place)
    ax.set_ylim(low - 0.05 * len(methods) * (high - low), high)
    return mark


def _gaps(style: Style, chosen: Sequence[Series]) -> Figure:
    results = style.results
    figure, axes = panels(len(chosen), 1 + any_success(results, _games_in(chosen)), 2.5)
    for row, series in zip(axes, chosen, strict=True):
        for ax, estimate in zip(row, (results.mean_gap, results.success_rate), strict=False):
            values = stacked([estimate(point) for point in series.points])
            for method in style.shown:
                options = line_in(style, series, method) | {"markersize": 3.5}
                curve(ax, series.sizes, values.at((slice(None), method)), options, 100)
        label_sizes(row[0], series, f"gap to {style.reference_in(_games_in(chosen))} (%)")
        from_zero(row[0])
        for right in row[1:]:
            label_sizes(right, series, "success rate (%)")
            from_zero(right, top=100)
    style.legend(figure, style.shown)
    return figure
