"""Separation oracles for the exact simplex method: the coalitions of greatest reduced cost."""

from collections.abc import Callable

import numpy as np

from csgtorch.games.subsets import bits_of, subset_sums
from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.payoff_division.core.bounds import Component
from csgtorch.payoff_division.core.simplex import MAX_TYPES, Oracle
from csgtorch.payoff_division.power_indices.closed_form import distinct_skills, values_of_skill_sets
from csgtorch.payoff_division.power_indices.exact import enumerated_values
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array

MAX_SUBSET_TYPES = 20
_MAX_STEPS = 5 * 10**6
_COLUMNS_AT_ONCE = 100

MakeOracle = Callable[[Component, Deadline], Oracle]


def by_subsets(component: Component, deadline: Deadline) -> Oracle:
    """Tries every set of types. A second agent of one type must add nothing."""
    if len(component.representatives) > MAX_SUBSET_TYPES:
        raise LimitReached
    values = enumerated_values(component.bounds.game, component.representatives, deadline)

    def oracle(duals: Array, scale: int) -> tuple[Array, Array]:
        masks = _largest(values.astype(duals.dtype) * scale - subset_sums(duals))
        return bits_of(masks, len(duals)).astype(np.int64), values[masks]

    return oracle


def by_skills(game: TaskSetGame, component: Component, deadline: Deadline) -> Oracle:
    """Finds the cheapest way to hold each set of skills."""
    size = len(component.representatives)
    if size > MAX_TYPES or size << len(distinct_skills(game)[0]) > _MAX_STEPS:
        raise LimitReached
    skills, values = values_of_skill_sets(game, deadline)
    brought = game.owns[component.representatives][:, skills] @ (1 << np.arange(len(skills)))
    sets = np.arange(len(values))
    left_over = [sets & ~mask for mask in brought]

    def oracle(duals: Array, scale: int) -> tuple[Array, Array]:
        costs, taken = _cheapest(duals, left_over, deadline)
        held = np.flatnonzero(costs <= duals.sum() * 2)
        held = held[_largest(values[held].astype(duals.dtype) * scale - costs[held])]
        return _traced(held, left_over, taken), values[held]

    return oracle


def by_weights(game: VotingGame, component: Component, deadline: Deadline) -> Oracle:
    """Finds the cheapest way to reach each weight up to the quota."""
    size = len(component.representatives)
    weights, quota = game.scaled.weights[component.representatives], game.scaled.quota
    usable = np.minimum(component.counts, -(-quota // weights)).tolist()
    # Bundles of 1, 2, 4... voters of one type can make up any number of them.
    bundles = [
        (agent_type, min(2**bit, count + 1 - 2**bit))
        for agent_type, count in enumerate(usable)
        for bit in range(count.bit_length())
    ]
    if size > MAX_TYPES or len(bundles) * quota > _MAX_STEPS:
        raise LimitReached
    agent_types, copies = np.array(bundles).T
    left_over = [np.maximum(np.arange(quota + 1) - one, 0) for one in weights[agent_types] * copies]
    members = (agent_types[:, None] == np.arange(size)) * copies[:, None]

    def oracle(duals: Array, _: int) -> tuple[Array, Array]:
        taken = _cheapest(duals[agent_types] * copies.astype(duals.dtype), left_over, deadline)[1]
        # The cheapest of all, and the cheapest with each type in it.
        columns = _traced(np.append(quota, quota - weights), left_over, taken) @ members
        columns[1:] += np.eye(size, dtype=np.int64)
        columns = columns[(columns <= component.counts).all(axis=1)]
        return columns, np.ones(len(columns), np.int64)

    return oracle


def _largest(reduced_costs: Array) -> Array:
    if reduced_costs.dtype == object:
        return np.array([reduced_costs.argmax()])
    last = min(_COLUMNS_AT_ONCE, len(reduced_costs) - 1)
    return np.argpartition(-reduced_costs, last)[:_COLUMNS_AT_ONCE]


def _cheapest(duals: Array, left_over: list[Array], deadline: Deadline) -> tuple[Array, Array]:
    """The least cost of meeting each need, where item i leaves `left_over[i][need]` unmet; and
    whether each item lowered it. Need 0 is met already, and one that cannot be costs the most."""
    costs = np.full(len(left_over[0]), 2 * duals.sum() + 1, duals.dtype)
    costs[0], taken = 0, np.zeros((len(duals), len(costs)), bool)
    for item, (dual, rest) in enumerate(zip(duals, left_over, strict=True)):
        deadline.check()
        offers = costs[rest] + dual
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
