"""Ruin and recreate, from the best of many random coalitions of any size."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.games.characteristic.scaling import UNROUNDED_BITS
from csgtorch.games.user_functions import CALL_SECONDS
from csgtorch.solvers.characteristic.rounding import floor_by_singletons, rounded_up
from csgtorch.solvers.core.clock import NEVER, Deadline
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of, partition_of
from csgtorch.solvers.core.table.subset_dp import best_partition, run_dp
from csgtorch.solvers.core.table.tabulation import table_among

_EXACT_AGENTS = 12
_BASELINE_CALLS, _MIN_BASELINE_SAMPLES = 10, 50  # the second is for each agent
_BASELINE_CELLS, _BASELINE_SIZE = 2**19, 4
_CELLS_AT_ONCE = 2**14
_FIRST_SECONDS = 0.005
_PENALTY_RATIO = 100
_CALLS_PER_COALITION, _MIN_SAMPLES = 8, 2


def ruin_and_recreate(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
    """Dissolves a few coalitions, or all, and partitions their members afresh."""
    sampler, limit = _Sampler(incumbent, rng), deadline.left()
    exact_agents = min(_EXACT_AGENTS, sampler.at_once.bit_length())
    while left := deadline.left():
        partition = partition_of(incumbent.best()[0])
        count = int(partition.max()) + 1
        ruined = sampler.worst_first(partition)[: math.ceil((2 * count) ** rng.random())]
        free = np.flatnonzero(np.isin(partition, ruined))
        # Samples grow with the time spent, so that a short limit still gets a whole answer.
        seconds = min(_FIRST_SECONDS + limit - left, 0.9 * left) * len(free) / incumbent.n
        turn = deadline.within(seconds)
        while len(free) > exact_agents and deadline.left():
            coalition = sampler.best_coalition(free, turn)
            partition[coalition], count = count, count + 1
            free = np.setdiff1d(free, coalition, assume_unique=True)
        if 0 < len(free) <= exact_agents:
            table = _within_64_bits(table_among(incumbent.problem.game, free, NEVER))
            partition[free] = count + best_partition(run_dp(table, incumbent.max_size, NEVER))
        incumbent.offer(partition)


def _within_64_bits(table: Array) -> Array:
    """Rounds a table for the compiled DP, which is far quicker than Python's integers."""
    if table.dtype != object:
        return table
    numbers = np.ldexp(table.astype(float), -UNROUNDED_BITS)
    floor, ceiling = floor_by_singletons(numbers), numbers.max()
    return rounded_up(numbers, 2 * floor - ceiling, ceiling, np.zeros(1, int))[0]


class _Sampler:
    """It ranks coalitions by their value per member, above those members' `baseline`.

    That is each agent's mean contribution to small random coalitions, which takes out the additive
    part of the values. If those are slow to value or penalised, it is the agent's value alone.
    """

    def __init__(self, incumbent: Incumbent[Any], rng: Generator) -> None:
        self.incumbent, self.rng, self.size, n = incumbent, rng, 2, incumbent.n
        self.at_once = incumbent.problem.game.coalitions_at_once
        self.baseline = incumbent.problem.alone.astype(float)
        size = min(_BASELINE_SIZE, n // 2 or 1)
        count = min(_BASELINE_CELLS // size, _BASELINE_CALLS * self.at_once)
        if count * size >= _MIN_BASELINE_SAMPLES * n:
            rows = self._random_rows(np.arange(n), size, count)
            values = self._values(rows)
            if not _has_penalties(values):
                totals, counts = (
                    np.bincount(rows.ravel(), x, n) for x in (values.repeat(size), None)
                )
                self.baseline = totals / np.maximum(counts, 1) * (n - 1) / max(n - size, 1)

    def worst_first(self, partition: Array) -> Array:
        """The partition's coalition numbers, in noisy order of rising gain for each member."""
        members = members_of(partition)
        values = self.incumbent.problem.coalition_values(members).astype(float)
        gains = values - members @ self.baseline
        ranks = np.argsort(np.argsort(gains / np.diff(members.indptr)))
        return np.argsort((ranks + 1) * self.rng.exponential(size=len(ranks)))

    def best_coalition(self, free: Array, turn: Deadline) -> Array:
        """The best sampled coalition of free agents. Its share of the turn grows with its size."""
        largest, started = min(self.incumbent.max_size, len(free)), turn.left()
        best, best_gain, size = free[:0], -math.inf, min(self.size, largest)
        # Even a slow function must leave each coalition the time to try several sizes.
        share = started * size / len(free) / CALL_SECONDS / _CALLS_PER_COALITION
        at_once = self.at_once
        if at_once < _CELLS_AT_ONCE:
            at_once = int(at_once * min(share, 1)) + _MIN_SAMPLES
        while not len(best) or turn.left() > started * (1 - len(best) / len(free)):
            rows = self._random_rows(free, size, min(_CELLS_AT_ONCE // size + 1, at_once))
            gains = (self._values(rows) - self.baseline[rows].sum(axis=1)) / size
            if gains.max() > best_gain:
                best, best_gain = rows[gains.argmax()], gains.max()
            drawn = min(int((largest + 1) ** self.rng.random()), largest)
            size = drawn if size == len(best) else len(best)
        self.size = len(best)
        return best

    def _random_rows(self, agents: Array, size: int, count: int) -> Array:
        """(count, size) random coalitions, cut from permutations of those agents."""
        each = len(agents) // size
        orders = self.rng.permuted(np.tile(agents, (count // each + 1, 1)), axis=1)
        return orders[:, : each * size].reshape(-1, size)[:count]

    def _values(self, rows: Array) -> Array:
        starts = rows.shape[1] * np.arange(len(rows) + 1)
        members = from_rows(starts, rows.ravel(), self.incumbent.n)
        return self.incumbent.problem.coalition_values(members).astype(float)


def _has_penalties(values: Array) -> bool:
    """Whether the worst values dwarf the best, so that a mean would reflect only those."""
    return bool(-values.min() > _PENALTY_RATIO * abs(values.max()))
