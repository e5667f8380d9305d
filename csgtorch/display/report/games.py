"""Results game by game, in a figure that suits how many there are."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from csgtorch.display.plot_text import plot_name, plot_names
from csgtorch.display.report.components import Chart, ReportTable, Section
from csgtorch.display.report.style import (
    BEST,
    BOUND,
    COLOURS,
    Style,
    from_zero,
    legend_above,
    panels,
)
from csgtorch.display.wording import MISSING, exact, interval, percent, rounded
from csgtorch.experiments.analysis.estimates import t_interval
from csgtorch.experiments.analysis.results import Results

_MAX_NAMED = 20
_MAX_BOXES = 25


def game_section(style: Style) -> Section:
    count = len(style.results.games_run)
    if count == 1:
        name, draw = "values", _boxes
        caption = (
            "The values of the trials. A box spans the interquartile range, with the median as a "
            "line and the mean as a dot; whiskers reach the minimum and the maximum."
        )
        caption += f" These are the best {_MAX_BOXES}." * (len(style.results.ranking) > _MAX_BOXES)
    elif count <= _MAX_NAMED:
        name, draw = "gap-by-game", _dots
        caption = f"Mean gap to the {style.reference} in each game{style.bands(per_game=True)}."
    else:
        name, draw = "gap-profile", _ecdf
        caption = (
            f"The fraction of the {count:,} games in which an algorithm's mean gap to the "
            f"{style.reference} is at most a given size (its empirical CDF). Higher is better."
        )
    chart = Chart(name, caption + style.left_out * (count > 1), partial(draw, style))
    tables = [_result_table(style), _game_table(style.results)]
    return Section("Game by game", charts=[chart], tables=tables)


def _boxes(style: Style) -> Figure:
    results, methods = style.results, style.results.ranking[:_MAX_BOXES]
    figure, [[ax]] = panels(1, 1, 0.95 + 0.28 * len(methods))
    for row, method in enumerate(methods):
        values = results.trials_of(method)["value"].dropna()
        if values.empty:
            ax.text(0.01, row, "no value", va="center", transform=ax.get_yaxis_transform())
            continue
        worst, low, median, high, best = np.percentile(values, [0, 25, 50, 75, 100])
        ax.hlines(row, worst, best, COLOURS[0], linewidth=1)
        if len(values) > 1:
            ax.fill_between(
                [low, high], row - 0.28, row + 0.28, fc="#cfe5f3", ec=COLOURS[0], zorder=2
            )
            ax.vlines(median, row - 0.28, row + 0.28, COLOURS[0], linewidth=1.8)
        ax.plot(values.mean(), row, "o", color=COLOURS[1], markersize=4)
    [game] = results.games_run
    lines = {f"{style.reference}, {exact(results.best[game])}": (results.best[game], BEST)}
    if np.inf > results.bound[game] > results.best[game]:
        lines[f"upper bound, {exact(results.bound[game])}"] = results.bound[game], BOUND
    handles = [ax.axvline(x, **options) for x, options in lines.values()]
    ax.set_yticks(range(len(methods)), [style.names[one] for one in methods])
    ax.set(
        ylim=(len(methods) - 0.5, -0.5), xlabel=f"value in {plot_name(results.games[game].name)}"
    )
    ax.locator_params("x", nbins=6)
    legend_above(figure, handles, list(lines))
    return figure


def _dots(style: Style) -> Figure:
    results, games, count = style.results, style.results.games_run, len(style.shown)
    figure, [[ax]] = panels(1, 1, 0.7 + len(games) * (0.16 + 0.045 * count))
    gaps = t_interval(*results.gap[:2], results.gap.trials - 1).at(games).clipped(0)
    for at, method in enumerate(style.shown):
        mean, _, low, high = (100 * array[:, method] for array in gaps)
        y, options = np.arange(len(games)) + 0.8 * ((at + 0.5) / count - 0.5), style.line(method)
        ax.hlines(y, low, high, options["color"], linewidth=1)
        ax.plot(mean, y, **options | {"linestyle": "none"})
    for row in range(0, len(games), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
    ax.set_yticks(range(len(games)), plot_names([results.games[one].name for one in games]))
    ax.set(ylim=(len(games) - 0.5, -0.5), xlabel=f"gap to {style.reference} (%)")
    ax.grid(False, axis="y")
    from_zero(ax, "x")
    style.legend(figure, style.shown)
    return figure


def _ecdf(style: Style) -> Figure:
    gaps = 100 * style.results.gap.mean[style.results.games_run[:, None], style.shown]
    figure, [[ax]] = panels(1, 1, 3.0)
    largest = np.nanmax(gaps, initial=0) or 1
    for at, (method, own) in enumerate(zip(style.shown, np.sort(gaps, axis=0).T, strict=True)):
        marked = largest * (np.arange(8) + at / len(style.shown)) / 8
        x = np.unique([0, *own[~np.isnan(own)], *marked, largest])
        percentages = 100 * np.searchsorted(own, x, "right") / len(own)
        places = x.searchsorted(marked).tolist()
        ax.step(x, percentages, where="post", markevery=places, **style.line(method))
    ax.set(xlabel=f"mean gap to {style.reference} (%)", ylabel="games within that gap (%)")
    from_zero(ax, top=100)
    style.legend(figure, style.shown)
    return figure


def _result_table(style: Style) -> ReportTable:
    results, cells = style.results, np.nonzero(style.results.run_counts)
    mean, sem, trials = results.value.at(cells)
    value = t_interval(mean, sem, trials - 1)
    data = pd.DataFrame(
        {
            "game": [results.games[one].name for one in cells[0]],
            "algorithm": [results.titles[one] for one in cells[1]],
            "trials": results.run_counts[cells],
            "timeouts": results.timeouts[cells],
            **{"mean": mean, "sem": sem, "ci_low": value.low, "ci_high": value.high},
            "best": results.max_value[cells],
            "gap": results.gap.mean[cells],
            "reached": results.success.mean[cells],
        }
    )
    columns = {
        "game": data["game"],
        "algorithm": data["algorithm"],
        "trials": map(exact, data["trials"]),
        "mean": (
            rounded(one) + " (time limit)" * bool(stopped)
            for one, stopped in zip(mean, data["timeouts"], strict=True)
        ),
        "standard error": map(rounded, sem),
        "95% interval": map(partial(interval, rounded), value.low, value.high),
        "best": map(exact, data["best"]),
        "gap": map(percent, data["gap"]),
        "success rate": map(percent, data["reached"]),
    }
    caption = f"Values in each game, their gap to the {style.reference}, and the success rate."
    table = ReportTable("results", caption, data, columns, 2, collapsed=len(data) > _MAX_BOXES)
    table.latex_names = []  # results.tex is the table of games by algorithms
    return table


def _game_table(results: Results) -> ReportTable:
    data = pd.DataFrame([game.size for game in results.games], columns=["n", "m", "r"])
    data.insert(0, "game", [game.name for game in results.games])
    data = data.assign(best_known=results.best, bound=results.bound, optimal=results.proven)
    columns = {
        "game": data["game"],
        **{name.replace("_", " "): map(exact, data[name]) for name in data.columns[1:-1]},
        "proven optimal": ("yes" if proven else MISSING for proven in results.proven),
    }
    caption = "The games, with the best value that anything found, and an upper bound."
    return ReportTable("games", caption, data, columns, collapsed=True)
