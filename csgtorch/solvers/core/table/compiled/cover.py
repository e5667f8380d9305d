"""Depth-first exact cover over bit masks, for a partition whose total slack is within a budget.

A node holds the candidates that still fit, by rising slack. At each node, the agents who are left
are also tried as one coalition, from the table. There are two branching rules:

- By agent: one of the candidates that hold the agent who has the fewest. It is complete if every
  coalition with a slack below the budget is a candidate.
- By slack: the coalition of least slack, which is below half of the budget unless it is the last.
  So it is complete with far fewer candidates, but it slows down where many slacks tie.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.table.compiled.scans import PricedTable, size_of, slack_of

# A node's row: its range of candidates, the next to try, the agents left, the slack spent, and the
# branching agent's bit.
START, STOP, NEXT, LEFT, SPENT, AGENT = range(NODE_FIELDS := 6)
# The search's state. A partition is recorded if its slack is below the cutoff.
DEPTH, BUDGET, CUTOFF, ROOT_BRANCHES, FOUND = range(STATE_FIELDS := 5)

_NODE_WORK, _MEMBER_WORK = 150, 40  # in candidates that could be filtered meanwhile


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
    """For about that much work. The depth is −1 once the search has ended."""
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
    """Its bit; or 0, if the agents' least shares of a candidate's slack already use up the room."""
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
