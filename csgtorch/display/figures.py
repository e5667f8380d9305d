"""Quick plots of trials, for notebooks."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from csgtorch.display.text import printable

_MOST_LEGEND_ENTRIES = 10  # after that, colours repeat
_MOST_TICKS = 30


def plot_convergence(
    traces: pd.DataFrame, budgets: Mapping[Any, int], ax: Axes | None = None
) -> Axes:
    """Each algorithm's mean best value so far, from one game's traces, up to its own budget."""
    ax = ax or plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
    for label, trace in traces.groupby("algorithm", sort=False):
        gains = trace["value"] - trace.groupby("trial")["value"].shift(fill_value=0)
        mean = gains.groupby(trace["evaluations"]).sum().cumsum() / trace["trial"].nunique()
        x, y = [*mean.index, budgets[label]], [*mean, mean.iloc[-1]]
        ax.step(x, y, where="post", label=label, marker="o", markevery=[-1])
    ax.set(xlabel="evaluations", ylabel="best value so far, mean of trials", xscale="log")
    ax.set_title(printable(traces["game"].iloc[0]), parse_math=False)
    return _with_legend(ax)


def plot_values(trials: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Mean value ± one standard deviation: against the one size that varies, or else by game."""
    ax = ax or plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
    varied = [size for size in ("n", "m", "r") if trials[size].nunique() > 1]
    axis = varied[0] if len(varied) == 1 else "game"
    for label, own in trials.groupby("algorithm", sort=False):
        values = own.groupby(axis, sort=axis != "game")["value"].agg(["mean", "std"]).fillna(0)
        x = np.arange(len(values)) if axis == "game" else values.index
        [line] = ax.plot(x, values["mean"], "o" if axis == "game" else ".-", label=label)
        ax.errorbar(x, values["mean"], values["std"], fmt="none", color=line.get_color(), alpha=0.4)
    if axis == "game":
        names = [printable(name) for name in trials["game"].unique()]
        every = -(-len(names) // _MOST_TICKS)
        ax.set_xticks(range(0, len(names), every), names[::every], rotation=90, parse_math=False)
    ax.set(xlabel=axis, ylabel="value, mean ± sd")
    return _with_legend(ax)


def _with_legend(ax: Axes) -> Axes:
    lines = [line for line in ax.lines if not str(line.get_label()).startswith("_child")]
    if len(lines) <= _MOST_LEGEND_ENTRIES:
        labels = [printable(str(line.get_label())) for line in lines]
        legend = ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return ax
