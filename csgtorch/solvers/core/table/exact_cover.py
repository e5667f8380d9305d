"""Closes the gap that the LP leaves, by exact cover over the coalitions of least slack."""

from functools import partial
from typing import Any

import numpy as np

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.table.compiled import cover as compiled
from csgtorch.solvers.core.table.compiled.cover import BUDGET, CUTOFF, DEPTH, FOUND, Cover
from csgtorch.solvers.core.table.compiled.scans import NO_SLACK
from csgtorch.solvers.core.table.pricing import Candidates, Scan, Table, dual_total
from csgtorch.solvers.core.table.subset_dp import labels_of_masks
from csgtorch.solvers.core.table.tabulation import in_threads

_FIRST_CANDIDATES, _MAX_CANDIDATES = 2**10, 2**20
_FIRST_WORK, _WORK_AT_ONCE = 2**21, 2**26
_SEEN_BITS = 18


class ExactCover:
    """For feasible duals. Each round has more candidates, and more work to spend on them."""

    def __init__(self, incumbent: Incumbent[Any], table: Table, scan: Scan) -> None:
        self.incumbent, self.table, self.scan = incumbent, table, scan
        self.priced, self.total = table.priced(scan.duals), dual_total(scan)
        self._found = incumbent.value

    @property
    def value(self) -> int:
        """The best that this or any other search has found. Its bounds rest on that."""
        return max(self._found, self.incumbent.value)

    @property
    def closed(self) -> bool:
        return self.value >= self.incumbent.upper_bound

    @property
    def cutoff(self) -> int:
        """A partition improves on the incumbent if its slack is below this."""
        return self.total - (self.value + self.table.step << self.table.shift) + 1

    def exclude(self, slack: int) -> None:
        """Takes note that no partition with less slack improves on the incumbent."""
        bound = (self.total - slack >> self.table.shift) // self.table.step * self.table.step
        self.incumbent.update_upper_bound(max(bound, self.value))

    def run(self, deadline: Deadline) -> None:
        """Until the gap is closed. Raises `LimitReached` at the deadline."""
        count, work, table = _FIRST_CANDIDATES, _FIRST_WORK, self.table
        self._offer(np.zeros(table.n, np.int64))  # the root has no look-up of its own
        self.exclude(0)
        while not self.closed:
            found = with_singletons(
                table, self.scan, table.candidates(self.scan, self.cutoff, count, deadline)
            )
            self.exclude(int(floors_by_size(table, found)[-1]))
            if self._search(False, found, 2 * found.limit, work, deadline):
                self.exclude(2 * found.limit)
            # With candidates missing, it is only a heuristic.
            share = work if found.limit >= self.cutoff else work // 4
            if self._search(True, found, self.cutoff, share, deadline):
                self.exclude(found.limit)
            count, work = min(4 * count, _MAX_CANDIDATES), 6 * work

    def _offer(self, labels: Array) -> None:
        self._found = max(self._found, self.incumbent.offer(labels))

    def _search(
        self, by_agent: bool, found: Candidates, budget: int, work: int, deadline: Deadline
    ) -> bool:
        """Returns whether it came to its end, among those candidates and within the budget."""
        if self.closed:
            return False
        threads = self.table.threads if work > _FIRST_WORK else 1
        covers = [new_cover(self.table, by_agent, found, at, threads) for at in range(threads)]
        while work > 0 and covers and not self.closed:
            deadline.check()
            for cover in covers:
                cover.state[[BUDGET, CUTOFF]] = min(budget, self.cutoff), self.cutoff
            in_threads(partial(compiled.search, self.priced, work=min(work, _WORK_AT_ONCE)), covers)
            for cover in covers:
                if count := cover.state[FOUND]:
                    self._offer(labels_of_masks(cover.best[:count], self.table.n))
                    cover.state[FOUND] = 0
            covers, work = [one for one in covers if one.state[DEPTH] >= 0], work - _WORK_AT_ONCE
        return not covers


def with_singletons(table: Table, scan: Scan, found: Candidates) -> Candidates:
    masks = np.append(1 << np.arange(table.n), found.masks)
    slacks = np.append(scan.duals - (table.alone << table.shift), found.slacks)
    order = np.argsort(slacks, kind="stable")
    return Candidates(masks[order], slacks[order], found.limit)


def floors_by_size(table: Table, found: Candidates) -> Array:
    """(n + 1,): lower bounds on the slack of k agents' partitions, from each size's least slack."""
    sizes, firsts = np.unique(np.bitwise_count(found.masks), return_index=True)
    least = dict(zip(sizes.tolist(), found.slacks[firsts].tolist(), strict=True))
    floors = [0]
    for count in range(1, table.n + 1):
        parts = range(1, min(count, table.max_size) + 1)
        floors.append(min(floors[count - size] + least.get(size, found.limit) for size in parts))
    return np.array([min(floor, NO_SLACK) for floor in floors])


def new_cover(table: Table, by_agent: bool, found: Candidates, at: int, stride: int) -> Cover:
    """A search at its root, for thread `at` of `stride`."""
    n, count = table.n, len(found.masks)
    state = np.zeros(compiled.STATE_FIELDS, np.int64)
    nodes = np.zeros((n + 1, compiled.NODE_FIELDS), np.int64)
    state[compiled.ROOT_BRANCHES] = at
    nodes[0, [compiled.STOP, compiled.LEFT]] = count, 2**n - 1
    # Most of these pages are never touched, since few candidates fit beside another.
    stacks = np.empty(n * count, np.uint32), np.empty(n * count, np.int64)
    stacks[0][:count], stacks[1][:count] = found.masks, found.slacks
    scratch = np.zeros(n + 1, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    seen = np.zeros((2 ** min(n, _SEEN_BITS) if by_agent else 1, 2), np.int64)
    step = table.step << table.shift
    return Cover(
        by_agent, stride, step, floors_by_size(table, found), state, nodes, *stacks, *scratch, seen
    )
