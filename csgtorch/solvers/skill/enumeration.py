"""Reduced-cost enumeration for a skill game, and exact searches of that pool or of parts of it."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.core.highs import integer_bound, margin
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.packing import pack
from csgtorch.solvers.skill.pool import Pool, PoolSearch, suits_branching

_MAX_COLUMNS = 600_000
_COLUMNS_FOR_A_NEIGHBOURHOOD = 40_000
_ROUNDS_AT_FIRST = 16  # that would cross the gap, at the first stride
_GROWTH = 3.0, 8.0  # the stride adapts until a round takes so many times as long as the one before
_WORK = 2 * 10**7  # for one neighbourhood, which is a few hundredths of a second
_MAX_NEIGHBOURHOOD_COLUMNS = 20_000
_LINKING_COLUMNS = 3000


class Enumeration:
    """For a master that has converged. At its duals, a partition with a column of slack d is at
    least d below the LP's bound. So to exclude every value from a target up, a pool must reach to
    the depth of that target.
    """

    def __init__(self, master: SkillMaster) -> None:
        self.master, self.incumbent = master, master.incumbent
        self.duals, _, self.bound = master.centre
        self.unit, self.margin = self.incumbent.problem.float_scale, margin(self.bound)
        # The least improvement that floats can tell from a tie.
        self.step = max(1, math.ceil(Fraction(3 * self.margin) * self.unit))
        self.found = self.incumbent.value
        self.pool = Pool.of(master.columns[:0], master.values[:0], self.duals, -math.inf)

    @property
    def value(self) -> int:
        """The best that this or any other search has found."""
        return max(self.found, self.incumbent.value)

    def depth_of(self, target: int) -> float:
        return self.bound - target / self.unit + self.margin

    def extend_pool(self, depth: float, deadline: Deadline) -> None:
        if depth > self.pool.depth:
            columns = self.master.pricer.enumerate(self.duals, -depth, _MAX_COLUMNS, deadline)
            if columns is None:
                raise LimitReached
            self.pool = Pool.of(columns, self.master.pricer.values(columns), self.duals, depth)

    def fill_pool(self, deadline: Deadline) -> None:
        """Deepens it until it spans the gap, or is large enough for a neighbourhood search."""
        depth = self.depth_of(self.value + self.step) / 16
        while len(self.pool.slacks) < _COLUMNS_FOR_A_NEIGHBOURHOOD:
            gap = self.depth_of(self.value + self.step)
            self.extend_pool(min(depth, gap), deadline)
            if depth >= gap:
                return
            depth *= 2 if len(self.pool.slacks) < _COLUMNS_FOR_A_NEIGHBOURHOOD / 20 else 1.3

    def close_gap(self, deadline: Deadline) -> None:
        """Lowers the target in rounds, each of which lowers the upper bound, down to the incumbent.

        The first partition that a round finds is near the optimum. Raises `LimitReached`.
        """
        target, before = self.incumbent.upper_bound + 1, math.inf
        # Values can pass the range of floats.
        stride = Fraction(target - self.value, _ROUNDS_AT_FIRST)
        while target > self.value + self.step:
            started, target = time.perf_counter(), target - max(math.ceil(stride), self.step)
            is_last = target <= self.value + stride / 2
            target = self._exclude(0 if is_last else target, deadline)
            self.incumbent.update_upper_bound(target - 1)
            if is_last:
                return
            seconds = time.perf_counter() - started
            if seconds < 0.02 or seconds < _GROWTH[0] * before:
                stride *= Fraction(4, 3)
            elif seconds > _GROWTH[1] * before:
                stride *= Fraction(2, 3)
            before = seconds

    def _exclude(self, target: int, deadline: Deadline) -> int:
        """Finds the best partition from the target up. Returns a value that none reaches."""
        master, counts = self.master, self.master.types.counts
        target = max(target, self.value + self.step)
        self.extend_pool(self.depth_of(target), deadline)
        pool = self.pool.within(self.depth_of(target))
        if not suits_branching(counts):
            packed = pack(master, pool.columns, deadline)
            target = max(target, integer_bound(packed.bound, self.unit) + 1)
            if not packed.finished:
                self.incumbent.update_upper_bound(target - 1)
                raise LimitReached
            return max(target, self.value + 1)

        def budget() -> float:
            least = max(target, self.value + self.step)
            return float(self.duals @ counts) - least / self.unit + self.margin

        for columns in PoolSearch(pool, counts).packings(budget, deadline):
            self.found = max(self.found, self.incumbent.offer(master.labels_of(columns)))
        return max(target, self.value + self.step)


class PoolNeighbourhoods:
    """The neighbourhoods' size adapts, so that about half are searched to the end."""

    def __init__(self, enumeration: Enumeration) -> None:
        self.enumeration, self.agents = enumeration, 32.0

    def step(self, deadline: Deadline, rng: Generator) -> None:
        """Searches one neighbourhood. An equal packing is accepted, so the incumbent drifts."""
        master, pool = self.enumeration.master, self.enumeration.pool
        teams = master.types.columns_of(master.incumbent.labels)
        kept = teams[~self._freed(teams, rng)]
        counts = master.types.counts - kept.sum(axis=0)
        types, finished = np.flatnonzero(counts), False
        if len(types) and suits_branching(counts[types]):
            value = master.pricer.values(teams).sum() - master.pricer.values(kept).sum()
            with suppress(LimitReached):
                for found in self._packings(pool, counts, value, deadline):
                    master.incumbent.offer(master.labels_of(sparse.vstack([kept, found], "csr")))
                finished = True
        self.agents = min(max(self.agents + (0.5 if finished else -0.5), 8), master.incumbent.n)

    def _packings(
        self, pool: Pool, counts: Array, value: float, deadline: Deadline
    ) -> Iterator[sparse.csr_array]:
        """Yields a packing of those agents that reaches the value, and then ever better ones."""
        enumeration, types = self.enumeration, np.flatnonzero(counts)
        total = float(pool.duals @ counts) + enumeration.margin
        pool = pool.within(total - value).among(types)
        search = PoolSearch(
            pool.within(pool.slacks[:_MAX_NEIGHBOURHOOD_COLUMNS].max(initial=0)), counts[types]
        )
        target = [value]
        for found in search.packings(lambda: total - target[0], deadline, _WORK):
            yield (columns := from_rows(found.indptr, types[found.indices], len(counts)))
            reached = enumeration.master.pricer.values(columns).sum()
            target[0] = reached + enumeration.step / enumeration.unit

    def _freed(self, teams: sparse.csr_array, rng: Generator) -> Array:
        """Picks coalitions to dissolve: those of much slack, and those linked by good columns."""
        master, pool = self.enumeration.master, self.enumeration.pool
        sizes, freed = np.diff(teams.indptr), np.zeros(teams.shape[0], bool)
        slacks = (teams @ pool.duals - master.pricer.values(teams)).clip(min=0)
        chances = slacks + 0.5 * slacks.sum() / max(len(slacks), 1) + 1e-9
        touched = (pool.columns[:_LINKING_COLUMNS] @ teams.T).toarray().astype(np.float32)
        while sizes[freed].sum() < self.agents and not freed.all():
            links = 0.25 ** (touched @ ~freed) @ touched + 1e-9
            freed[(chances * links * ~freed / rng.exponential(size=len(sizes))).argmax()] = True
        return freed
