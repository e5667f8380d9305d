"""The style of the report's figures. Colour, marker and dashes all differ, for print in grey."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from csgtorch.display.plot_text import add_legend, fonts, needs_fallback, plot_names
from csgtorch.experiments.analysis.estimates import Array, Estimate
from csgtorch.experiments.analysis.results import Results

WIDTH = 7.0  # inches: the text width of a two-column page
MAX_PANELS = 6
MAX_SHOWN = 8
# Okabe and Ito's colours, without their pale yellow, and then Paul Tol's and some darker ones.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#666666"),
    *("#332288", "#44AA99", "#999933", "#000000", "#AA4499"),
    *("#CC3311", "#117733", "#8C6D31", "#7B68EE", "#EE3377", "#005F6B", "#6B8E23", "#B8860B"),
)
# Each of these has the colour at its place in every report.
_BUILT_IN = (
    *("bpso", "bde", "random", "fpta", "faa", "anneal", "ga"),
    *("tabu", "aco", "memetic", "grasp", "clink", "idp"),
)
# Wide, so that it still shows behind a curve that reaches it.
BEST: dict[str, Any] = {"color": "#c4c4c4", "linewidth": 5, "zorder": 0.9}
BOUND: dict[str, Any] = {"color": "black", "linestyle": ":", "zorder": 1.5}

_MARKERS = "os^Dv<>p"
_DASHES = ("-", "--", "-.", ":")
_MAX_MARKERS = 30


def line_style(at: int) -> dict[str, Any]:
    return {
        "color": COLOURS[at % len(COLOURS)],
        "marker": _MARKERS[at % len(_MARKERS)],
        "linestyle": _DASHES[at % len(_DASHES)],
        "markerfacecolor": "none",
        "markeredgewidth": 0.9,
    }


def _style_places(labels: Sequence[str]) -> list[int]:
    """A label decides its own, unless another label in the same report has taken that."""
    places: list[int] = []
    others = range(len(_BUILT_IN), len(COLOURS))
    for label in labels:
        first = zlib.crc32(label.encode(errors="replace"))
        choices = [_BUILT_IN.index(label)] if label in _BUILT_IN else []
        choices += [others[(first + at) % len(others)] for at in range(len(others))]
        places.append(next(place for place in choices if place not in places))
    return places


class Style:
    """The methods that curves show, each with the same line style in every figure."""

    def __init__(self, results: Results) -> None:
        self.results = results
        without_files = [method.short_title for method in results.methods]
        distinct = len(set(without_files)) == len(without_files)
        self.titles = without_files if distinct else results.titles
        self.names = plot_names(self.titles)
        # The best setting of each algorithm comes first, so that a grid cannot hide the others.
        best_settings = {results.methods[one].name: one for one in reversed(results.ranking)}
        self.order = sorted(results.ranking, key=lambda one: one not in best_settings.values())
        self.shown = sorted(self.order[:MAX_SHOWN])
        labels = [results.methods[one].entry["label"] for one in self.shown]
        self._places = dict(zip(self.shown, _style_places(labels), strict=True))
        self.reference = self.reference_in(results.games_run)

    def reference_in(self, games: Array) -> str:
        """The name of the value that these games' gaps are measured from."""
        if self.results.proven[games].all():
            return "optimum"
        # With no bound, nothing says that a longer solve would not find far more.
        has_no_bound = np.isposinf(bound := self.results.bound[games]).any()
        return "best found" if has_no_bound or np.isnan(bound).all() else "best known"

    @property
    def left_out(self) -> str:
        """A sentence for captions, if some settings are not shown."""
        count = len(self.results.ranking)
        if count == len(self.shown):
            return ""
        return f" Of {count:,} settings, it shows each algorithm's best and then the next best."

    def bands(self, per_game: bool = False) -> str:
        """A clause for captions, which says what the intervals are across."""
        instances = self.results.instance_count(self.results.games_run)
        if instances > 1 and not per_game:
            return f", with 95% intervals across {instances:,} instances"
        return ", with 95% intervals across trials" * bool(self.results.run_counts.max() > 1)

    def settings(self) -> dict[str, Any]:
        names = [*self.names, *(game.name for game in self.results.games)]
        return {
            "font.family": fonts(),
            "font.size": 9,
            "axes.titlesize": 9,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.formatter.useoffset": False,
            "axes.formatter.limits": (-5, 9),
            "figure.constrained_layout.h_pad": 0.07,
            "figure.constrained_layout.w_pad": 0.06,
            "grid.color": "#e8e8e8",
            "lines.linewidth": 1.1,
            "lines.markersize": 4.5,
            "savefig.dpi": 200,
            # Publishers ask for TrueType, which not every fallback font can be embedded as.
            "pdf.fonttype": 3 if any(map(needs_fallback, names)) else 42,
        }

    def line(self, method: int) -> dict[str, Any]:
        return line_style(self._places[method])

    def legend(
        self, figure: Figure, methods: Sequence[int], extra: dict[str, Artist] | None = None
    ) -> None:
        extra = extra or {}
        handles = [*(Line2D([], [], **self.line(one)) for one in methods), *extra.values()]
        legend_above(figure, handles, [*(self.names[one] for one in methods), *extra])


def any_success(results: Results, games: Array | slice = slice(None)) -> bool:
    """Whether a panel of success rates would show anything but zeros."""
    return bool((results.success.mean[games] > 0).any())


def legend_above(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    widest = max(len(name) + sum(map(needs_fallback, name)) for name in names)
    rows = math.ceil(len(names) / max(1, 112 // (widest + 7)))
    columns = math.ceil(len(names) / rows)
    add_legend(figure, handles, names, loc="outside upper center", ncols=columns, columnspacing=1.4)
    figure.set_figheight(figure.get_figheight() + 0.2 * rows)


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Array]:
    """A figure and its grid of axes. `height` is each row's, in inches."""
    figure = Figure(figsize=(WIDTH, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    columns, height = (1, 3.2) if count == 1 else (2, 2.4) if count <= MAX_PANELS else (3, 1.9)
    figure, axes = panels(math.ceil(count / columns), columns, height)
    for unused in axes.flat[count:]:
        unused.remove()
    return figure, list(axes.flat[:count])


def evenly_spaced(count: int, limit: int) -> list[int]:
    """Up to `limit` indices below `count`, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, limit)).round()).astype(int).tolist()


def curve(ax: Axes, x: Any, estimate: Estimate, options: dict[str, Any], factor: float = 1) -> None:
    """A line with a confidence band, or with error bars where points are few or isolated."""
    mean, _, low, high = (factor * array for array in estimate)
    ax.plot(x, mean, **{"markevery": math.ceil(len(mean) / _MAX_MARKERS), **options})
    known = np.pad(~np.isnan(low), 1)
    alone = (~known[:-2] & ~known[2:]) | (len(mean) <= 3) | (options["linestyle"] == "none")
    ax.fill_between(x, low, high, ~alone, color=options["color"], alpha=0.16, linewidth=0)
    ax.vlines(np.asarray(x)[alone], low[alone], high[alone], options["color"], lw=2.5, alpha=0.3)


def stacked(estimates: Sequence[Estimate]) -> Estimate:
    """Estimates over methods, as one over (points, methods)."""
    return Estimate(*map(np.array, zip(*estimates, strict=True)))


def from_zero(ax: Axes, axis: str = "y", top: float | None = None) -> None:
    """Starts an axis just below 0, so that markers there are not clipped. All zeros get 0 to 1."""
    limits = ax.dataLim.intervaly if axis == "y" else ax.dataLim.intervalx
    top = top or (limits[1] if limits[1] > 1e-9 else 1)
    ax.set(**{f"{axis}lim": (-0.04 * top, 1.05 * top)})


def integer_ticks(axis: Axis, values: Sequence[float]) -> None:
    if len(values) <= 6 and np.diff(values).min() > np.ptp(values) / 12:
        axis.set_ticks(values, [f"{value:g}" for value in values])
    else:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def plain_log_ticks(axis: Axis, sparse: bool = False) -> None:
    """Labels without exponents, and enough of them on a short axis. Small panels are `sparse`."""
    low, high = axis.get_view_interval()
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in (1,), (1, 3), (1, 2, 5), range(1, 10):
        ticks = np.outer(decades, steps).ravel()
        if len(ticks := ticks[(low <= ticks) & (ticks <= high)]) >= (3 if sparse else 4):
            break
    axis.set_major_locator(FixedLocator(ticks.tolist(), nbins=5 if sparse else 12))
    if sparse:  # ticks are the slowest part of a figure
        axis.set_minor_locator(NullLocator())
    if len(ticks) < 3:
        axis.set_major_locator(MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _plain(value)))
    axis.set_minor_formatter(NullFormatter())


def _plain(value: float) -> str:
    return f"{value:,.9f}".rstrip("0").rstrip(".")
