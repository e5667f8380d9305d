"""Simulated annealing for any game, batched so that one call values many moves."""

from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.games.coverage import membership
from csgtorch.solvers.core.clock import Deadline, growing_runs
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED

_CELLS_AT_ONCE = 2**17


def anneal_pairs(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
    """The default heuristic for a `GameModel`: annealing runs of growing length."""
    for run in growing_runs(deadline, 0.05, 0.02 * incumbent.n):
        annealing_run(incumbent, run, rng)


def annealing_run(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
    """Reheats the incumbent, with its unassigned agents in a few new coalitions."""
    game, seconds = incumbent.problem.game, max(deadline.left(), 1e-9)
    labels, best = incumbent.best()
    used = int(labels.max()) + 1
    count = min(game.n + 1, used + 1 + int(rng.integers(2 + used // 4))) // 2 * 2 + 2
    labels = np.where(labels == UNASSIGNED, rng.integers(used, count, game.n) % count, labels)
    hot = rng.choice([0.03, 0.1, 0.3]) * max(best, 1) / max(used, 1)
    tries = int(np.clip(_CELLS_AT_ONCE // (count * max(game.m + game.r, 1)), 1, 8))
    tries = min(tries, game.coalitions_at_once // count + 1)
    while left := deadline.left():
        value = _sweep(incumbent, labels, count, tries, hot * (left / seconds) ** 2, rng)
        if value > best:
            best = max(value, incumbent.offer(labels))
    incumbent.offer(labels)


def _sweep(
    incumbent: Incumbent[Any],
    labels: Array,
    count: int,
    tries: int,
    temperature: float,
    rng: Generator,
) -> int:
    """Pairs the coalitions off, and each pair takes a heat-bath draw among some moves and swaps.

    Changes `labels` in place, and returns their new value.
    """
    n, pairs, mate = incumbent.n, rng.permutation(count).reshape(2, -1), np.empty(count, np.int64)
    mate[pairs[0]], mate[pairs[1]] = pairs[1], pairs[0]
    sizes, by_coalition = np.bincount(labels, minlength=count), np.argsort(labels)
    # In try 0 nobody moves; in the others, each coalition sends a member or, at times, nobody.
    places = (rng.random((tries + 1, count)) * (1.4 * sizes + 1e-9)).astype(np.int64)
    sends = (places < sizes) & (np.arange(tries + 1) > 0)[:, None]
    tried, (trial, sender) = np.tile(labels, (tries + 1, 1)), np.nonzero(sends)
    tried[trial, by_coalition[(sizes.cumsum() - sizes + places)[sends]]] = mate[sender]
    rows = (tried + count * np.arange(tries + 1)[:, None]).ravel()
    members = membership(rows, np.tile(np.arange(n), tries + 1), n)
    members.resize((tries + 1) * count, n)
    fits = np.diff(members.indptr) <= incumbent.max_size
    values = incumbent.problem.coalition_values(members) * fits
    totals = values.reshape(-1, count)[:, pairs].sum(axis=1)
    chosen = (totals + temperature * rng.gumbel(size=totals.shape)).argmax(axis=0)
    choice_of = np.empty(count, np.int64)
    choice_of[pairs] = chosen
    labels[:] = tried[choice_of[labels], np.arange(n)]
    return int(totals[chosen, np.arange(len(chosen))].sum())
