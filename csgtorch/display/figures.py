"""Quick plots of trials, for notebooks."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from csgtorch.display.plot_text import add_legend, fonts, plot_name, plot_names

_MAX_LEGEND_ENTRIES = 10  # after that, colours repeat
_MAX_TICKS = 30


def plot_convergence(
    traces: pd.DataFrame, budgets: Mapping[Any, int], ax: Axes | None = None
) -> Axes:
    """Each algorithm's mean best value so far, from one game's traces, up to its own budget."""
    ax, lines = new_axes(ax), {}
    for label, trace in traces.groupby("algorithm", sort=False):
        gains = trace["value"] - trace.groupby("trial")["value"].shift(fill_value=0)
        mean = gains.groupby(trace["evaluations"]).sum().cumsum() / trace["trial"].nunique()
        x, y = [*mean.index, budgets[label]], [*mean, mean.iloc[-1]]
        [lines[label]] = ax.step(x, y, where="post", label=label, marker="o", markevery=[-1])
    ax.set(xlabel="evaluations", ylabel="best value so far, mean of trials", xscale="log")
    return _with_legend(set_title(ax, traces["game"].iloc[0]), lines)


def plot_values(trials: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Mean value ± one standard deviation: against the one size that varies, or else by game."""
    ax = new_axes(ax)
    varied = [size for size in ("n", "m", "r") if trials[size].nunique() > 1]
    axis = varied[0] if len(varied) == 1 else "game"
    places = trials["game"].unique() if axis == "game" else np.sort(trials[axis].unique())
    x, lines = np.arange(len(places)) if axis == "game" else places, {}
    for label, own in trials.groupby("algorithm", sort=False):
        values = own.groupby(axis)["value"].agg(["mean", "std"]).reindex(places)
        [line] = ax.plot(x, values["mean"], "o" if axis == "game" else ".-", label=label)
        ax.errorbar(x, values["mean"], values["std"], fmt="none", color=line.get_color(), alpha=0.4)
        lines[label] = line
    if axis == "game":
        name_ticks(ax.xaxis, list(places))
    ax.set(xlabel=axis, ylabel="value, mean ± sd")
    return _with_legend(ax, lines)


def new_axes(given: Axes | None, height: float = 4.5) -> Axes:
    return given or plt.subplots(figsize=(8, height), layout="constrained")[1]


def set_title(ax: Axes, title: str) -> Axes:
    ax.set_title(plot_name(title, 70), fontfamily=fonts())
    return ax


def name_ticks(axis: Axis, names: Sequence[str]) -> None:
    """Labels the ticks 0, 1, 2 and so on, or some of them if they are many."""
    every = max(1, -(-len(names) // _MAX_TICKS))
    shown = plot_names(names[::every])
    upright = axis.axes.xaxis is axis and max(map(len, shown), default=0) * len(shown) > 60
    axis.set_ticks(range(0, len(names), every), shown, rotation=90 * upright, fontfamily=fonts())


def _with_legend(ax: Axes, lines: Mapping[str, Line2D]) -> Axes:
    if 0 < len(lines) <= _MAX_LEGEND_ENTRIES:
        names = plot_names(list(lines))
        add_legend(ax, list(lines.values()), names, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
