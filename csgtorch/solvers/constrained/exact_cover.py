"""Depth-first search for the partitions that a pool's columns make within a budget of slack.

A node holds the columns that still fit, by rising slack, and branches on the agent who has the
fewest of them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array

# A node's row: its range in `stack`, the next place to try, the slack spent, the number of agents
# left, and the branching agent.
START, STOP, NEXT, SPENT, LEFT, AGENT = range(NODE_FIELDS := 6)
DEPTH, FOUND, IS_CUT = range(3)
UNCHOSEN, PRUNED = -1, -2

_WORK_AT_ONCE, _NODE_WORK = 2**23, 50
_MAX_STACK = 2**25


class _Search(NamedTuple):
    starts: Array
    entries: Array
    masks: Array  # (columns, words) uint64
    slacks: Array
    count_slacks: Array  # by the number of columns chosen
    least_to_come: Array  # the least of those, from each number on
    fewest: int
    most: int
    stack: Array
    nodes: Array
    state: Array
    is_covered: Array
    counts: Array  # (n,) scratch
    shares: Array  # (n,) scratch


@phase
def _branching_agent(search: _Search, depth: int, room: int) -> int:
    """The agent with the fewest columns, or `PRUNED` if a bound rules the node out."""
    node, counts, shares, largest = search.nodes[depth], search.counts, search.shares, 0
    for agent in range(len(counts)):
        counts[agent], shares[agent] = 0, room
    for column in search.stack[node[START] : node[STOP]]:
        members = search.entries[search.starts[column] : search.starts[column + 1]]
        share, largest = search.slacks[column] // len(members), max(largest, len(members))
        for agent in members:
            counts[agent], shares[agent] = counts[agent] + 1, min(shares[agent], share)
    least = search.slacks[search.stack[node[START]]]
    if largest * (search.most - depth) < node[LEFT] or search.fewest - depth > node[LEFT]:
        return PRUNED
    if least > room // max(search.fewest - depth, 1):
        return PRUNED
    chosen = PRUNED
    for agent in range(len(counts)):
        if not search.is_covered[agent]:
            chosen = agent if chosen < 0 or counts[agent] < counts[chosen] else chosen
            room -= shares[agent]
            if room <= 0:
                return PRUNED
    return chosen


@inlined
def _set_covered(search: _Search, column: int, is_covered: bool) -> None:
    for agent in search.entries[search.starts[column] : search.starts[column + 1]]:
        search.is_covered[agent] = is_covered


@inlined
def _filter(search: _Search, node: Array, chosen: int, room: int) -> int:
    """Appends the node's columns that fit beside `chosen` to the stack, and returns their end."""
    stack, masks, end = search.stack, search.masks, node[STOP]
    for column in stack[node[START] : node[STOP]]:
        if search.slacks[column] >= room:
            break
        shared = np.uint64(0)
        for word in range(masks.shape[1]):
            shared |= masks[column, word] & masks[chosen, word]
        stack[end] = column
        end += shared == 0
    return end


@kernel
def _advance(search: _Search, budget: int, work: int) -> int:
    """Searches until it finds a partition, ends, or runs out of work. Returns the work left."""
    state, stack, nodes = search.state, search.stack, search.nodes
    while work > 0 and state[DEPTH] >= 0 and not state[FOUND]:
        depth = state[DEPTH]
        node = nodes[depth]
        room = budget - node[SPENT] - search.least_to_come[depth + 1]
        if node[AGENT] == UNCHOSEN:
            node[AGENT] = _branching_agent(search, depth, room)
            work -= 8 * (node[STOP] - node[START]) + len(search.counts)
        at, word, bit = node[NEXT], node[AGENT] >> 6, np.uint64(1) << np.uint64(node[AGENT] & 63)
        while node[AGENT] >= 0 and at < node[STOP] and not search.masks[stack[at], word] & bit:
            at += 1
        if node[AGENT] == PRUNED or at == node[STOP] or search.slacks[stack[at]] >= room:
            state[DEPTH] -= 1
            if depth:
                _set_covered(search, stack[nodes[depth - 1, NEXT] - 1], False)
            continue
        column, node[NEXT] = stack[at], at + 1
        spent = node[SPENT] + search.slacks[column]
        left = node[LEFT] - (search.starts[column + 1] - search.starts[column])
        if not left:
            state[FOUND] = (depth + 1) * (search.count_slacks[depth + 1] < budget - spent)
        elif 2 * node[STOP] - node[START] >= len(stack):
            state[IS_CUT] = 1
        elif depth + 1 < search.most:
            end = _filter(search, node, column, budget - spent - search.least_to_come[depth + 2])
            work -= _NODE_WORK + (node[STOP] - node[START]) * search.masks.shape[1] // 2
            if end > node[STOP]:
                child = nodes[depth + 1]
                child[START] = child[NEXT] = node[STOP]
                child[STOP], child[SPENT], child[LEFT], child[AGENT] = end, spent, left, UNCHOSEN
                _set_covered(search, column, True)
                state[DEPTH] += 1
    return work


class ExactCover:
    """Covers the agents that are not covered yet, with columns that hold no other agent.

    Args:
        members: (columns, n), by rising slack.
        count_slacks: what each number of columns adds to the slack; huge if it is not allowed.
    """

    def __init__(
        self, members: sparse.csr_array, slacks: Array, count_slacks: Array, is_covered: Array
    ) -> None:
        (count, n), entries = members.shape, members.indices.astype(np.uint32)
        rows = np.repeat(np.arange(count), np.diff(members.indptr))
        masks = np.zeros((count, -(-n // 64)), np.uint64)
        np.bitwise_or.at(
            masks, (rows, entries >> 6), np.uint64(1) << (entries & 63).astype(np.uint64)
        )
        left = n - int(is_covered.sum())
        count_slacks = np.append(count_slacks, count_slacks[-1])
        allowed = np.flatnonzero(count_slacks < count_slacks[-1])
        stack = np.empty(max(min((left + 1) * count, _MAX_STACK), 2 * count) + 1, np.uint32)
        stack[:count], nodes = np.arange(count), np.zeros((left + 1, NODE_FIELDS), np.int64)
        nodes[0, [STOP, LEFT, AGENT]] = count, left, UNCHOSEN
        self.search = _Search(
            *(members.indptr.astype(np.int64), entries, masks, slacks, count_slacks),
            np.minimum.accumulate(count_slacks[::-1])[::-1].copy(),
            *(int(allowed.min(initial=n + 1)), int(allowed.max(initial=0)), stack, nodes),
            np.array([0 if count and len(allowed) else -1, 0, 0]),
            *(is_covered.copy(), np.zeros(n, np.int64), np.zeros(n, np.int64)),
        )

    @property
    def is_complete(self) -> bool:
        """Whether every partition within the last budget has been given."""
        return self.search.state[DEPTH] < 0 and not self.search.state[IS_CUT]

    def partitions(
        self, budget: Callable[[], int], work: int, deadline: Deadline
    ) -> Iterator[Array]:
        """The columns of each partition whose slack is below `budget()`, which may only fall."""
        search = self.search
        while work > 0 and search.state[DEPTH] >= 0 and deadline.left():
            some = min(work, _WORK_AT_ONCE)
            work -= some - _advance(search, min(max(budget(), 0), 2**62 - 1), some)
            if count := search.state[FOUND]:
                search.state[FOUND], work = 0, work - 1000 * _NODE_WORK
                yield search.stack[search.nodes[:count, NEXT] - 1]
