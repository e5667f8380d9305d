"""A simple game's set-packing LP. Its pricing problem is a winning coalition of minimum cost."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.games.registry import part_for
from csgtorch.games.weights import Quota
from csgtorch.solvers.core.clock import Deadline, growing_runs
from csgtorch.solvers.core.column_generation import ColumnGeneration, Pricer, PricingResult
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel, minimal
from csgtorch.solvers.core.highs import TOLERANCE, integer_bound, shares_rounded_up, solve_mip
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED, labels_of, members_of

MAX_LP_AGENTS = 2000
_MAX_ENTRIES = 300_000  # past this, HiGHS can outlast the time limit before its first look at it
_CELLS_AT_ONCE = 2**15
_RESTRICTED_MIP_COLUMNS = 3000


class Formulation(NamedTuple):
    """A coalition wins exactly if its bits extend to a z in [0, 1] that meets these rows."""

    constraints: sparse.csr_array  # times z, at most 0
    quota_row: Array  # times z, at least 1


def quota_shares(scaled: Quota) -> Array:
    """Each weight over the quota, rounded up so that no winner is ever cut off."""
    return shares_rounded_up(scaled.weights.astype(object), scaled.quota).astype(float) * (1 + 1e-9)


class WinnerPricer(Pricer):
    """A winning coalition's reduced cost is 1 less its members' duals."""

    unit_values = True

    def __init__(self, game: Game, max_size: int, rng: Generator) -> None:
        self.game, self.max_size, self.rng, self.rhs = game, max_size, rng, np.ones(game.n)
        formulate = part_for(game, "formulation")
        self.formulation: Formulation | None = formulate(game) if formulate else None
        # Against coalitions that lose by less than HiGHS can tell: a winner holds one of each row.
        self.cuts = self.no_columns()

    def heuristic(
        self, duals: Array, seeds: sparse.csr_array, deadline: Deadline
    ) -> sparse.csr_array:
        return self.improving(self.greedy_winners(duals, deadline), duals)

    def exact(self, duals: Array, deadline: Deadline) -> PricingResult:
        winners, min_cost, finished = self.cheapest_winners(duals, deadline)
        return PricingResult(self.improving(winners, duals), 1 - min_cost, finished)

    def greedy_winners(self, costs: Array, deadline: Deadline) -> sparse.csr_array:
        """The shortest winning prefixes of some noisy orders by cost, each made minimal."""
        n, count = self.game.n, int(np.clip(_CELLS_AT_ONCE // self.game.n, 2, 128))
        shares = self.formulation.quota_row[:n] if self.formulation else 0
        noise = self.rng.normal(size=(count, n)) * self.rng.random((count, 1))
        ratios = (costs + 1e-3 * costs.mean() + 1e-9) / (shares + 1e-6) * np.exp(noise)
        rank = ratios.argsort(axis=1).argsort(axis=1)
        low, high = np.ones(count, np.int64), np.full(count, n)
        while (low < high).any():
            middle = (low + high) // 2
            wins = self.game.coalition_values(sparse.csr_array(rank < middle[:, None])) > 0
            low, high = np.where(wins, low, middle + 1), np.where(wins, middle, high)
        return self.minimal_winners(rank < high[:, None], costs, deadline)

    def cheapest_winners(
        self, costs: Array, deadline: Deadline
    ) -> tuple[sparse.csr_array, float, bool]:
        """Winners from a MIP, a lower bound on any winner's cost, and whether the MIP finished."""
        n, winners, min_cost, finished = self.game.n, self.no_columns(), 0.0, False
        if self.formulation is None or self.formulation.constraints.nnz + n > _MAX_ENTRIES:
            return winners, min_cost, finished
        # An artificial variable wins outright at a cost above any, so that the MIP is feasible.
        others = np.zeros(len(self.formulation.quota_row) - n)
        objective = -np.concatenate([[2 * costs.sum() + 1], costs, others])
        while deadline.left() and not finished:
            matrix, rhs = self._rows(self.formulation)
            solved = solve_mip(objective, matrix, rhs, 1, deadline, binaries=n + 1)
            chosen = np.reshape([z[1 : n + 1] > 0.5 for z in solved.solutions], (-1, n))
            winners = sparse.vstack(
                [winners, self.minimal_winners(chosen, costs, deadline)], format="csr"
            )
            if (min_cost := max(-solved.bound, min_cost)) > costs.sum():
                return winners, math.inf, True
            if not solved.finished:
                break
            finished = self.game.coalition_values(sparse.csr_array(chosen[-1:]))[0] > 0
            if not finished:
                self.cuts = sparse.vstack([self.cuts, sparse.csr_array(~chosen[-1:])])
        return winners, min_cost, finished

    def _rows(self, formulation: Formulation) -> tuple[sparse.csr_array, Array]:
        n, (constraints, quota_row) = self.game.n, formulation
        cuts, size = sparse.csr_array(self.cuts, copy=True), sparse.csr_array(np.ones((1, n)))
        for on_agents in cuts, size:
            on_agents.resize(on_agents.shape[0], len(quota_row))
        covering = sparse.vstack([sparse.csr_array(quota_row[None]), cuts])
        ones = np.ones((covering.shape[0], 1))
        blocks = [[sparse.csr_array(-ones), -covering], [None, size], [None, constraints]]
        rhs = np.concatenate([-ones[:, 0], [self.max_size], np.zeros(constraints.shape[0])])
        return sparse.block_array(blocks, format="csr"), rhs

    def minimal_winners(self, bits: Any, costs: Array, deadline: Deadline) -> sparse.csr_array:
        """Makes the winning rows minimal, and returns those that are within the cap."""
        members = sparse.csr_array(bits, dtype=bool)
        members = members[self.game.coalition_values(members) > 0]
        members = minimal(self.game, members, costs, deadline)
        return members[np.diff(members.indptr) <= self.max_size]


def winners_master(
    game: Game, labels: Array, max_size: int, deadline: Deadline, rng: Generator
) -> ColumnGeneration:
    """A master LP whose first columns are the winning coalitions of a solution."""
    master = ColumnGeneration(pricer := WinnerPricer(game, max_size, rng))
    master.add(pricer.minimal_winners(members_of(labels), np.zeros(game.n), deadline))
    return master


def bound_by_lp(incumbent: Incumbent[GameModel[Any]], deadline: Deadline, rng: Generator) -> None:
    """A bounder: column generation, and then a MIP over its columns."""
    if incumbent.n > MAX_LP_AGENTS or not deadline.left():
        return
    turn = deadline.share(0.7)
    master = winners_master(incumbent.problem.game, incumbent.labels, incumbent.max_size, turn, rng)

    def cannot_improve() -> bool:
        """No Lagrangian bound is below the restricted master's value."""
        return master.solution.value + TOLERANCE >= incumbent.upper_bound

    def update_bound() -> None:
        incumbent.update_upper_bound(integer_bound(master.bound.value))

    master.run(turn.until(cannot_improve), update_bound)
    columns = master.columns[master.ranked(master.solution.duals)[:_RESTRICTED_MIP_COLUMNS]]
    if columns.shape[0]:
        solved = solve_mip(np.ones(columns.shape[0]), columns.T, master.pricer.rhs, 1, deadline)
        for x in solved.solutions[-1:]:
            incumbent.offer(labels_of(columns[x > 0.5]))


def target_runs(
    incumbent: Incumbent[Any], deadline: Deadline, first_seconds: float, rng: Generator
) -> Iterator[tuple[Array, int, Deadline]]:
    """For each run: its start, its target count and its deadline.

    The start is the incumbent, with its unassigned agents shared among some new coalitions. Their
    number doubles when a target is reached, and halves when not.
    """
    extra = max(1, (incumbent.upper_bound - incumbent.value) // 8)
    for run in growing_runs(deadline, first_seconds, 0.005 * incumbent.n):
        labels, won = incumbent.best()
        added = max(1, min(extra, incumbent.upper_bound - won))
        free = rng.permutation(np.flatnonzero(labels == UNASSIGNED))[: added * incumbent.max_size]
        labels[free] = won + np.arange(len(free)) % added
        yield labels, won + added, run
        extra = 2 * extra if incumbent.value >= won + added else max(1, extra // 2)
