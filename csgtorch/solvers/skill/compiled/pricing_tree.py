"""Branch and bound over coalitions, for those whose value less their price passes a threshold.

A node branches on a skill that it lacks: one child for each owner, which bars the owners before
it, and a last child that goes without the skill. So each coalition is met at most once, and every
one in which all members are needed is met.

The bound is a dual solution. Each task offers shares of its weight to the skills that it lacks. If
no agent's skills are offered more than its price, completing a coalition costs at least the shares
of the tasks that it does, so only the weight that is not shared out can be profit. A child starts
from its parent's shares, and raises them where there is room.
"""

from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.solvers.compiled.basics import Array, Tables, listed, signed

_UNVISITED, _EXHAUSTED, _NOBODY = -1, -2, -1
DEPTH, FOUND, FILLED = range(3)


class Tree(NamedTuple):
    """Arrays with a level axis first are the stack."""

    prices: Array  # (n,)
    seat_price: float  # the multiplier of the size cap
    shares: Array  # (levels, entries of `tables.users`)
    alive: Array  # (levels, m): tasks that may yet be done
    slacks: Array  # (levels, n): price less offers; infinite once barred
    bounds: Array  # (levels,)
    skills: Array  # (levels,): the one that is branched on
    chosen: Array  # (levels,): the owner in hand
    held: Array  # (r,)
    unshared: Array  # (m,), scratch
    offers: Array  # (r,), scratch
    counters: Array  # DEPTH, FOUND, FILLED
    threshold: Array  # (1,)
    found_ends: Array  # coalition i ends at found_members[found_ends[i + 1]]
    found_members: Array

    @classmethod
    def of(
        cls,
        tables: Tables,
        prices: Array,
        shares: Array,
        seat_price: float,
        threshold: float,
        room: int,
    ) -> "Tree":
        """`shares` must be feasible. `room` is for that many coalitions."""
        n, r, m = len(prices), len(tables.users.starts) - 1, len(tables.weights)
        tree = cls(
            prices,
            seat_price,
            np.zeros((r + 2, len(shares))),
            np.ones((r + 2, m), bool),
            np.zeros((r + 2, n)),
            np.zeros(r + 2),
            np.full(r + 2, _UNVISITED),
            np.full(r + 2, _NOBODY),
            np.zeros(r, np.int32),
            np.zeros(m),
            np.zeros(r),
            np.zeros(3, np.int64),
            np.array([threshold]),
            np.zeros(room + 1, np.int64),
            np.zeros(room * min(r, n, 32) + r, np.int32),
        )
        tree.shares[0] = shares
        return tree


def tree_cells(tables: Tables) -> int:
    return len(tables.users.starts) * (len(tables.users.items) + len(tables.owned.starts))


@inlined
def _take_stock(tables: Tables, tree: Tree, level: int) -> None:
    """Works out unshared weights and slacks from the inherited shares."""
    users, shares, alive = tables.users, tree.shares[level], tree.alive[level]
    for task in range(len(alive)):
        tree.unshared[task] = tables.weights[task] * alive[task]
    for skill in range(len(tree.held)):
        offer, is_open = 0.0, False
        if tree.held[skill] == 0:
            for entry in range(users.starts[skill], users.starts[skill + 1]):
                share = shares[entry] * alive[users.items[entry]]
                tree.unshared[users.items[entry]] -= share
                offer, is_open = offer + share, is_open | alive[users.items[entry]]
        tree.offers[skill] = offer if is_open else -1.0
    slacks = tree.slacks[level]
    for agent in range(len(slacks)):
        if slacks[agent] < np.inf:
            slack, useful = tree.prices[agent] + tree.seat_price, False
            for skill in listed(tables.owned, agent):
                slack -= max(tree.offers[skill], 0.0)
                useful |= tree.offers[skill] >= 0
            slacks[agent] = slack if useful else np.inf


@inlined
def _raise_shares(tables: Tables, tree: Tree, level: int, skill: int) -> float:
    """Returns how much the bound falls."""
    users, slacks, room, on_offer = tables.users, tree.slacks[level], np.inf, 0.0
    for agent in listed(tables.owners, skill):
        room = min(room, slacks[agent])
    if room <= 0:
        return 0.0
    for task in listed(users, skill):
        on_offer += max(tree.unshared[task], 0.0)
    raised = min(room, on_offer)
    if raised > 0:
        for entry in range(users.starts[skill], users.starts[skill + 1]):
            share = max(tree.unshared[users.items[entry]], 0.0) * (raised / on_offer)
            tree.shares[level, entry] += share
            tree.unshared[users.items[entry]] -= share
        for agent in listed(tables.owners, skill):
            slacks[agent] -= raised
    return raised


@phase
def _branching_skill(tables: Tables, tree: Tree, level: int, paid: float, size: int) -> int:
    """Bounds a node. Returns the open skill with the fewest owners left, or `_EXHAUSTED`."""
    _take_stock(tables, tree, level)
    bound = tree.unshared.sum() - paid + tree.seat_price * (tables.max_size - size)
    for skill in range(len(tree.held)):
        if tree.offers[skill] >= 0 and bound >= tree.threshold[0]:
            bound -= _raise_shares(tables, tree, level, skill)
    tree.bounds[level], leeway = bound, bound - tree.threshold[0]
    if leeway < 0:
        return _EXHAUSTED
    slacks, scarcest, fewest = tree.slacks[level], _UNVISITED, len(tree.prices) + 1
    for agent in range(len(slacks)):
        slacks[agent] = slacks[agent] if slacks[agent] <= leeway else np.inf
    for skill in range(len(tree.held)):
        if tree.offers[skill] >= 0:
            owners = 0
            for agent in listed(tables.owners, skill):
                owners += slacks[agent] < np.inf
            if owners < fewest:
                scarcest, fewest = skill, owners
    return scarcest


@phase
def _record(tables: Tables, tree: Tree, level: int, paid: float, best_only: bool) -> None:
    """Keeps the coalition in hand, if it passes and every member is needed."""
    done, profit = tree.unshared, -paid
    for task in range(len(done)):
        done[task] = tree.alive[level, task]
        for skill in listed(tables.needed, task):
            done[task] *= tree.held[skill] > 0
        profit += tables.weights[task] * done[task]
    if profit < tree.threshold[0]:
        return
    filled = tree.counters[FILLED]
    for agent in tree.chosen[:level]:
        if agent != _NOBODY:
            needed = False
            for skill in listed(tables.owned, agent):
                for task in listed(tables.users, skill):
                    needed |= tree.held[skill] == 1 and done[task] > 0
            if not needed:
                return
            tree.found_members[filled] = agent
            filled += 1
    if filled > tree.counters[FILLED]:
        tree.counters[FOUND] += 1
        tree.found_ends[tree.counters[FOUND]] = tree.counters[FILLED] = filled
        if best_only:
            tree.threshold[0] = profit * (1 + 1e-12)


@inlined
def _descend(tables: Tables, tree: Tree, level: int) -> None:
    """Sets up the next child: the cheapest owner that is left, or else nobody."""
    skill, slacks = tree.skills[level], tree.slacks[level]
    owner, least = _NOBODY, tree.bounds[level] - tree.threshold[0]
    for agent in listed(tables.owners, skill):
        if slacks[agent] <= least:
            owner, least = signed(agent), slacks[agent]
    tree.chosen[level], tree.skills[level + 1] = owner, _UNVISITED
    for entry in range(tree.shares.shape[1]):
        tree.shares[level + 1, entry] = tree.shares[level, entry]
    for task in range(tree.alive.shape[1]):
        tree.alive[level + 1, task] = tree.alive[level, task]
    if owner == _NOBODY:
        tree.skills[level] = _EXHAUSTED
        for agent in listed(tables.owners, skill):
            slacks[agent] = np.inf
        for task in listed(tables.users, skill):
            tree.alive[level + 1, task] = False
    else:
        slacks[owner] = np.inf
        for owned in listed(tables.owned, owner):
            tree.held[owned] += 1
    for agent in range(len(slacks)):
        tree.slacks[level + 1, agent] = slacks[agent]


@inlined
def has_room(tree: Tree) -> bool:
    return tree.counters[FOUND] + 1 < len(tree.found_ends) and tree.counters[FILLED] + len(
        tree.held
    ) <= len(tree.found_members)


@kernel
def explore(tables: Tables, tree: Tree, nodes: int, best_only: bool) -> bool:
    """Visits some nodes; `DEPTH` is −1 once all are. Returns False if it runs out of room.

    With `best_only`, each coalition that is found raises the threshold to its own profit.
    """
    level = tree.counters[DEPTH]
    while level >= 0 and nodes > 0 and has_room(tree):
        if tree.skills[level] == _UNVISITED:
            nodes, paid, size = nodes - 1, 0.0, 0
            for agent in tree.chosen[:level]:
                if agent != _NOBODY:
                    paid, size = paid + tree.prices[agent], size + 1
            if size < tables.max_size:
                tree.skills[level] = _branching_skill(tables, tree, level, paid, size)
            if tree.skills[level] == _UNVISITED:  # full, or nothing is left to want
                _record(tables, tree, level, paid, best_only)
                tree.skills[level] = _EXHAUSTED
        if tree.skills[level] != _EXHAUSTED and tree.bounds[level] >= tree.threshold[0]:
            _descend(tables, tree, level)
            level += 1
        else:
            level -= 1
            if level >= 0 and tree.chosen[level] != _NOBODY:
                for skill in listed(tables.owned, tree.chosen[level]):
                    tree.held[skill] -= 1
    tree.counters[DEPTH] = level
    return level < 0 or has_room(tree)
