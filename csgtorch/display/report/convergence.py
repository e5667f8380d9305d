"""Convergence curves."""

import numpy as np
from matplotlib.figure import Figure

from csgtorch.display.plot_text import plot_name
from csgtorch.display.report.components import Chart, Section
from csgtorch.display.report.style import (
    MAX_PANELS,
    Style,
    curve,
    evenly_spaced,
    from_zero,
    panel_grid,
    plain_log_ticks,
)
from csgtorch.experiments.analysis.convergence import convergence
from csgtorch.experiments.analysis.estimates import Array, pooled
from csgtorch.wording import counted

_MAX_GAMES = 5000


def convergence_section(style: Style) -> Section | None:
    results = style.results
    searches = [method for method in style.shown if not results.baselines[method]]
    if not searches:
        return None
    games = np.flatnonzero(results.run_counts[:, searches].any(axis=1))
    caption = f"Mean gap to the {style.reference} against the evaluations spent"
    if len(games) == 1:
        caption += f"{style.bands()}."
    else:
        which = "those with the largest gaps" if len(games) >= MAX_PANELS else "single games"
        caption += (
            f". The first panel is the mean over games{style.bands()}. The others are "
            f"{which}{style.bands(per_game=True)}."
        )
    if any(results.methods[one].seconds or results.methods[one].stop_rules for one in searches):
        caption += " A trial that has ended keeps its last gap."
    games = games[evenly_spaced(len(games), _MAX_GAMES)]
    chart = Chart("convergence", caption + style.left_out, lambda: _figure(style, games, searches))
    return Section("Convergence", charts=[chart])


def _figure(style: Style, games: Array, searches: list[int]) -> Figure:
    results = style.results
    points, gaps = convergence(results, games, searches)
    difficulty = np.nanmean(results.gap.mean[games[:, None], searches], axis=1)
    count = len(games) if len(games) < MAX_PANELS else 3
    singles = np.sort(np.argsort(-difficulty, kind="stable")[:count])
    groups = [(plot_name(results.games[games[at]].name), np.array([at])) for at in singles]
    if len(games) > 1:
        groups.insert(0, (f"mean of {counted(len(games), 'game')}", np.arange(len(games))))
    figure, axes = panel_grid(len(groups))
    for ax, (title, places) in zip(axes, groups, strict=True):
        means = pooled(gaps.at(places), results.instances[games[places]]).clipped(0)
        for at, method in enumerate(searches):
            known = ~np.isnan(means.mean[at])
            own = int(known.sum())
            marked = sorted({*range(at % 6, own, 6), own - 1} - {-1})
            options = style.line(method) | {"markevery": marked}
            curve(ax, points[known], means.at((at, known)), options, 100)
        ax.set(
            title=title, xscale="log", xlabel="evaluations", ylabel=f"gap to {style.reference} (%)"
        )
        plain_log_ticks(ax.xaxis)
        from_zero(ax)
    style.legend(figure, searches)
    return figure
