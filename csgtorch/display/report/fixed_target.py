"""The runtime ECDF, its area, and expected running times."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from csgtorch.display.report.components import Chart, ReportTable, Section
from csgtorch.display.report.result_table import groupings
from csgtorch.display.report.style import Style, from_zero, panels, plain_log_ticks
from csgtorch.display.wording import MISSING, percent
from csgtorch.experiments.analysis.fixed_target import TARGETS, Runtimes
from csgtorch.experiments.analysis.groups import Group

_NAMES = [f"{100 * target:g}%" for target in TARGETS]
_PRINTED = "20%", "10%", "5%", "1%", "0%"


def fixed_target_section(style: Style) -> Section | None:
    results = style.results
    searches = sorted(one for one in results.ranking if not results.baselines[one])
    if not searches:
        return None
    runtimes = Runtimes(results, searches)
    text = (
        f"The targets are gaps to the {style.reference} of {', '.join(_NAMES[:-1])} and 0. A "
        "runtime is the evaluations spent by the end of the generation that reached a target."
    )
    if any(results.methods[one].seconds for one in searches):
        text += " The budgets were times, but runtimes count evaluations, whatever each one costs."
    if any(results.methods[one].stop_rules for one in searches):
        text += " A trial that a stop rule ended fails every target that it had not reached."
    caption = (
        "Left: the runtime ECDF, which is the share of (trial, target) pairs reached within a "
        "number of evaluations, averaged over games. Right: the expected running time (ERT) for "
        "each target that was ever reached."
    )
    chart = Chart("runtime", caption + style.left_out, partial(_figure, style, searches, runtimes))
    tables = [_overall_table(style, searches, runtimes)]
    for unit, groups in groupings(results).items():
        if len(groups) > 1:
            data = _frame(style, searches, runtimes, groups).rename(columns={"group": unit})
            caption = f"ERT in evaluations by {unit}, for each target gap, with the success rate."
            columns = {unit: data[unit], "algorithm": data["algorithm"], **_ert_columns(data)}
            tables.append(ReportTable(f"ert-by-{unit}", caption, data, columns, 2, collapsed=True))
    return Section("Fixed-target results", [text], charts=[chart], tables=tables)


def _overall_table(style: Style, searches: list[int], runtimes: Runtimes) -> ReportTable:
    data = _frame(style, searches, runtimes, [Group("", style.results.games_run)])
    data = data.drop(columns="group")
    data.insert(1, "ecdf_area", runtimes.area)
    data = data.sort_values("ecdf_area", ascending=False, kind="stable")
    caption = (
        "The area under the runtime ECDF, as a share of all from 1 to "
        f"{runtimes.points[-1]:,.0f} evaluations on a log scale; and the ERT for each target gap: "
        "the evaluations that all trials spent until they reached it or ended, over the number "
        "that reached it. The success rate is in brackets."
    )
    area = map("{:.3f}".format, data["ecdf_area"])
    columns = {"algorithm": data["algorithm"], "ECDF area": area, **_ert_columns(data)}
    return ReportTable("ert", caption, data, columns)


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


def _ert_columns(data: pd.DataFrame) -> dict[str, "map[str]"]:
    return {x: map(_ert_cell, data[f"ert_{x}"], data[f"reached_{x}"]) for x in _PRINTED}


def _ert_cell(ert: float, success: float) -> str:
    if not math.isfinite(ert):
        return MISSING if math.isnan(ert) else "∞"
    return f"{ert:,.0f} ({percent(success)})"


def _figure(style: Style, searches: list[int], runtimes: Runtimes) -> Figure:
    results, (figure, [[left, right]]) = style.results, panels(1, 2, 2.9)
    ert, shown = runtimes.ert(results.games_run)[0], [x for x in style.shown if x in searches]
    for offset, method in enumerate(shown):
        at, options = searches.index(method), style.line(method) | {"markersize": 3.5}
        within = runtimes.points <= results.budgets[method, 1]
        ecdf, marked = 100 * runtimes.ecdf[at, within], (0.02 * offset, 0.15)
        left.step(runtimes.points[within], ecdf, where="post", markevery=marked, **options)
        right.plot(np.where(np.isfinite(ert[at]), ert[at], np.nan), **options)
    left.set(xscale="log", xlabel="evaluations", ylabel="targets reached (%)")
    from_zero(left)
    right.set(xlabel=f"target: gap to {style.reference} (%)", ylabel="ERT (evaluations)")
    right.set_xticks(range(len(TARGETS)), [name.rstrip("%") for name in _NAMES])
    right.set_xlim(-0.4, len(TARGETS) - 0.6)
    plain_log_ticks(left.xaxis, sparse=True)
    if np.isfinite(ert[[searches.index(one) for one in shown]]).any():
        right.set_yscale("log")
        plain_log_ticks(right.yaxis)
    if shown:
        style.legend(figure, shown)
    return figure
