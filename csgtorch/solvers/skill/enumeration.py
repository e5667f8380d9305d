"""Closes a skill game's gap by reduced-cost enumeration, and branch and bound on that pool."""

import math
import time
from fractions import Fraction

from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.highs import margin
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.pool import Pool, PoolSearch

_MAX_COLUMNS = 600_000
_COLUMNS_FOR_A_NEIGHBOURHOOD = 40_000
_ROUNDS_AT_FIRST = 16  # that would cross the gap, at the first stride
_GROWTH = 3.0, 8.0  # the stride adapts until a round takes so many times as long as the one before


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
        self.step, self.found = (
            max(1, math.ceil(Fraction(3 * self.margin) * self.unit)),
            self.incumbent.value,
        )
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
        stride = Fraction(
            target - self.value, _ROUNDS_AT_FIRST
        )  # values can pass the range of floats
        while target > self.value + self.step:
            started, target = time.perf_counter(), target - max(math.ceil(stride), self.step)
            target = self._exclude(target if target > self.value + stride / 2 else 0, deadline)
            self.incumbent.update_upper_bound(target - 1)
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
        search = PoolSearch(self.pool.within(self.depth_of(target)), counts)

        def budget() -> float:
            return (
                float(self.duals @ counts)
                - max(target, self.value + self.step) / self.unit
                + self.margin
            )

        for columns in search.packings(budget, deadline):
            self.found = max(self.found, self.incumbent.offer(master.labels_of(columns)))
        return max(target, self.value + self.step)
