"""Closes the gap that the LP leaves, by exact cover over the coalitions of least slack.

A node holds the candidates that still fit, by rising slack. At each node, the agents who are left
are also tried as one coalition, from the table. There are two branching rules:

- By agent: one of the candidates that hold the agent who has the fewest. It is complete if every
  coalition with a slack below the budget is a candidate.
- By slack: the coalition of least slack, which is below half of the budget unless it is the last.
  So it is complete with far fewer candidates, but it slows down where many slacks tie.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from csgtorch.runtime.compiling import inlined, kernel
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.table.pricing import (
    NO_SLACK,
    Candidates,
    PricedTable,
    Scan,
    Table,
    dual_total,
    size_of,
    slack_of,
)
from csgtorch.solvers.core.table.subset_dp import labels_of_masks
from csgtorch.solvers.core.table.tabulation import in_threads

# A node's row: its range of candidates, the next to try, the agents left, the slack spent, and the
# branching agent's bit.
START, STOP, NEXT, LEFT, SPENT, AGENT = range(NODE_FIELDS := 6)
# The search's state. A partition is recorded if its slack is below the cutoff.
DEPTH, BUDGET, CUTOFF, ROOT_BRANCHES, FOUND = range(STATE_FIELDS := 5)

_NODE_WORK, _MEMBER_WORK = 150, 40  # in candidates that could be filtered meanwhile


_FIRST_CANDIDATES, _MAX_CANDIDATES = 2**10, 2**20
_FIRST_WORK, _WORK_AT_ONCE = 2**21, 2**26
_SEEN_BITS = 18


class Cover(NamedTuple):
    """One thread's search. It takes every `stride`-th branch at the root."""

    by_agent: bool
    stride: int
    step: int  # the least improvement
    floors: Array  # (n + 1,): no partition of so many agents has less slack
    state: Array
    nodes: Array
    masks: Array  # uint32: every open node's candidates, one range after another
    slacks: Array
    best: Array  # its first `state[FOUND]` masks are the best partition found
    counts: Array  # (n,) scratch
    shares: Array  # (n,) scratch
    seen: Array  # (2^k, 2): a hash table of sets of agents left, with the least slack spent


@kernel
def search(table: PricedTable, cover: Cover, work: int) -> None:
    """Searches for about that much work. The depth is −1 once the search has ended."""
    state, masks, slacks = cover.state, cover.masks, cover.slacks
    while work > 0 and state[DEPTH] >= 0:
        depth = state[DEPTH]
        node = cover.nodes[depth]
        room = state[BUDGET] - node[SPENT]
        if not cover.by_agent:
            node[AGENT] = -1
        elif not node[AGENT]:
            work -= _MEMBER_WORK * (node[STOP] - node[START])
            node[AGENT] = _branching_agent(cover, node, room)
        at = node[NEXT]
        while at < node[STOP] and not masks[at] & node[AGENT]:
            at += 1
        if at == node[STOP] or slacks[at] >= _limit(cover, room):
            state[DEPTH] -= 1
            continue
        node[NEXT], work = at + 1, work - _NODE_WORK
        if not depth:
            state[ROOT_BRANCHES] += 1
            if state[ROOT_BRANCHES] % cover.stride:
                continue
        left, spent = node[LEFT] ^ np.int64(masks[at]), node[SPENT] + slacks[at]
        if cover.floors[size_of(left)] >= state[BUDGET] - spent:
            continue
        if cover.by_agent and _was_seen(cover.seen, left, spent):
            continue
        last = slack_of(table, left)
        if last < state[CUTOFF] - spent:
            _record(cover, depth, left, spent + last)
        first = node[START] if cover.by_agent else at + 1
        stop = _first_from(slacks, first, node[STOP], _limit(cover, state[BUDGET] - spent))
        end = _filter(masks, slacks, first, stop, ~left, node[STOP])
        work -= stop - first
        if end > node[STOP]:
            child = cover.nodes[depth + 1]
            child[START] = child[NEXT] = node[STOP]
            child[STOP], child[LEFT], child[SPENT], child[AGENT] = end, left, spent, 0
            state[DEPTH] += 1


@inlined
def _limit(cover: Cover, room: int) -> int:
    """A branch's slack must be below this."""
    return room if cover.by_agent else room + 1 >> 1


@inlined
def _branching_agent(cover: Cover, node: Array, room: int) -> int:
    """The branching agent's bit, or 0 if the agents' least slacks rule the node out."""
    counts, shares = cover.counts, cover.shares
    for agent in range(len(counts)):
        counts[agent], shares[agent] = 0, room
    for at in range(node[START], node[STOP]):
        rest = np.int64(cover.masks[at])
        share = cover.slacks[at] // size_of(rest)
        while rest:
            agent = trailing_zeros(rest)
            counts[agent], shares[agent] = counts[agent] + 1, min(shares[agent], share)
            rest &= rest - 1
    rest = node[LEFT]
    chosen = trailing_zeros(rest)
    while rest and room > 0:
        agent = trailing_zeros(rest)
        chosen = agent if counts[agent] < counts[chosen] else chosen
        room, rest = room - shares[agent], rest & rest - 1
    return 1 << chosen if room > 0 else 0


@inlined
def _was_seen(seen: Array, left: int, spent: int) -> bool:
    entry = seen[left * 0x2545F491 >> 24 & len(seen) - 1]
    if left and entry[0] == left and entry[1] <= spent:
        return True
    entry[0], entry[1] = left, spent
    return False


@inlined
def _record(cover: Cover, depth: int, last: int, slack: int) -> None:
    for at in range(depth + 1):
        cover.best[at] = cover.masks[cover.nodes[at, NEXT] - 1]
    cover.best[depth + 1], cover.state[FOUND] = last, depth + 2
    cover.state[CUTOFF] = slack - cover.step + 1
    cover.state[BUDGET] = min(cover.state[BUDGET], cover.state[CUTOFF])


@inlined
def _first_from(slacks: Array, low: int, high: int, limit: int) -> int:
    """The first place in that range whose slack reaches the limit."""
    while low < high:
        middle = low + high >> 1
        low, high = (middle + 1, high) if slacks[middle] < limit else (low, middle)
    return low


@inlined
def _filter(masks: Array, slacks: Array, first: int, stop: int, taken: int, end: int) -> int:
    """Copies the candidates that avoid `taken` to `end`, and returns where they stop."""
    for start in range(first, stop, 64):
        block, any_fits = masks[start : min(start + 64, stop)], False
        for at in range(len(block)):  # vectorised, and seldom true
            any_fits |= np.uint32(block[at] & taken) == 0
        if any_fits:
            for at in range(len(block)):
                if not block[at] & taken:
                    masks[end], slacks[end], end = block[at], slacks[start + at], end + 1
    return end


class ExactCover:
    """Searches in rounds at feasible duals. Each round has more candidates and more work."""

    def __init__(self, incumbent: Incumbent[Any], table: Table, scan: Scan) -> None:
        self.incumbent, self.table, self.scan = incumbent, table, scan
        self.priced, self.total = table.priced(scan.duals), dual_total(scan)
        self._found = incumbent.value

    @property
    def value(self) -> int:
        """The best value that this or any other search has found."""
        return max(self._found, self.incumbent.value)

    @property
    def closed(self) -> bool:
        return self.value >= self.incumbent.upper_bound

    @property
    def cutoff(self) -> int:
        """A partition improves on the incumbent if its slack is below this."""
        return self.total - (self.value + self.table.step << self.table.shift) + 1

    def exclude(self, slack: int) -> None:
        """Lowers the upper bound, given that no partition with less slack beats the incumbent."""
        bound = (self.total - slack >> self.table.shift) // self.table.step * self.table.step
        self.incumbent.update_upper_bound(max(bound, self.value))

    def run(self, deadline: Deadline) -> None:
        """Runs until the gap is closed. Raises `LimitReached` at the deadline."""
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
        """Searches those candidates within the budget, and returns whether it finished."""
        if self.closed:
            return False
        threads = self.table.threads if work > _FIRST_WORK else 1
        covers = [new_cover(self.table, by_agent, found, at, threads) for at in range(threads)]
        while work > 0 and covers and not self.closed:
            deadline.check()
            for cover in covers:
                cover.state[[BUDGET, CUTOFF]] = min(budget, self.cutoff), self.cutoff
            in_threads(partial(search, self.priced, work=min(work, _WORK_AT_ONCE)), covers)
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
    state = np.zeros(STATE_FIELDS, np.int64)
    nodes = np.zeros((n + 1, NODE_FIELDS), np.int64)
    state[ROOT_BRANCHES] = at
    nodes[0, [STOP, LEFT]] = count, 2**n - 1
    # Most of these pages are never touched, since few candidates fit beside another.
    stacks = np.empty(n * count, np.uint32), np.empty(n * count, np.int64)
    stacks[0][:count], stacks[1][:count] = found.masks, found.slacks
    scratch = np.zeros(n + 1, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    seen = np.zeros((2 ** min(n, _SEEN_BITS) if by_agent else 1, 2), np.int64)
    step = table.step << table.shift
    return Cover(
        by_agent, stride, step, floors_by_size(table, found), state, nodes, *stacks, *scratch, seen
    )
