"""The gap against runtime, gathered from traces a chunk at a time."""

from collections.abc import Sequence

import numpy as np

from csgtorch.experiments.analysis.estimates import Array, SampleMeans
from csgtorch.experiments.analysis.results import Results

_POINTS = 48


def convergence(
    results: Results, games: Array, methods: Sequence[int]
) -> tuple[Array, SampleMeans]:
    """Runtimes, and the gap after each as (games, methods, runtimes).

    It is NaN before the first generation has ended, and past a method's budget.
    """
    budgets = results.max_runtime[:, methods].max(axis=0)
    if results.is_timed:
        points = np.unique([*np.geomspace(budgets.max() / 1000, budgets.max(), _POINTS), *budgets])
    else:
        pops = [results.methods[one].entry["parameters"].get("pop") or 1 for one in methods]
        first = np.minimum(pops, budgets)  # the first generations' evaluations
        generations = np.geomspace(1, budgets.max() / first.min(), _POINTS)[:-1].astype(int)
        points = np.unique([*generations * first.min(), *first, *budgets])
    game_index, method_index = np.full(len(results.games), -1), np.full(len(results.methods), -1)
    game_index[games], method_index[methods] = range(len(games)), range(len(methods))

    # What each point adds to the number of trials, their gaps, and the squares of those.
    changes = np.zeros((3, len(games), len(methods), len(points) + 1))
    for rows in results.trace_chunks():
        point = points.searchsorted(rows.runtime)
        index = np.array([game_index[rows.game], method_index[rows.method], point])
        selected = (index >= 0).all(axis=0)
        for power, change in enumerate(changes):
            step = rows.gap**power - np.roll(rows.gap, 1) ** power * ~rows.is_first
            np.add.at(change, tuple(index[:, selected]), step[selected])

    count, total, squares = changes.cumsum(axis=-1)[..., :-1]
    known = (count > 0) & (count == count[..., -1:]) & (points <= budgets[:, None])
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(known, total / count, np.nan)
        variance = (squares - total * mean).clip(0) / np.where(count > 1, count - 1, np.nan)
        return points, SampleMeans(mean.clip(0), np.sqrt(variance / count), count)
