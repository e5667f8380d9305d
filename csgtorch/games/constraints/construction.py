"""Feasible partitions, for a search or a solver to start from."""

import heapq
from collections.abc import Callable
from functools import lru_cache
from itertools import count as counter

import numpy as np

from csgtorch.games.constraints.compiled import Array
from csgtorch.games.constraints.conflicts import plain_conflict, possible_counts
from csgtorch.games.constraints.local_search import PairSearch
from csgtorch.games.game import Game

_STARTS, _MAX_ROUNDS, _MAX_FAILURES = 40, 400, 6
_ROUNDS_BETWEEN_CHECKS, _PATIENCE = 4, 200
_HEAT = 0.3  # a repair starts cold instead, so that it keeps the partition's value


def constructed(
    game: Game,
    search: PairSearch,
    count: int,
    goes_on: Callable[[], object],
    like: Array | None = None,
) -> Array:
    """An (n,) partition with about `count` coalitions, and as few violations as it could reach.

    Args:
        goes_on: says before each round whether there is time for it.
        like: a partition to keep as much of as the constraints allow.
    """
    partition, fewest, stalled = _first_guess(search, count, like), np.inf, 0
    for number in counter():
        if number % _ROUNDS_BETWEEN_CHECKS == 0:
            violations = game.violations(np.unique(partition, return_inverse=True)[1][None])[0]
            surplus = max(len(np.unique(partition)) - count, 0) * (stalled < _PATIENCE // 10)
            if not violations + surplus or stalled > _PATIENCE + game.n // 2:
                break
            stalled = (stalled + _ROUNDS_BETWEEN_CHECKS) * (violations + surplus >= fewest)
            fewest = min(fewest, violations + surplus)
        if not goes_on():
            break
        # The count is only a wish, so it is given up once it holds the search back.
        heat = _HEAT if like is None else _HEAT * min(stalled / _PATIENCE, 1)
        partition = search.step(partition, heat, count if stalled < _PATIENCE // 10 else None)
    return np.unique(partition, return_inverse=True)[1]


@lru_cache(maxsize=16)
def feasible_starts(game: Game) -> Array:
    """(k, n) feasible partitions with many numbers of coalitions; none if none were found.

    They depend on the game alone, and no value is computed for them.
    """
    constraints, found = game.constraints, []
    assert constraints is not None
    if not plain_conflict(constraints):
        forbidden = game.forbidden if constraints.forbids else None
        search = PairSearch(constraints, np.random.default_rng(0), forbidden=forbidden)
        fewest, most = possible_counts(constraints)
        counts = np.linspace(most, fewest, _STARTS).round().astype(int)
        for tried, count in enumerate(np.append(counts[0], search.rng.permutation(counts[1:]))):
            rounds = iter(range(_MAX_ROUNDS + game.n, 0, -1))
            partition = constructed(game, search, int(count), lambda: next(rounds, 0))  # noqa: B023
            found += [partition] * (not game.violations(partition[None])[0])
            if not found and tried + 1 >= _MAX_FAILURES:
                break
    return np.array(found, np.int64).reshape(-1, game.n)


def _first_guess(search: PairSearch, count: int, like: Array | None) -> Array:
    """A partition to repair. Each unit joins the smallest coalition, or with a graph, is one."""
    units, rng = search.constraints.units, search.rng
    if search.rules.has_graph or search.forbidden:
        return units if like is None else like[search.firsts][units]
    sizes, rows = np.bincount(units), np.full(len(search.firsts), -1)
    if like is not None:  # its largest coalitions stay
        _, rows, held = np.unique(like[search.firsts], return_inverse=True, return_counts=True)
        rows = np.argsort(np.lexsort((rng.random(len(held)), -held)))[rows]
        rows[rows >= count] = -1
    held = np.bincount(rows[rows >= 0], sizes[rows >= 0], count)
    for row in np.flatnonzero(held == 0) if like is not None and rows.min() >= 0 else ():
        rows[rng.integers(len(rows))] = row
    smallest = sorted(zip(held.tolist(), range(count), strict=True))
    order = np.lexsort((rng.random(len(rows)), -sizes))
    for unit in order[rows[order] < 0].tolist():
        size, rows[unit] = smallest[0]
        heapq.heapreplace(smallest, (size + sizes[unit], int(rows[unit])))
    return rows[units]
