"""A pool of enumerated columns, and the exact search for a partition of them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.skill.compiled import branching
from csgtorch.solvers.skill.compiled.branching import Branching, branch

MAX_AGENTS = 256

_WORK_AT_ONCE = 10**7
_MIN_COLUMNS_FOR_AN_LP = 80


class Pool(NamedTuple):
    """Every minimal coalition whose slack, its duals less its value, is at most `depth`."""

    columns: sparse.csr_array  # (columns, types), by rising slack
    slacks: Array
    duals: Array  # (types,)
    depth: float

    @classmethod
    def of(cls, columns: sparse.csr_array, values: Array, duals: Array, depth: float) -> "Pool":
        order = np.argsort(slacks := columns @ duals - values, kind="stable")
        return cls(columns[order], slacks[order], duals, depth)

    def within(self, depth: float) -> "Pool":
        count = int(np.searchsorted(self.slacks, depth, "right"))
        return Pool(self.columns[:count], self.slacks[:count], self.duals, min(depth, self.depth))

    def among(self, types: Array) -> "Pool":
        """The columns that hold no other type, with these numbered from 0."""
        others = np.ones(len(self.duals), np.float32)
        others[types] = 0
        kept = np.flatnonzero(self.columns @ others == 0)
        return Pool(self.columns[kept][:, types], self.slacks[kept], self.duals[types], self.depth)


def suits_branching(counts: Array) -> bool:
    return len(counts) <= branching.MAX_ROWS and counts.sum() <= MAX_AGENTS


class PoolSearch:
    """Branch and bound for packings of a pool that use each type at most `counts` times.

    A packing's slack is that of its columns, plus the duals of the agents whom it leaves out.
    """

    def __init__(self, pool: Pool, counts: Array) -> None:
        self.pool, self.work = pool, 0
        # An agent who is left out is a column too.
        idle = sparse.eye_array(len(counts), dtype=bool)
        columns = sparse.vstack([pool.columns, idle], "csr")
        slacks = np.append(pool.slacks, pool.duals)
        max_step = 100 * float(pool.duals @ counts) + 1
        self.search = Branching.of(columns, slacks, counts, max_step, _MIN_COLUMNS_FOR_AN_LP)

    def packings(
        self, budget: Callable[[], float], deadline: Deadline, max_work: float = math.inf
    ) -> Iterator[sparse.csr_array]:
        """Yields the columns of each packing whose slack is within the budget, which must not rise.

        If it ends without `LimitReached`, the pool has no other.
        """
        while True:
            deadline.check()
            work = math.ceil(min(_WORK_AT_ONCE, max_work / 8))
            status = branch(self.search, budget(), work)
            if status == branching.ENDED:
                return
            self.work += work * (status == branching.PAUSED)
            if status == branching.OUT_OF_SPACE or self.work >= max_work:
                raise LimitReached
            if status == branching.FOUND:
                chosen = self.search.nodes[: self.search.state[branching.DEPTH], branching.CHOSEN]
                yield self.pool.columns[chosen[chosen < len(self.pool.slacks)]]
