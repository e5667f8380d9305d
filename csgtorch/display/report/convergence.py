"""Convergence curves."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from csgtorch.display.plot_text import plot_name
from csgtorch.display.report.components import Chart, Section
from csgtorch.display.report.style import (
    Style,
    curve,
    evenly_spaced,
    from_zero,
    panel_grid,
    plain_log_ticks,
)
from csgtorch.experiments.analysis.anytime import convergence
from csgtorch.experiments.analysis.designs import Group, by_game, by_size, common_sizes
from csgtorch.experiments.analysis.estimates import Array, Estimate, SampleMeans, pooled
from csgtorch.experiments.analysis.results import Results

_MAX_GAMES = 5000
_MAX_NAMED = 5
_PANELS = 12  # in a figure
_MAX_SIZES = 3 * _PANELS - 1


def convergence_section(style: Style) -> Section | None:
    results = style.results
    searches = [method for method in style.shown if not results.baselines[method]]
    if not searches:
        return None
    games = np.flatnonzero(results.run_counts[:, searches].any(axis=1))
    sizes = by_size(results, games, _MAX_SIZES)
    groups = by_game(results, games) if len(games) <= _MAX_NAMED else sizes
    spent = "time" if results.is_timed else "evaluations"
    caption = f"Mean gap to the {style.reference} against the {spent} spent"
    caption += ", in each game" * (1 < len(games) <= _MAX_NAMED) or ", by size" * (len(groups) > 1)
    caption += (
        ". Bands are 95% intervals across a panel's instances, or across trials if it has one."
    )
    if any(results.methods[one].seconds or results.methods[one].stop_rules for one in searches):
        caption += " A trial that has ended keeps its last gap."
    caption += common_sizes(results, games) * (groups is sizes)
    if len(games) > _MAX_GAMES:
        limit = _MAX_GAMES // len(groups)
        groups = [
            one._replace(games=one.games[evenly_spaced(len(one.games), limit)]) for one in groups
        ]
        games = np.sort(np.concatenate([one.games for one in groups]))
        caption += f" It uses up to {limit:,} games of each size."
    if len(groups) > 1:
        groups.insert(0, Group("all games", games))
        caption += " The mean of all games counts each instance once."
    points, gaps = convergence(results, games, searches)
    curves = [
        (
            one,
            _mean_curves(
                results, searches, one.games, points, gaps.at(games.searchsorted(one.games))
            ),
        )
        for one in groups
    ]
    if any(results.baselines[style.shown]):
        caption += f" A baseline is a marker at the {spent} that it spent, or else a level line."
    # A panel of zeros shows nothing.
    if len(drawn := [one for one in curves if (one[1].mean > 0).any()]) < len(curves):
        caption += " It leaves out the panels in which every search starts with no gap."
    if not (curves := drawn):
        return None
    charts = [
        Chart(
            "convergence" + f"-{start // _PANELS + 1}" * bool(start),
            "Convergence, continued." if start else caption + style.left_out,
            partial(_figure, style, searches, points, curves[start : start + _PANELS]),
        )
        for start in range(0, len(curves), _PANELS)
    ]
    return Section("Convergence", charts=charts)


def _mean_curves(
    results: Results, searches: list[int], games: Array, points: Array, gaps: SampleMeans
) -> Estimate:
    """Each runs from where all these games have a value, to the first point past their trials."""
    cells = games[:, None], searches
    unstarted = np.isnan(gaps.mean) & (results.run_counts[cells] > 0)[..., None]
    last = points.searchsorted(results.max_runtime[cells].max(axis=0))
    unknown = unstarted.any(axis=0) | (np.arange(len(points)) > last[:, None])
    means = pooled(gaps, results.instances[games]).clipped(0)
    return Estimate(*(np.where(unknown, np.nan, one) for one in means))


def _figure(
    style: Style, searches: list[int], points: Array, curves: Sequence[tuple[Group, Estimate]]
) -> Figure:
    (figure, axes), drawn = panel_grid(len(curves)), set(searches)
    baselines = [one for one in style.shown if style.results.baselines[one]]
    for ax, ((title, games), means) in zip(axes, curves, strict=True):
        for at, method in enumerate(searches):
            known = ~np.isnan(means.mean[at])
            own = int(known.sum())
            marked = sorted({*range(at % 8, own, 8), own - 1} - {-1})
            options = style.line(method) | {"markevery": marked, "markersize": 3.5}
            curve(ax, points[known], means.at((at, known)), options, 100)
        drawn |= {one for one in baselines if _draw_baseline(ax, style, one, games)}
        ax.set(title=plot_name(title), xscale="log")
        plain_log_ticks(ax.xaxis, sparse=len(axes) > 1)
        from_zero(ax)
    figure.supxlabel(style.results.runtime_unit, size="medium")
    figure.supylabel(f"gap to {style.reference} (%)", size="medium")
    style.legend(figure, sorted(drawn))
    return figure


def _draw_baseline(ax: Axes, style: Style, method: int, games: Array) -> bool:
    """Draws a baseline if it has a value in every game, and returns whether it did."""
    results, options = style.results, style.line(method)
    if np.isnan(results.gap.mean[games, method]).any():
        return False
    trials, gap = results.trials_of(method), 100 * results.mean_gap(games).mean[method]
    trials = trials[trials["game"].isin(games)]
    spent = (1000 * trials["seconds"] if results.is_timed else trials["evaluations"]).mean()
    if spent > 0:
        options |= {"markerfacecolor": options["color"], "markersize": 6}
        ax.plot(spent, gap, **options)
    else:
        ax.axhline(gap, color=options["color"], linestyle=options["linestyle"])
    return True
