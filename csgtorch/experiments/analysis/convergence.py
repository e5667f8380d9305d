"""The gap against evaluations spent, gathered from traces a chunk at a time."""

from collections.abc import Sequence

import numpy as np

from csgtorch.experiments.analysis.estimates import Array, SampleMeans
from csgtorch.experiments.analysis.results import Results

_POINTS = 48
_COLUMNS = ("game", "algorithm", "trial", "evaluations", "value")


def convergence(
    results: Results, games: Array, methods: Sequence[int]
) -> tuple[Array, SampleMeans]:
    """Counts of evaluations, and the gap after each as (games, methods, counts).

    It is NaN before the first generation has ended, and past a method's budget.
    """
    budgets = results.budgets[methods, 1]
    pops = [results.methods[one].entry["parameters"].get("pop") or 1 for one in methods]
    first_generations = np.minimum(pops, budgets)
    generations = np.geomspace(1, budgets.max() / first_generations.min(), _POINTS)[:-1].astype(int)
    points = np.unique([*generations * first_generations.min(), *first_generations, *budgets])
    game_index, method_index = np.full(len(results.games), -1), np.full(len(results.methods), -1)
    game_index[games], method_index[methods] = range(len(games)), range(len(methods))

    # What each point adds to the number of trials, their gaps, and the squares of those.
    changes = np.zeros((3, len(games), len(methods), len(points) + 1))
    for at, run in enumerate(results.runs):
        for chunk in run.trace_chunks(_COLUMNS):
            game, method = results.numbered(at, chunk)
            spent, trial = chunk["evaluations"].to_numpy(float), chunk["trial"].to_numpy()
            gap = (results.best[game] - chunk["value"].to_numpy()) / results.scale[game]
            same_trial = np.append(False, ~np.diff([game, method, trial]).any(axis=0))
            index = np.array([game_index[game], method_index[method], points.searchsorted(spent)])
            selected = (index >= 0).all(axis=0)
            for power, change in enumerate(changes):
                step = gap**power - np.roll(gap, 1) ** power * same_trial
                np.add.at(change, tuple(index[:, selected]), step[selected])

    count, total, squares = changes.cumsum(axis=-1)[..., :-1]
    known = (count > 0) & (count == count[..., -1:]) & (points <= budgets[:, None])
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(known, total / count, np.nan)
        variance = (squares - total * mean).clip(0) / np.where(count > 1, count - 1, np.nan)
        return points, SampleMeans(mean.clip(0), np.sqrt(variance / count), count)
