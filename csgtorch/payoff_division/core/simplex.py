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
    """Solves a component's LP. If time runs out, it still gets the packing so far."""
    simplex = ExactSimplex(component.counts.tolist())
    try:
        simplex.solve(oracle, deadline)
        component.offer_payoffs(simplex.duals())
    finally:
        component.offer_value(Fraction(simplex.table[-1, 0], simplex.scale))


class ExactSimplex:
    """The revised simplex method for: maximise c·y with A y ≤ `limits` and y ≥ 0.

    The limits are integers, 0 or more, and an oracle gives the columns. Times `scale`, `table`
    holds the basic solution and the basis's inverse, above the objective and the duals.
    """

    def __init__(self, limits: list[int]) -> None:
        size = len(limits)
        self.table, self.scale = np.eye(size + 1, k=1, dtype=np.int64).astype(object), 1
        self.table[:size, 0] = limits
        self.basis: list[Array | None] = [None] * size  # None for a slack

    def solve(self, oracle: Oracle, deadline: Deadline) -> None:
        columns, values = np.zeros((0, len(self.basis)), object), np.zeros(0, object)
        while True:
            deadline.check()
            duals = self.table[-1, 1:]
            if duals.min() < 0:
                self._pivot(self.table[:, 1 + duals.argmin()], None)
                continue
            reduced_costs = values * self.scale - columns @ duals
            if reduced_costs.max(initial=0) > 0:
                best = reduced_costs.argmax()
                members = np.flatnonzero(columns[best])
                entering = self.table[:, 1 + members] @ columns[best, members]
                entering[-1] = -reduced_costs[best]
                self._pivot(entering, columns[best])
            elif (found := _improving(oracle, duals, self.scale)) is None:
                return
            else:
                columns, values = found

    def duals(self) -> Array:
        """A fraction for each row."""
        return fractions(self.table[-1, 1:], self.scale)

    def used_columns(self) -> list[Array]:
        """The columns that are positive in the solution."""
        pairs = zip(self.basis, self.table[:-1, 0], strict=True)
        return [column for column, amount in pairs if column is not None and amount]

    def _pivot(self, entering: Array, column: Array | None) -> None:
        """Bareiss's update divides exactly. Ties break lexicographically, so it never cycles."""
        table, rows = self.table, np.flatnonzero(entering[:-1] > 0)
        for entries in table.T:
            ratios = np.array(list(map(Fraction, entries[rows], entering[rows])), object)
            if len(rows := rows[ratios == ratios.min()]) == 1:
                break
        row = rows[0]
        self.table = (table * entering[row] - np.outer(entering, table[row])) // self.scale
        self.table[row], self.scale, self.basis[row] = table[row], entering[row], column


def _improving(oracle: Oracle, duals: Array, scale: int) -> tuple[Array, Array] | None:
    """Floats are quicker, but only exact duals can show that there is none."""

    def asked(at: Array, factor: int) -> tuple[Array, Array] | None:
        columns, values = (found.astype(object) for found in oracle(at, factor))
        return (columns, values) if (values * scale > columns @ duals).any() else None

    with suppress(OverflowError):  # exact values can pass the largest float
        if found := asked((duals / scale).astype(float), 1):
            return found
    return asked(duals, scale)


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
