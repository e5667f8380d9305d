"""Ruin and recreate for values with no known structure. A new coalition is the best of a sample."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.solvers.core.clock import NEVER, Deadline
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of, partition_of
from csgtorch.solvers.core.table.subset_dp import best_partition, run_dp
from csgtorch.solvers.core.table.tabulation import subset_values, values_among

_EXACT_AGENTS = 12
_BASELINE_CELLS, _BASELINE_SIZE = 2**19, 4
_CELLS_AT_ONCE = 2**14
_FIRST_SECONDS = 0.005


def ruin_and_recreate(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
    """Dissolves a few coalitions, or all, and partitions their members afresh."""
    sampler, limit = _Sampler(incumbent, rng), deadline.left()
    while left := deadline.left():
        partition = partition_of(incumbent.best()[0])
        count = int(partition.max()) + 1
        ruined = sampler.worst_first(partition)[: math.ceil((2 * count) ** rng.random())]
        free = np.flatnonzero(np.isin(partition, ruined))
        # Samples grow with the time spent, so that a short limit still gets a whole answer.
        seconds = min(_FIRST_SECONDS + limit - left, 0.9 * left) * len(free) / incumbent.n
        turn = deadline.within(seconds)
        while len(free) > _EXACT_AGENTS and deadline.left():
            coalition = sampler.best_coalition(free, turn)
            partition[coalition], count = count, count + 1
            free = np.setdiff1d(free, coalition, assume_unique=True)
        if 0 < len(free) <= _EXACT_AGENTS:
            table = subset_values(values_among(incumbent.problem.game, free), len(free), 0, NEVER)
            partition[free] = count + best_partition(run_dp(table, incumbent.max_size, NEVER))
        incumbent.offer(partition)


class _Sampler:
    """It ranks coalitions by their value per member, above those members' `baseline`.

    That is each agent's mean contribution to small random coalitions, which takes out the additive
    part of the values.
    """

    def __init__(self, incumbent: Incumbent[Any], rng: Generator) -> None:
        self.incumbent, self.rng, self.size, n = incumbent, rng, 2, incumbent.n
        rows = self._random_rows(np.arange(n), min(_BASELINE_SIZE, n // 2 or 1), _BASELINE_CELLS)
        values = self._values(rows).astype(float).repeat(rows.shape[1])
        totals, counts = (np.bincount(rows.ravel(), one, n) for one in (values, None))
        self.baseline = totals / np.maximum(counts, 1) * (n - 1) / max(n - rows.shape[1], 1)

    def worst_first(self, partition: Array) -> Array:
        """Its coalitions' numbers, in a noisy order."""
        members = members_of(partition)
        gains = self.incumbent.problem.coalition_values(members) - members @ self.baseline
        ranks = np.argsort(np.argsort(gains / np.diff(members.indptr)))
        return np.argsort((ranks + 1) * self.rng.exponential(size=len(ranks)))

    def best_coalition(self, free: Array, turn: Deadline) -> Array:
        """A coalition gets its share of the turn by size. Half the samples have the best's size."""
        largest, started = min(self.incumbent.max_size, len(free)), turn.left()
        best, best_gain, size = free[:0], -math.inf, min(self.size, largest)
        while not len(best) or turn.left() > started * (1 - len(best) / len(free)):
            rows = self._random_rows(free, size, _CELLS_AT_ONCE)
            gains = (self._values(rows) - self.baseline[rows].sum(axis=1)) / size
            if gains.max() > best_gain:
                best, best_gain = rows[gains.argmax()], gains.max()
            drawn = min(int((largest + 1) ** self.rng.random()), largest)
            size = drawn if size == len(best) else len(best)
        self.size = len(best)
        return best

    def _random_rows(self, agents: Array, size: int, cells: int) -> Array:
        """(rows, size): random permutations, cut up."""
        orders = self.rng.permuted(np.tile(agents, (cells // len(agents) + 1, 1)), axis=1)
        return orders[:, : len(agents) // size * size].reshape(-1, size)

    def _values(self, rows: Array) -> Array:
        starts = rows.shape[1] * np.arange(len(rows) + 1)
        members = from_rows(starts, rows.ravel(), self.incumbent.n)
        return self.incumbent.problem.coalition_values(members)
