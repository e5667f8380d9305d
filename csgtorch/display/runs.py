"""Trials and saved runs as a notebook shows them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from csgtorch.display.figures import plot_convergence, plot_values
from csgtorch.display.html_parts import MAX_ROWS, html_table, html_view
from csgtorch.display.wording import exact, rounded
from csgtorch.errors import InputError, unknown
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.experiments.trials import Trials
from csgtorch.games import views
from csgtorch.games.game import Game
from csgtorch.runtime.wording import counted


@views.html.register(Trials)
def trials_html(trials: Trials) -> str:
    games, labels = [game.name for game in trials.games], list(trials.algorithms)
    values = trials.values.numpy().reshape(len(games) * len(labels), -1)
    shown, count = values[:MAX_ROWS], values.shape[1]
    valued = [row[~np.isnan(row)] for row in shown]
    columns = {
        "game": (game for game in games for _ in labels),
        "algorithm": (label for _ in games for label in labels),
        "mean": (rounded(row.mean() if len(row) else np.nan) for row in valued),
        "sd": (rounded(row.std(ddof=1) if len(row) > 1 else np.nan) for row in valued),
        "best": (exact(row.max() if len(row) else np.nan) for row in valued),
    }
    text = (
        f"{counted(count, 'trial')} of {counted(len(labels), 'algorithm')} on "
        f"{counted(len(games), 'game')}."
    )
    return html_view("Trials", text, [html_table(columns, len(values))])


@views.html.register(SavedRun)
def saved_run_html(run: SavedRun) -> str:
    summary = run.summary()
    columns = {
        **{name: summary[name] for name in ("game", "algorithm", "trials")},
        **{name: map(rounded, summary[name]) for name in ("mean", "sd")},
        **{name: map(exact, summary[name]) for name in ("best", "bound")},
    }
    done = counted(run.trials_done, "trial")
    if not run.finished:
        done = f"Unfinished: {run.trials_done:,} of {counted(run.trials_planned, 'trial')}"
    algorithms, games = (
        counted(len(run.manifest[f"{one}s"]), one) for one in ("algorithm", "game")
    )
    text = f"{done} of {algorithms} on {games}."
    return html_view(run.path.resolve().name, text, [html_table(columns, len(summary))])


@views.plot.register(Trials)
def plot_trials(trials: Trials, name: str | None, ax: Axes | None) -> Axes:
    """The named game's mean best value against evaluations, or else all games' mean values."""
    frame = trials.to_frame()
    if name is None:
        return plot_values(frame, ax)
    budgets = frame[frame["game"] == name].groupby("algorithm", sort=False)["evaluations"].max()
    traces = trials.traces()
    return plot_convergence(traces[traces["game"] == name], budgets, ax)


@views.plot.register(SavedRun)
def plot_saved_run(run: SavedRun, game: Game | str | None = None, ax: Axes | None = None) -> Axes:
    """One game's mean best value against evaluations, or several games' mean values."""
    names = [entry["name"] for entry in run.manifest["games"]]
    trials = run.to_frame(["game", "n", "m", "r", "algorithm", "value", "evaluations"])
    if trials.empty:
        raise InputError(f"{run.path} holds no trials yet")
    if game is None and len(names) > 1:
        return plot_values(trials, ax)
    name = game.name if isinstance(game, Game) else names[0] if game is None else game
    if name not in names:
        raise unknown("game", name, names)
    trials = trials[trials["game"] == name]
    budgets = trials.groupby("algorithm")["evaluations"].max().dropna()
    if budgets.empty:  # baselines have no traces
        return plot_values(trials, ax)
    chunks = (chunk[chunk["game"] == name] for chunk in run.trace_chunks())
    traces = pd.concat(chunks).astype({"game": str, "algorithm": str})
    return plot_convergence(traces[traces["algorithm"].isin(budgets.index)], budgets, ax)
