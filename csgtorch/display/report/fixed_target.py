"""The runtime ECDF, its area, and expected running times."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from csgtorch.display.plot_text import plot_name
from csgtorch.display.report.components import Chart, ReportTable, Section
from csgtorch.display.report.result_table import MAX_SIZES, groupings
from csgtorch.display.report.style import (
    MAX_PANELS,
    Style,
    from_zero,
    panel_grid,
    panels,
    plain_log_ticks,
)
from csgtorch.display.wording import MISSING, percent, significant
from csgtorch.experiments.analysis.anytime import TARGETS, Runtimes
from csgtorch.experiments.analysis.designs import Group, by_size, common_sizes

_NAMES = [f"{100 * target:g}%" for target in TARGETS]
_PRINTED = "20%", "10%", "5%", "1%", "0%"


def fixed_target_section(style: Style) -> Section | None:
    results, unit = style.results, style.results.runtime_unit
    searches = sorted(one for one in results.ranking if not results.baselines[one])
    if not searches:
        return None
    runtimes, games = Runtimes(results, searches), results.games_run
    text = (
        f"The targets are gaps to the {style.reference} of {', '.join(_NAMES[:-1])} and 0. A "
        f"runtime is the {'amortised time' if results.is_timed else 'evaluations'} that a trial "
        "had spent by the end of the generation that reached a target. The expected running time "
        "(ERT) is what all trials spent until they reached it or ended, over the number that "
        "reached it."
    )
    if any(results.methods[one].stop_rules for one in searches):
        text += " A trial that a stop rule ended fails every target that it had not reached."
    charts, sizes = [], by_size(results, games, MAX_PANELS)
    shown = [one for one in style.shown if one in searches]
    places = [searches.index(one) for one in shown]
    # A panel in which no search reached any target would be empty.
    if sizes := [one for one in sizes if (runtimes.ert(one.games)[1][places] > 0).any()]:
        caption = (
            "The runtime ECDF: the share of (trial, target) pairs that were reached within a "
            f"budget, averaged over instances.{style.left_out}"
        )
        charts.append(
            Chart("runtime-ecdf", caption, partial(_ecdf, style, searches, shown, runtimes))
        )
        caption = f"ERT for each target that was reached.{common_sizes(results, games)}"
        charts.append(Chart("ert", caption, partial(_ert, style, searches, shown, runtimes, sizes)))
    tables = [_area_table(style, searches, runtimes)]
    by_unit = {"size": by_size(results, games, MAX_SIZES), "game": groupings(results).get("game")}
    for name, (row, groups) in zip(("ert", "ert-by-game"), by_unit.items(), strict=True):
        if groups and (row == "size" or len(groups) > 1):
            data = _frame(style, searches, runtimes, groups).rename(columns={"group": row})
            caption = f"ERT in {unit} by {row}, for each target gap, with the success rate."
            caption += common_sizes(results, games) * (row == "size")
            columns = {row: data[row], "algorithm": data["algorithm"]}
            columns |= {x: map(_ert_cell, data[f"ert_{x}"], data[f"reached_{x}"]) for x in _PRINTED}
            collapsed = row == "game" or len(data) > 30
            tables.append(ReportTable(name, caption, data.assign(unit=unit), columns, 2, collapsed))
    return Section("Fixed-target results", [text], charts=charts, tables=tables)


def _area_table(style: Style, searches: list[int], runtimes: Runtimes) -> ReportTable:
    titles = [style.results.titles[one] for one in searches]
    data = pd.DataFrame(
        {"algorithm": titles, "area": runtimes.area, "reached": runtimes.ecdf[:, -1]}
    )
    data = data.sort_values("area", ascending=False, kind="stable")
    first, last = map(_amount, runtimes.points[[0, -1]])
    caption = (
        f"The area under the runtime ECDF from {first} to {last} {style.results.runtime_unit}, on "
        "a log scale; 1 is every target at once. A curve that ends sooner continues level."
    )
    columns = {
        "algorithm": data["algorithm"],
        "area": map("{:.3f}".format, data["area"]),
        "targets reached": map(percent, data["reached"]),
    }
    return ReportTable("runtime-ecdf", caption, data, columns)


def _frame(
    style: Style, searches: list[int], runtimes: Runtimes, groups: Sequence[Group]
) -> pd.DataFrame:
    """A row for each group and search."""
    ert, success = np.concatenate([runtimes.ert(group.games) for group in groups], axis=1)
    return pd.DataFrame(
        {
            "group": [group.title for group in groups for _ in searches],
            "algorithm": [style.results.titles[one] for one in searches] * len(groups),
            **{f"ert_{name}": ert[:, at] for at, name in enumerate(_NAMES)},
            **{f"reached_{name}": success[:, at] for at, name in enumerate(_NAMES)},
        }
    )


def _amount(runtime: float) -> str:
    return f"{runtime:,.0f}" if runtime % 1 == 0 else significant(runtime)


def _ert_cell(ert: float, success: float) -> str:
    if not math.isfinite(ert):
        return MISSING if math.isnan(ert) else "∞"
    return f"{_amount(ert)} ({percent(success)})"


def _ecdf(style: Style, searches: list[int], shown: list[int], runtimes: Runtimes) -> Figure:
    figure, [[ax]] = panels(1, 1, 3.0)
    start = max(0, runtimes.ecdf.any(axis=0).argmax() - 1)
    for offset, method in enumerate(shown):
        at, options = searches.index(method), style.line(method) | {"markersize": 3.5}
        own = slice(start, runtimes.points.searchsorted(runtimes.budgets[at], "right"))
        marked = 0.015 * offset, 0.12
        ax.plot(runtimes.points[own], 100 * runtimes.ecdf[at, own], markevery=marked, **options)
    ax.set(xscale="log", xlabel=style.results.runtime_unit, ylabel="targets reached (%)")
    from_zero(ax)
    plain_log_ticks(ax.xaxis)
    style.legend(figure, shown)
    return figure


def _ert(
    style: Style, searches: list[int], shown: list[int], runtimes: Runtimes, sizes: list[Group]
) -> Figure:
    figure, axes = panel_grid(len(sizes))
    for ax, (title, games) in zip(axes, sizes, strict=True):
        ert = runtimes.ert(games)[0][[searches.index(one) for one in shown]]
        ert[np.isinf(ert)] = np.nan
        for method, own in zip(shown, ert, strict=True):
            ax.plot(own, **style.line(method), markersize=3.5)
        ax.set_xticks(range(len(TARGETS)), [name.rstrip("%") for name in _NAMES])
        ax.set(title=plot_name(title), xlim=(-0.4, len(TARGETS) - 0.6))
        if (ert > 0).any():
            ax.set_yscale("log")
            plain_log_ticks(ax.yaxis, sparse=True)
    figure.supxlabel(f"target: gap to {style.reference} (%)", size="medium")
    figure.supylabel(f"ERT ({style.results.runtime_unit})", size="medium")
    style.legend(figure, shown)
    return figure
