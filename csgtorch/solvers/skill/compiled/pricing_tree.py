"""Exact pricing: branch and bound over coalitions, for reduced costs above a threshold.

A node branches on a skill that it lacks: one child for each owner, which forbids the owners before
it, and a last child that goes without the skill. So each coalition is met at most once, and every
minimal one is met.

Nodes are bounded by dual ascent. Each task offers shares of its weight to the skills that it lacks.
If no agent's skills are offered more than its dual, completing a coalition costs at least the
shares of the tasks that it does, so only the residual weight can add to its reduced cost. A child
starts from its parent's shares, and raises them where there is slack.
"""

from typing import NamedTuple

import numpy as np

from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.csr import Array, entries, signed
from csgtorch.solvers.skill.compiled.partition import GameArrays

_UNVISITED, _EXHAUSTED, _NOBODY = -1, -2, -1
DEPTH, FOUND, FILLED = range(3)


class Tree(NamedTuple):
    """The search's state. The arrays whose first axis is the level form its stack."""

    duals: Array  # (n,)
    cap_dual: float  # the multiplier of the size cap
    shares: Array  # (levels, entries of `tables.users`)
    alive: Array  # (levels, m): tasks that may yet be done
    slacks: Array  # (levels, n): dual less offers; infinite once forbidden
    bounds: Array  # (levels,)
    skills: Array  # (levels,): the one that is branched on
    chosen: Array  # (levels,): the current owner
    held: Array  # (r,)
    residual: Array  # (m,), scratch
    offers: Array  # (r,), scratch
    counters: Array  # DEPTH, FOUND, FILLED
    threshold: Array  # (1,)
    found_ends: Array  # coalition i ends at found_members[found_ends[i + 1]]
    found_members: Array

    @classmethod
    def of(
        cls,
        game: GameArrays,
        duals: Array,
        shares: Array,
        cap_dual: float,
        threshold: float,
        capacity: int,
    ) -> "Tree":
        """`shares` must be feasible. `capacity` is in coalitions."""
        n, r, m = len(duals), len(game.users.indptr) - 1, len(game.weights)
        tree = cls(
            duals,
            cap_dual,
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
            np.zeros(capacity + 1, np.int64),
            np.zeros(capacity * min(r, n, 32) + r, np.int32),
        )
        tree.shares[0] = shares
        return tree


def tree_cells(game: GameArrays) -> int:
    return len(game.users.indptr) * (len(game.users.indices) + len(game.owned.indptr))


@inlined
def _update_slacks(game: GameArrays, tree: Tree, level: int) -> None:
    """Works out residual weights and slacks from the inherited shares."""
    users, shares, alive = game.users, tree.shares[level], tree.alive[level]
    for task in range(len(alive)):
        tree.residual[task] = game.weights[task] * alive[task]
    for skill in range(len(tree.held)):
        offer, is_open = 0.0, False
        if tree.held[skill] == 0:
            for entry in range(users.indptr[skill], users.indptr[skill + 1]):
                share = shares[entry] * alive[users.indices[entry]]
                tree.residual[users.indices[entry]] -= share
                offer, is_open = offer + share, is_open | alive[users.indices[entry]]
        tree.offers[skill] = offer if is_open else -1.0
    slacks = tree.slacks[level]
    for agent in range(len(slacks)):
        if slacks[agent] < np.inf:
            slack, useful = tree.duals[agent] + tree.cap_dual, False
            for skill in entries(game.owned, agent):
                slack -= max(tree.offers[skill], 0.0)
                useful |= tree.offers[skill] >= 0
            slacks[agent] = slack if useful else np.inf


@inlined
def _raise_shares(game: GameArrays, tree: Tree, level: int, skill: int) -> float:
    """Raises the shares that tasks offer to a skill, and returns how much the bound falls."""
    users, slacks, slack, on_offer = game.users, tree.slacks[level], np.inf, 0.0
    for agent in entries(game.owners, skill):
        slack = min(slack, slacks[agent])
    if slack <= 0:
        return 0.0
    for task in entries(users, skill):
        on_offer += max(tree.residual[task], 0.0)
    raised = min(slack, on_offer)
    if raised > 0:
        for entry in range(users.indptr[skill], users.indptr[skill + 1]):
            share = max(tree.residual[users.indices[entry]], 0.0) * (raised / on_offer)
            tree.shares[level, entry] += share
            tree.residual[users.indices[entry]] -= share
        for agent in entries(game.owners, skill):
            slacks[agent] -= raised
    return raised


@phase
def _branching_skill(game: GameArrays, tree: Tree, level: int, cost: float, size: int) -> int:
    """Bounds a node. Returns the open skill with the fewest owners left, or `_EXHAUSTED`."""
    _update_slacks(game, tree, level)
    bound = tree.residual.sum() - cost + tree.cap_dual * (game.max_size - size)
    for skill in range(len(tree.held)):
        if tree.offers[skill] >= 0 and bound >= tree.threshold[0]:
            bound -= _raise_shares(game, tree, level, skill)
    tree.bounds[level], gap = bound, bound - tree.threshold[0]
    if gap < 0:
        return _EXHAUSTED
    slacks, scarcest, min_owners = tree.slacks[level], _UNVISITED, len(tree.duals) + 1
    for agent in range(len(slacks)):
        slacks[agent] = slacks[agent] if slacks[agent] <= gap else np.inf
    for skill in range(len(tree.held)):
        if tree.offers[skill] >= 0:
            owners = 0
            for agent in entries(game.owners, skill):
                owners += slacks[agent] < np.inf
            if owners < min_owners:
                scarcest, min_owners = skill, owners
    return scarcest


@phase
def _record(game: GameArrays, tree: Tree, level: int, cost: float, best_only: bool) -> None:
    """Keeps the current coalition if it reaches the threshold and needs every member."""
    done, reduced_cost = tree.residual, -cost
    for task in range(len(done)):
        done[task] = tree.alive[level, task]
        for skill in entries(game.needed, task):
            done[task] *= tree.held[skill] > 0
        reduced_cost += game.weights[task] * done[task]
    if reduced_cost < tree.threshold[0]:
        return
    filled = tree.counters[FILLED]
    for agent in tree.chosen[:level]:
        if agent != _NOBODY:
            needed = False
            for skill in entries(game.owned, agent):
                for task in entries(game.users, skill):
                    needed |= tree.held[skill] == 1 and done[task] > 0
            if not needed:
                return
            tree.found_members[filled] = agent
            filled += 1
    if filled > tree.counters[FILLED]:
        tree.counters[FOUND] += 1
        tree.found_ends[tree.counters[FOUND]] = tree.counters[FILLED] = filled
        if best_only:
            tree.threshold[0] = reduced_cost * (1 + 1e-12)


@inlined
def _descend(game: GameArrays, tree: Tree, level: int) -> None:
    """Sets up the next child: the cheapest owner that is left, or else nobody."""
    skill, slacks = tree.skills[level], tree.slacks[level]
    owner, min_slack = _NOBODY, tree.bounds[level] - tree.threshold[0]
    for agent in entries(game.owners, skill):
        if slacks[agent] <= min_slack:
            owner, min_slack = signed(agent), slacks[agent]
    tree.chosen[level], tree.skills[level + 1] = owner, _UNVISITED
    for entry in range(tree.shares.shape[1]):
        tree.shares[level + 1, entry] = tree.shares[level, entry]
    for task in range(tree.alive.shape[1]):
        tree.alive[level + 1, task] = tree.alive[level, task]
    if owner == _NOBODY:
        tree.skills[level] = _EXHAUSTED
        for agent in entries(game.owners, skill):
            slacks[agent] = np.inf
        for task in entries(game.users, skill):
            tree.alive[level + 1, task] = False
    else:
        slacks[owner] = np.inf
        for owned in entries(game.owned, owner):
            tree.held[owned] += 1
    for agent in range(len(slacks)):
        tree.slacks[level + 1, agent] = slacks[agent]


@inlined
def _has_capacity(tree: Tree) -> bool:
    spare_members = len(tree.found_members) - tree.counters[FILLED]
    return tree.counters[FOUND] + 1 < len(tree.found_ends) and spare_members >= len(tree.held)


@kernel
def explore(game: GameArrays, tree: Tree, nodes: int, best_only: bool) -> bool:
    """Visits some nodes; `DEPTH` is −1 once all are. Returns False if it runs out of capacity.

    With `best_only`, each coalition that is found raises the threshold to its own reduced cost.
    """
    level = tree.counters[DEPTH]
    while level >= 0 and nodes > 0 and _has_capacity(tree):
        if tree.skills[level] == _UNVISITED:
            nodes, cost, size = nodes - 1, 0.0, 0
            for agent in tree.chosen[:level]:
                if agent != _NOBODY:
                    cost, size = cost + tree.duals[agent], size + 1
            if size < game.max_size:
                tree.skills[level] = _branching_skill(game, tree, level, cost, size)
            if tree.skills[level] == _UNVISITED:  # full, or nothing is left to want
                _record(game, tree, level, cost, best_only)
                tree.skills[level] = _EXHAUSTED
        if tree.skills[level] != _EXHAUSTED and tree.bounds[level] >= tree.threshold[0]:
            _descend(game, tree, level)
            level += 1
        else:
            level -= 1
            if level >= 0 and tree.chosen[level] != _NOBODY:
                for skill in entries(game.owned, tree.chosen[level]):
                    tree.held[skill] -= 1
    tree.counters[DEPTH] = level
    return level < 0 or _has_capacity(tree)
