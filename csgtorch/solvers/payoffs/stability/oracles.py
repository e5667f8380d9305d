"""Exact ways to find the coalitions that gain most by leaving, for `simplex`."""

import numpy as np

from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.payoffs.closed_form import skills_that_count, worths_by_skills
from csgtorch.solvers.payoffs.enumeration import subset_worths
from csgtorch.solvers.payoffs.exact_values import OutOfReach, check_time
from csgtorch.solvers.payoffs.stability.cover import Part
from csgtorch.solvers.payoffs.stability.simplex import MAX_TYPES, Oracle

MAX_SUBSET_TYPES = 20
_MAX_STEPS = 5 * 10**6
_COLUMNS_AT_ONCE = 100


def by_subsets(part: Part, deadline: Deadline) -> Oracle:
    """Tries every set of types. A second agent of one type must add nothing."""
    if len(part.firsts) > MAX_SUBSET_TYPES:
        raise OutOfReach
    worths = subset_worths(part.cover.game, part.firsts, deadline)

    def oracle(prices: Array, scale: int) -> tuple[Array, Array]:
        costs = np.zeros(1, prices.dtype)
        for price in prices:
            costs = np.concatenate([costs, costs + price])
        masks = _largest(worths.astype(prices.dtype) * scale - costs)
        return masks[:, None] >> np.arange(len(prices)) & 1, worths[masks]

    return oracle


def by_skills(part: Part, deadline: Deadline) -> Oracle:
    """Finds the cheapest way to hold each set of skills."""
    game, size = part.cover.game, len(part.firsts)
    assert isinstance(game, TaskSetGame)
    if size > MAX_TYPES or size << len(skills_that_count(game)[0]) > _MAX_STEPS:
        raise OutOfReach
    skills, worths = worths_by_skills(game, deadline)
    brought = game.owns[part.firsts][:, skills] @ (1 << np.arange(len(skills)))
    sets = np.arange(len(worths))
    left_over = [sets & ~mask for mask in brought]

    def oracle(prices: Array, scale: int) -> tuple[Array, Array]:
        costs, taken = _cheapest(prices, left_over, deadline)
        held = np.flatnonzero(costs <= prices.sum() * 2)
        held = held[_largest(worths[held].astype(prices.dtype) * scale - costs[held])]
        return _traced(held, left_over, taken), worths[held]

    return oracle


def by_weights(part: Part, deadline: Deadline) -> Oracle:
    """Finds the cheapest way to reach each weight up to the quota."""
    game, size = part.cover.game, len(part.firsts)
    assert isinstance(game, VotingGame)
    weights, quota = game.whole.amounts[part.firsts], game.whole.goal
    usable = np.minimum(part.counts, -(-quota // weights)).tolist()
    # Bundles of 1, 2, 4... voters of one type can make up any number of them.
    bundles = [
        (kind, min(2**bit, most + 1 - 2**bit))
        for kind, most in enumerate(usable)
        for bit in range(most.bit_length())
    ]
    if size > MAX_TYPES or len(bundles) * quota > _MAX_STEPS:
        raise OutOfReach
    kinds, copies = np.array(bundles).T
    left_over = [np.maximum(np.arange(quota + 1) - one, 0) for one in weights[kinds] * copies]
    members = (kinds[:, None] == np.arange(size)) * copies[:, None]

    def oracle(prices: Array, _: int) -> tuple[Array, Array]:
        taken = _cheapest(prices[kinds] * copies.astype(prices.dtype), left_over, deadline)[1]
        # The cheapest of all, and the cheapest with each type in it.
        columns = _traced(np.append(quota, quota - weights), left_over, taken) @ members
        columns[1:] += np.eye(size, dtype=np.int64)
        columns = columns[(columns <= part.counts).all(axis=1)]
        return columns, np.ones(len(columns), np.int64)

    return oracle


def _largest(profits: Array) -> Array:
    if profits.dtype == object:
        return np.array([profits.argmax()])
    return np.argpartition(-profits, min(_COLUMNS_AT_ONCE, len(profits) - 1))[:_COLUMNS_AT_ONCE]


def _cheapest(prices: Array, left_over: list[Array], deadline: Deadline) -> tuple[Array, Array]:
    """The least cost of meeting each need, where item i leaves `left_over[i][need]` unmet; and
    whether each item lowered it. Need 0 is met already, and one that cannot be costs the most."""
    costs = np.full(len(left_over[0]), 2 * prices.sum() + 1, prices.dtype)
    costs[0], taken = 0, np.zeros((len(prices), len(costs)), bool)
    for item, (price, rest) in enumerate(zip(prices, left_over, strict=True)):
        check_time(deadline)
        offers = costs[rest] + price
        taken[item] = offers < costs
        costs = np.where(taken[item], offers, costs)
    return costs, taken


def _traced(needs: Array, left_over: list[Array], taken: Array) -> Array:
    """(needs, items): which items meet each need at the least cost."""
    chosen = np.zeros((len(needs), len(taken)), np.int64)
    for item in reversed(range(len(taken))):
        chosen[:, item] = taken[item, needs]
        needs = np.where(chosen[:, item], left_over[item][needs], needs)
    return chosen
