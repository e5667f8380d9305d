"""Set partitioning over a game's columns: the LP's bound, and then pools of ever more columns.

A partition that beats the incumbent has only columns whose slack is within the gap. Each round
searches the pool by exact cover, and by a MIP where that is slow.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.solvers.constrained.columns import Block, Columns
from csgtorch.solvers.constrained.exact_cover import ExactCover
from csgtorch.solvers.constrained.relaxation import Pool, Relaxation, with_count_row
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import float_scale, integer_bound, solve_mip
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import labels_of, members_of

_FIRST_COLUMNS, _MAX_COLUMNS, _MAX_MIP_COLUMNS = 500, 2**21, 200_000
_MAX_MASK_WORDS = 2**25
_FIRST_WORK, _WORK_GROWTH = 2**24, 4
# With few agents, exact cover usually beats the MIP, so it gets about two seconds first.
_FEW_AGENTS, _WORK_BEFORE_A_MIP = 64, 2**30
_SHARE_FOR_THE_LP, _SHARE_FOR_A_MIP, _SHARE_FOR_THE_LAST_MIP = 0.7, 0.4, 0.8
_NEIGHBOURHOOD_COLUMNS, _NEIGHBOURHOOD_WORK, _FIRST_NEIGHBOURHOOD = 60_000, 2**22, 12


class Partitioning:
    """Solves the LP and searches its pools. Any method may raise `LimitReached`."""

    def __init__(self, incumbent: Incumbent[Any], columns: Columns, deadline: Deadline) -> None:
        self.incumbent, self.columns, self.n = incumbent, columns, incumbent.n
        self.relaxation = Relaxation(columns, deadline)
        self.nearby: Pool | None = None  # for neighbourhoods, once the duals are final
        self.neighbourhood = float(_FIRST_NEIGHBOURHOOD)  # in agents

    def cutoff(self, spent: int = 0) -> int:
        """A partition can improve on the incumbent only if its further slack is below this."""
        value, columns = self.incumbent.value, self.columns
        least = columns.lowest if value == -math.inf else columns.in_fine_unit(value + columns.step)
        return self.relaxation.duals.bound - int(least) + 1 - spent

    def exclude(self, slack: int) -> None:
        """Lowers the upper bound, given that no partition with less slack beats the incumbent."""
        (shift, step), value = (self.columns.shift, self.columns.step), self.incumbent.value
        fine = self.relaxation.duals.bound - slack
        bound = (fine >> shift if shift >= 0 else fine << -shift) // step * step
        self.incumbent.update_upper_bound(value if slack >= self.cutoff() else max(bound, value))

    def solve_the_lp(self, deadline: Deadline) -> None:
        """Every pass over the columns gives an upper bound."""
        turn = deadline.share(_SHARE_FOR_THE_LP)
        self.exclude(0)
        while turn.left() and self.relaxation.iterate(deadline):
            self.exclude(0)
        self.exclude(0)

    def close_the_gap(self, deadline: Deadline) -> None:
        capacity, work, n = max(_FIRST_COLUMNS, 3 * self.n), _FIRST_WORK, self.n
        most = min(_MAX_COLUMNS, _MAX_MASK_WORDS // -(-n // 64))
        self.nearby = self.relaxation.pool(self.cutoff(), _NEIGHBOURHOOD_COLUMNS, deadline)
        pool = self.nearby
        work_before_a_mip: float = _WORK_BEFORE_A_MIP if n <= _FEW_AGENTS else 0
        while not self.incumbent.is_closed():
            deadline.check()
            if capacity > len(pool.slacks) and pool.limit < self.cutoff():
                pool = self.relaxation.pool(self.cutoff(), capacity, deadline)
            some = _first(pool, capacity, self.cutoff())
            # With columns missing, a search up to the cutoff is only a heuristic.
            for budget in dict.fromkeys([min(some.limit, self.cutoff()), self.cutoff()]):
                if is_searched := self._cover(some, budget, work, deadline):
                    self.exclude(some.limit)
            capacity = min(4 * capacity, most)
            if is_searched:
                continue
            if by_mip := work >= work_before_a_mip and len(some.slacks) <= _MAX_MIP_COLUMNS:
                share = _SHARE_FOR_THE_LAST_MIP if some.limit >= self.cutoff() else _SHARE_FOR_A_MIP
                if self._solve_mip(some, deadline.share(share)) and some.limit >= self.cutoff():
                    work_before_a_mip = math.inf  # only its tolerance has left a gap
            work *= 1 if by_mip and n > _FEW_AGENTS else _WORK_GROWTH

    def search_neighbourhoods(self, deadline: Deadline, rng: Generator) -> None:
        """Dissolves a few coalitions that good columns link, and covers their agents afresh."""
        pool, duals, game = self.nearby, self.relaxation.duals, self.columns.game
        assert pool is not None
        by_agent, value = pool.members.T.tocsr(), None
        by_agent.sort_indices()
        while deadline.left():
            if value != self.incumbent.value:
                labels, value = self.incumbent.best()
                members = members_of(labels)
                own = duals.slacks(
                    Block(members, self.columns.fine(game.coalition_values(members)))
                )
            is_freed = self._linked(labels, by_agent, pool, rng)
            is_covered, kept = ~is_freed[labels], int(np.count_nonzero(~is_freed))
            spent = sum(own[~is_freed].tolist())
            at = np.flatnonzero(~(pool.members @ is_covered) & (pool.slacks < self.cutoff(spent)))
            cover = ExactCover(
                pool.members[at], pool.slacks[at], duals.count_slacks[kept:], is_covered
            )
            budget = partial(self.cutoff, spent)
            for chosen in cover.partitions(budget, _NEIGHBOURHOOD_WORK, deadline):
                fresh = labels_of(pool.members[at[chosen]]) + len(is_freed)
                self.incumbent.offer(np.where(is_covered, labels, fresh))
            self.neighbourhood = min(
                self.neighbourhood * (1.02 if cover.is_complete else 0.9) + 0.1, self.n
            )

    def _linked(
        self, labels: Array, by_agent: sparse.csr_array, pool: Pool, rng: Generator
    ) -> Array:
        """For each coalition, whether it is in the neighbourhood."""
        is_freed, free = np.zeros(labels.max() + 1, bool), rng.integers(self.n, size=1)
        is_freed[labels[free]] = True
        for _ in range(4 * int(self.neighbourhood)):
            if len(free := np.flatnonzero(is_freed[labels])) >= self.neighbourhood:
                break
            first, last = by_agent.indptr[(agent := free[rng.integers(len(free))]) : agent + 2]
            if last > first:
                column = by_agent.indices[first + min(rng.geometric(0.2), last - first) - 1]
                start, stop = pool.members.indptr[column : column + 2]
                is_freed[labels[pool.members.indices[start:stop]]] = True
        return is_freed

    def _cover(self, pool: Pool, budget: int, work: int, deadline: Deadline) -> bool:
        """Searches the pool by exact cover, and returns whether the search finished."""
        count_slacks = self.relaxation.duals.count_slacks
        cover = ExactCover(pool.members, pool.slacks, count_slacks, np.zeros(self.n, bool))
        for chosen in cover.partitions(lambda: min(budget, self.cutoff()), work, deadline):
            self.incumbent.offer(labels_of(pool.members[chosen]))
        return cover.is_complete

    def _solve_mip(self, pool: Pool, deadline: Deadline) -> bool:
        """Solves the MIP over the pool and the incumbent, and returns whether it finished."""
        (labels, value), columns, members = self.incumbent.best(), self.columns, pool.members
        start = None
        if value > -math.inf:
            members = sparse.vstack([own := members_of(labels), members], "csr")
            start = np.arange(members.shape[0]) < own.shape[0]
        unit = columns.step * float_scale(self.n * columns.largest // columns.step)
        costs = columns.game.coalition_values(members).astype(float) / float(unit)
        low, high = (np.append(np.ones(self.n), count) for count in self.relaxation.counts)
        solved = solve_mip(
            costs, with_count_row(members).T, high, 1, deadline, start=start, lower=low
        )
        for x in solved.solutions[-1:]:
            self.incumbent.offer(labels_of(members[np.flatnonzero(x > 0.5)]))
        if solved.bound < math.inf:
            bound = integer_bound(solved.bound, unit // columns.step) * columns.step
            slack = pool.limit
            if bound > self.incumbent.value:
                least = self.relaxation.duals.bound - int(columns.in_fine_unit(int(bound)))
                slack = max(min(slack, least), 0)
            self.exclude(slack)
        return solved.finished


def _first(pool: Pool, capacity: int, cutoff: int) -> Pool:
    """The pool's first `capacity` columns, as far as their slack is below the cutoff."""
    count = min(capacity, int(np.searchsorted(pool.slacks, min(cutoff, 2**62))))
    limit = int(pool.slacks[count]) if count < len(pool.slacks) else pool.limit
    return Pool(pool.members[:count], pool.values[:count], pool.slacks[:count], limit)
