"""Anytime results: the best value against the budget, and the budget against the target.

A runtime is what a trial had spent by the end of the generation in which it reached a target.
"""

from collections.abc import Sequence

import numpy as np

from csgtorch.experiments.analysis.estimates import Array, SampleMeans
from csgtorch.experiments.analysis.results import Results

TARGETS = np.array([0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0])  # relative gaps

_CONVERGENCE_POINTS, _ECDF_POINTS = 48, 200


def convergence(
    results: Results, games: Array, methods: Sequence[int]
) -> tuple[Array, SampleMeans]:
    """Runtimes, and the gap after each as (games, methods, runtimes).

    It is NaN before the first generation has ended, and past a method's budget.
    """
    budgets = results.max_runtime[:, methods].max(axis=0)
    if results.is_timed:
        points = np.unique(
            [*np.geomspace(budgets.max() / 1000, budgets.max(), _CONVERGENCE_POINTS), *budgets]
        )
    else:
        pops = [results.methods[one].entry["parameters"].get("pop") or 1 for one in methods]
        first = np.minimum(pops, budgets)  # the first generations' evaluations
        generations = np.geomspace(1, budgets.max() / first.min(), _CONVERGENCE_POINTS)[:-1].astype(
            int
        )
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


def targets_reached(gaps: Array) -> Array:
    """How many of `TARGETS`, from the easiest on. A gap that is one but for rounding reaches it."""
    return np.searchsorted(-TARGETS * (1 + 1e-12), -gaps, "right")


class Runtimes:
    """The runtimes of some searches to reach the targets, by method in the order given.

    Attributes:
        ecdf: (methods, points), the share of (trial, target) pairs that were reached within each
            of the runtimes `points`. Each instance counts once.
        area: (methods,), its exact mean over log(runtime), from the first of those to the last.
    """

    def __init__(self, results: Results, searches: Sequence[int]) -> None:
        self._trials = results.run_counts[:, searches]
        self.budgets = results.max_runtime[:, searches].max(axis=0)
        last = self.budgets.max()
        first = last / 1000 if results.is_timed else 1
        points = np.geomspace(first, last, _ECDF_POINTS)
        self.points = np.unique([*(points if results.is_timed else points.round()), *self.budgets])
        self.area = np.zeros(len(searches))
        place = np.full(len(results.methods), -1)
        place[searches] = range(len(searches))
        weights = _trial_weights(self._trials, results.instances) / len(TARGETS)

        # Differences along the targets, since a row reaches a run of them at once.
        successes, spent = np.zeros((2, *self._trials.shape, len(TARGETS) + 1))
        hits = np.zeros((len(searches), len(self.points)))
        for rows in results.trace_chunks():
            after = targets_reached(rows.gap)
            before = np.roll(after, 1) * ~rows.is_first
            new = (after != before) & (place[rows.method] >= 0)
            game, method, runtime = rows.game[new], place[rows.method[new]], rows.runtime[new]
            for target, sign in (before[new], 1.0), (after[new], -1.0):
                np.add.at(successes, (game, method, target), sign)
                np.add.at(spent, (game, method, target), sign * runtime)
            share = weights[game, method] * (after - before)[new]
            np.add.at(hits, (method, self.points.searchsorted(runtime)), share)
            before_hit = np.log(runtime / first).clip(0) / (np.log(last / first) or 1)
            np.add.at(self.area, method, share * (1 - before_hit))
        # A trial spends its whole runtime on each target that it does not reach.
        trials = results.trials[place[results.trials["method"]] >= 0]
        missed = trials["game"], place[trials["method"]], targets_reached(trials["gap"].to_numpy())
        cost = results.evaluation_cost[trials["game"], trials["method"]]
        np.add.at(spent, missed, trials["evaluations"].to_numpy() * cost)
        self._successes, self._spent = (one.cumsum(-1)[..., :-1] for one in (successes, spent))
        self.ecdf = hits.cumsum(axis=1)

    def ert(self, games: Array) -> tuple[Array, Array]:
        """(methods, targets): the ERT and the success rate, over all trials on these games.

        The ERT is infinite if no trial succeeded, and NaN if none ran.
        """
        successes, trials = self._successes[games].sum(axis=0), self._trials[games].sum(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._spent[games].sum(axis=0) / successes, successes / trials[:, None]


def _trial_weights(trials: Array, instances: Array) -> Array:
    """(games, methods): equal for the instances, for an instance's games, and a game's trials."""
    games = np.zeros((instances.max() + 1, trials.shape[1]))
    np.add.at(games, instances, trials > 0)
    return 1 / (trials * games[instances] * np.count_nonzero(games, axis=0)).clip(1)
