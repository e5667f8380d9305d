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
_LISTS_HELD = 16  # as multiples of the root's; lists shrink fast with depth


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
        rows, self.pool, self.work = len(counts), pool, 0
        columns = sparse.vstack([pool.columns, sparse.eye_array(rows, dtype=bool)], format="csr")
        sizes, count, levels = np.diff(columns.indptr), columns.shape[0], int(counts.sum()) + 2
        members = np.full((count, sizes.max()), rows, np.uint8)
        members[np.arange(members.shape[1]) < sizes[:, None]] = columns.indices
        places = _LISTS_HELD * count + levels * min(count, 4096)
        listed, slacks = np.empty(places, np.uint32), np.empty(places)
        listed[:count], slacks[:count] = np.arange(count), np.append(pool.slacks, pool.duals)
        masks, bits = (
            np.empty((2, places), np.uint64),
            np.uint64(1) << np.arange(64, dtype=np.uint64),
        )
        for word, first in enumerate((0, 64)):
            masks[word, :count] = columns @ np.roll(np.append(bits, 0 * bits), first)[:rows]
        spent, inverses = np.zeros(levels), np.zeros((levels, rows, rows + 1))
        # Pricing has a tolerance, so the duals may be a little infeasible.
        shortfall = max(-float(slacks[:count].min()), 0)
        slacks[:count] += shortfall * sizes
        spent[0], inverses[0, :, :rows] = -shortfall * counts.sum(), np.eye(rows)
        nodes, amounts = (
            np.zeros((levels, branching.NODE_FIELDS), np.int64),
            np.zeros((levels, rows)),
        )
        nodes[0, branching.STOP], amounts[0] = count, counts
        self.search = Branching(
            *(members, sizes.astype(np.int64), 100 * float(pool.duals @ counts) + 1),
            *(np.append(counts, 0).astype(np.int64), np.zeros(branching.STATE_FIELDS, np.int64)),
            *(nodes, spent, listed, slacks, masks, inverses, np.full((levels, rows), -1), amounts),
            *(np.full(count + 1, -1), np.empty(count), np.zeros((2, rows + 1))),
        )

    def packings(
        self, budget: Callable[[], float], deadline: Deadline, max_work: float = math.inf
    ) -> Iterator[sparse.csr_array]:
        """Yields the columns of each packing whose slack is within the budget, which must not rise.

        If it ends without `LimitReached`, the pool has no other.
        """
        while True:
            deadline.check()
            work = int(min(_WORK_AT_ONCE, max_work / 8))
            status = branch(self.search, budget(), work)
            if status == branching.ENDED:
                return
            self.work += work * (status == branching.PAUSED)
            if status == branching.OUT_OF_SPACE or self.work >= max_work:
                raise LimitReached
            if status == branching.FOUND:
                chosen = self.search.nodes[: self.search.state[branching.DEPTH], branching.CHOSEN]
                yield self.pool.columns[chosen[chosen < len(self.pool.slacks)]]
