"""The packing LP in exact integers, for few types of agent. HiGHS works only in floats."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from csgtorch.games.subsets import bits_of, subset_sums
from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.payoff_division.core.bounds import Component, fractions
from csgtorch.payoff_division.power_indices.closed_form import distinct_skills, values_of_skill_sets
from csgtorch.payoff_division.power_indices.exact import enumerated_values
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array

MAX_TYPES = 160

# From duals by type, and the factor by which they are scaled: some coalitions, as counts of each
# type, and their values. If any reduced cost is positive, one of theirs is. Duals may be floats.
Oracle = Callable[[Array, int], tuple[Array, Array]]


MAX_SUBSET_TYPES = 20
_MAX_STEPS = 5 * 10**6
_COLUMNS_AT_ONCE = 100

MakeOracle = Callable[[Component, Deadline], Oracle]


def solve_exactly(component: Component, oracle: Oracle, deadline: Deadline) -> None:
    """The revised simplex method. If time runs out, the component still gets its packing so far."""
    size = len(component.counts)
    # Times `scale`: the basic solution and the basis's inverse, above the objective and duals.
    table, scale = np.eye(size + 1, k=1, dtype=np.int64).astype(object), 1
    table[:size, 0] = component.counts.tolist()
    columns, values = np.zeros((0, size), object), np.zeros(0, object)
    try:
        while True:
            deadline.check()
            duals = table[-1, 1:]
            if duals.min() < 0:  # a slack enters
                table, scale = _pivoted(table, scale, table[:, 1 + duals.argmin()])
                continue
            reduced_costs = values * scale - columns @ duals
            if reduced_costs.max(initial=0) > 0:
                best = reduced_costs.argmax()
                members = np.flatnonzero(columns[best])
                entering = table[:, 1 + members] @ columns[best, members]
                entering[-1] = -reduced_costs[best]
                table, scale = _pivoted(table, scale, entering)
            elif (found := _improving(oracle, duals, scale)) is None:
                return component.offer_payoffs(fractions(duals, scale))
            else:
                columns, values = found
    finally:
        component.offer_value(Fraction(table[-1, 0], scale))


def _improving(oracle: Oracle, duals: Array, scale: int) -> tuple[Array, Array] | None:
    """Floats are quicker, but only exact duals can show that there is none."""

    def asked(at: Array, factor: int) -> tuple[Array, Array] | None:
        columns, values = (found.astype(object) for found in oracle(at, factor))
        return (columns, values) if (values * scale > columns @ duals).any() else None

    with suppress(OverflowError):  # exact values can pass the largest float
        if found := asked((duals / scale).astype(float), 1):
            return found
    return asked(duals, scale)


def _pivoted(table: Array, scale: int, entering: Array) -> tuple[Array, int]:
    """Bareiss's update, which divides exactly. Ties break lexicographically, so it never cycles."""
    rows = np.flatnonzero(entering[:-1] > 0)
    for column in table.T:
        ratios = np.array(list(map(Fraction, column[rows], entering[rows])), object)
        if len(rows := rows[ratios == ratios.min()]) == 1:
            break
    row = rows[0]
    updated = (table * entering[row] - np.outer(entering, table[row])) // scale
    updated[row] = table[row]
    return updated, entering[row]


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
