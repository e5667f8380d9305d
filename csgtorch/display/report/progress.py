"""Convergence curves."""

import numpy as np
from matplotlib.figure import Figure

from csgtorch.display.plot_text import plot_name
from csgtorch.display.report.parts import Chart, Section
from csgtorch.display.report.style import (
    MAX_PANELS,
    Style,
    curve,
    from_zero,
    plain_log_ticks,
    some_panels,
    spread_out,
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
    games = np.flatnonzero(results.runs_made[:, searches].any(axis=1))
    caption = f"Mean gap to the {style.target} against the evaluations spent"
    if len(games) == 1:
        caption += f"{style.bands()}."
    else:
        which = "those with the widest gaps" if len(games) >= MAX_PANELS else "single games"
        caption += (
            f". The first panel is the mean over games{style.bands()}. The others are "
            f"{which}{style.bands(per_game=True)}."
        )
    games = games[spread_out(len(games), _MAX_GAMES)]
    chart = Chart("convergence", caption + style.left_out, lambda: _figure(style, games, searches))
    return Section("Convergence", charts=[chart])


def _figure(style: Style, games: Array, searches: list[int]) -> Figure:
    results = style.results
    marks, gaps = convergence(results, games, searches)
    hardness = np.nanmean(results.gap.mean[games[:, None], searches], axis=1)
    count = len(games) if len(games) < MAX_PANELS else 3
    singles = np.sort(np.argsort(-hardness, kind="stable")[:count])
    groups = [(plot_name(results.games[games[at]].name), np.array([at])) for at in singles]
    if len(games) > 1:
        groups.insert(0, (f"mean of {counted(len(games), 'game')}", np.arange(len(games))))
    figure, axes = some_panels(len(groups))
    for ax, (title, places) in zip(axes, groups, strict=True):
        means = pooled(gaps.at(places), results.instances[games[places]]).clipped(0)
        for at, method in enumerate(searches):
            known = ~np.isnan(means.mean[at])
            own = int(known.sum())
            marked = sorted({*range(at % 6, own, 6), own - 1} - {-1})
            look = style.look(method) | {"markevery": marked}
            curve(ax, marks[known], means.at((at, known)), look, 100)
        ax.set(title=title, xscale="log", xlabel="evaluations", ylabel=f"gap to {style.target} (%)")
        plain_log_ticks(ax.xaxis)
        from_zero(ax)
    style.legend(figure, searches)
    return figure
