"""Time per trial: the paper's Tables 5 to 7, with its own times beside ours."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from importlib.resources import files

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from csgtorch.display.report.components import Chart, ReportTable, Section
from csgtorch.display.report.sizes import label_sizes, line_in, series_to_plot
from csgtorch.display.report.style import Style, curve, panel_grid, panels, plain_log_ticks
from csgtorch.display.wording import MISSING, exact, interval, significant
from csgtorch.experiments.analysis.designs import AXES, Series, size_series
from csgtorch.experiments.analysis.estimates import Array, Estimate, t_interval
from csgtorch.experiments.analysis.matching import Method
from csgtorch.experiments.analysis.results import Results

_PAPER_MACHINE = "a 1.6 GHz Pentium Dual with 2 GB, with the paper's games and its FPTA and FAA"
_PAPER_SIZES = {"n": {"m": 2, "r": 5}, "m": {"n": 5, "r": 5}, "r": {"n": 5, "m": 2}}
_PAPER_BUDGET = 20 * 501

_METHOD = (
    "A search's time is amortised: its batch's time, divided among the trials that ran in "
    "parallel in it, without imports or compiling. One trial alone takes longer. A batch is one "
    "measurement, so standard errors and 95% intervals are across batches, and one batch gives "
    "none. A baseline's time is that of a single run."
)
_ONE_BATCH = (
    " Here each search ran a game's trials as one batch. For standard errors, sweep with a "
    "--batch-size such as a fifth of --trials."
)
_SHARED = (
    " Where a batch held several games or settings, they share its mean time. For a time and an "
    "error of each one's own, sweep with a --batch-size that divides --trials."
)
_NOT_ITS_OWN = " Some of these shared batches with others, so their times are not their own."


def times(results: Results, points: Sequence[Array]) -> pd.DataFrame:
    """A row for each (point, method) that ran, where a point is some games.

    `shared` says that a batch also held other games or settings, whose cost is mixed in.
    """
    point_of = np.full(len(results.games), -1)
    for point, games in enumerate(points):
        point_of[games] = point
    trials = results.trials[["method", "batch", "seconds", "timeout"]]
    trials = trials.assign(point=point_of[results.trials["game"]])
    batches = (
        trials[trials["point"] >= 0]
        .groupby(["point", "method", "batch"])
        .agg(trials=("seconds", "size"), total=("seconds", "sum"), timeouts=("timeout", "sum"))
    )
    sizes = results.batch_sizes[batches.index.get_level_values("batch")]
    batches["shared"] = batches["trials"] < sizes
    cells = batches.groupby(["point", "method"])
    mean = cells["total"].transform("sum") / cells["trials"].transform("sum")
    batches["squares"] = (batches["total"] - mean * batches["trials"]) ** 2
    sums = batches.assign(batches=1).groupby(["point", "method"]).sum()
    # The standard error of a ratio estimator, which is the usual one when batches are of one size.
    dof = (sums["batches"] - 1).where(sums["batches"] > 1)
    sem = np.sqrt(sums["squares"] * sums["batches"] / dof) / sums["trials"]
    mean = sums["total"] / sums["trials"]
    seconds = t_interval(mean.to_numpy(), sem.to_numpy(), dof.to_numpy()).clipped(0)
    counts = sums[["trials", "batches", "timeouts"]]
    return counts.assign(**seconds._asdict(), shared=sums["shared"] > 0)


def time_section(style: Style) -> Section:
    results, charts = style.results, []
    overall = _named(results, times(results, [results.games_run]).loc[0].loc[results.ranking])
    caption = "Mean time per trial, amortised for searches."
    if len(results.games_run) > 1:  # batches then differ by game, not only by chance
        overall[["sem", "low", "high"]] = np.nan
    tables = [_table("time", caption, overall, ["algorithm"])]
    if len(results.games_run) > 1:
        each = _named(results, times(results, list(results.games_run[:, None])))
        each.insert(0, "game", [results.games[results.games_run[at]].name for at in each["point"]])
        caption = "Time per trial in each game, amortised for searches."
        caption += _NOT_ITS_OWN * bool(each["shared"].any())
        tables.append(_table("time-by-game", caption, each, ["game", "algorithm"], collapsed=True))
    for axis in AXES:
        if not (found := size_series(results, axis)):
            continue
        frames = {series.title: _series_times(results, series) for series in found}
        chosen, rest = series_to_plot(style, axis)
        caption = f"Time per trial against {axis}, amortised for searches."
        published = any(frames[one.title]["published"].notna().any() for one in found)
        caption += f" The published times are another machine's: {_PAPER_MACHINE}." * published
        data = pd.concat(frames.values())
        caption += _NOT_ITS_OWN * bool(data["shared"].any())
        names = [*["series"] * (len(found) > 1), "algorithm", axis]
        tables.insert(-1, _table(f"time-{axis}", caption, data, names, collapsed=True))
        caption += " Bands are 95% intervals across batches." * bool(data["low"].notna().any())
        caption += " A cross marks a run that hit its time limit." * bool(data["timeouts"].any())
        draw = partial(_figure, style, chosen, [frames[one.title] for one in chosen])
        charts.append(Chart(f"time-{axis}", caption + rest, draw))
    shared = any(table.data["shared_batch"].any() for table in tables)
    text = _METHOD + _SHARED * shared
    if not shared and not any("standard error" in table.headings for table in tables):
        text += _ONE_BATCH * bool(results.run_counts.max() > 1)
    return Section("Time", [text], charts=charts, tables=tables)


def _named(results: Results, found: pd.DataFrame) -> pd.DataFrame:
    found = found.reset_index()
    return found.assign(algorithm=[results.titles[one] for one in found["method"]])


def _series_times(results: Results, series: Series) -> pd.DataFrame:
    found = _named(results, times(results, series.points)).sort_values(["method", "point"])
    found[series.axis], found["series"] = np.take(series.sizes, found["point"]), series.title
    found["published"] = np.nan
    for method, rows in found.groupby("method").groups.items():
        seconds = _published_seconds(series, results.methods[method], results.budgets[method, 1])
        if seconds is not None:
            found.loc[rows, "published"] = seconds.to_numpy()[found.loc[rows, "point"]]
    return found


def _table(
    name: str, caption: str, found: pd.DataFrame, names: list[str], collapsed: bool = False
) -> ReportTable:
    renamed = {"mean": "seconds", "low": "ci_low", "high": "ci_high", "shared": "shared_batch"}
    kept = [*names, "trials", "batches", "timeouts", "mean", "sem", "low", "high", "shared"]
    data = found[kept].rename(columns=renamed)
    milliseconds = 1000 * found[["mean", "sem", "low", "high"]]
    columns: dict[str, Iterable[str]] = {
        **{one: map(str, data[one]) for one in names},
        **{one: map(exact, data[one]) for one in ("trials", "batches")},
        "ms per trial": map(significant, milliseconds["mean"]),
    }
    if data["sem"].notna().any():
        columns["standard error"] = map(significant, milliseconds["sem"])
        ends = milliseconds["low"], milliseconds["high"]
        columns["95% interval"] = map(partial(interval, significant), *ends)
    if data["timeouts"].any():
        columns["timeouts"] = (exact(count) if count else MISSING for count in data["timeouts"])
    if "published" in found and found["published"].notna().any():
        data["published_seconds"] = found["published"].to_numpy()
        columns["published ms (2016 machine)"] = map(significant, 1000 * found["published"])
    return ReportTable(name, caption, data, columns, len(names), collapsed)


def _figure(style: Style, chosen: Sequence[Series], frames: Sequence[pd.DataFrame]) -> Figure:
    beside = len(chosen) == 1 and frames[0]["published"].notna().any()
    if beside:
        figure, both = panels(1, 2, 3.0, sharey=True)
        axes = list(both[0])
    else:
        figure, axes = panel_grid(len(chosen))
    for ax, series, found in zip(axes, chosen, frames, strict=False):
        for method in style.shown:
            own = found[found["method"] == method].set_index(series.axis).reindex(series.sizes)
            _draw(ax, own, line_in(style, series, method) | {"markersize": 3.5})
            if beside:
                axes[1].plot(own["published"], **style.line(method), markersize=3.5)
        label_sizes(ax, series, "seconds per trial")
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis)
    if beside:
        label_sizes(axes[1], chosen[0], "")
        axes[0].set_title(f"measured here; {chosen[0].title}")
        axes[1].set_title("published in 2016, on another machine")
    style.legend(figure, style.shown)
    return figure


def _draw(ax: Axes, own: pd.DataFrame, options: dict[str, object]) -> None:
    mean, sem, low, high = (own[name].to_numpy(float) for name in Estimate._fields)
    # An interval that reaches 0 has no end on a log scale.
    curve(ax, own.index, Estimate(mean, sem, np.maximum(low, mean / 10), high), options)
    ax.plot(own.loc[own["timeouts"] > 0, "mean"], "x", color=options["color"], markersize=7)


def _published_seconds(series: Series, method: Method, evaluations: float) -> pd.Series | None:
    """The paper's times by size, or None if it did not run that algorithm and budget."""
    table, label = _published_tables().loc[series.axis], method.label
    if series.fixed != _PAPER_SIZES[series.axis] or series.variant or label not in table:
        return None
    seconds = table[label].reindex(series.sizes)
    as_published = evaluations == _PAPER_BUDGET and not (method.stop_rules or method.seconds)
    alike = method.baseline or (label == method.name and as_published)
    return seconds if alike and seconds.notna().any() else None


@cache
def _published_tables() -> pd.DataFrame:
    """The mean seconds that Liu et al. (2016) give in their Tables 5 to 7."""
    with files(__package__).joinpath("published_seconds.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col=["axis", "size"])
