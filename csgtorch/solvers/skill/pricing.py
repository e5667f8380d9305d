"""Given a price for each agent, the coalitions whose value most exceeds their price."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.solvers.compiled.basics import BENCH, Array, Lists, stream
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.programs import LinearProgram, solve_integer
from csgtorch.solvers.rounding import TOLERANCE
from csgtorch.solvers.skill.agent_types import columns_from
from csgtorch.solvers.skill.compiled.pricing_search import improve_columns
from csgtorch.solvers.skill.compiled.pricing_tree import (
    DEPTH,
    FILLED,
    FOUND,
    Tree,
    explore,
    tree_cells,
)
from csgtorch.solvers.skill.compiled.teams import Teams
from csgtorch.solvers.skill.problem import Problem

_MAX_TREE_CELLS = 2 * 10**7
_FIRST_TURN = 0.1  # seconds


class Priced(NamedTuple):
    columns: sparse.csr_array
    most_profit: float  # no coalition has more; perhaps infinite
    finished: bool


class Pricing:
    """The program's variables are agents, skills held and tasks done, in that order."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self.problem, self.tables, self.random = problem, problem.tables, stream(random)
        n, r, users = problem.n, problem.r, self.tables.users
        self.skill_of_entry = np.repeat(np.arange(r), np.diff(users.starts))
        skills, tasks = (sparse.eye_array(size, format="csr") for size in (r, problem.m))
        self.matrix = sparse.block_array(
            [
                [None, -skills[self.skill_of_entry], tasks[users.items]],
                [-problem.owns.T.astype(float), skills, None],
                [sparse.csr_array(np.ones((1, n))), None, None],
            ]
        )
        self.limits = np.zeros(self.matrix.shape[0])
        self.limits[-1] = problem.max_size
        most = np.concatenate([np.full(n + r, np.inf), np.ones(problem.m)])
        self.relaxed = LinearProgram(self._costs(np.zeros(n)), self.matrix, self.limits, most)
        self.has_tree = tree_cells(self.tables) <= _MAX_TREE_CELLS
        self.tree_first, self.turn = self.has_tree, _FIRST_TURN

    def search(self, prices: Array, seeds: sparse.csr_array) -> sparse.csr_array:
        """Profitable coalitions near the seeds, the best first. Finding none proves nothing."""
        n, count = self.problem.n, seeds.shape[0]
        found = np.full((count, min(n, self.problem.r, self.problem.max_size) + 1), n, np.int32)
        profits, teams = np.zeros(count), Teams.of(self.tables, np.full(n, BENCH), 1)
        hopes = np.zeros(self.problem.r)
        improve_columns(
            self.tables, teams, prices, Lists.of(seeds), self.random, hopes, found, profits
        )
        found = found[np.argsort(-profits)[: np.count_nonzero(profits > TOLERANCE)]]
        members = np.logical_and.accumulate(found < n, axis=1)
        return columns_from(np.append(0, members.sum(axis=1).cumsum()), found[members], n)

    def best(self, prices: Array, deadline: Deadline) -> Priced:
        """The tree is quicker where coalitions are small, and HiGHS where they are large.

        They take ever longer turns, and the one that ends it goes first next time.
        """
        priced = Priced(sparse.csr_array((0, self.problem.n), dtype=bool), math.inf, False)
        tree = self._tree(prices, TOLERANCE, 4096, deadline)
        turn, by_tree = self.turn, self.tree_first
        while deadline.left() and not priced.finished and not priced.columns.shape[0]:
            started = time.perf_counter()
            if by_tree and tree is not None:
                finished = self._explore(tree, True, deadline.within(turn))
                most = tree.threshold[0] if finished else priced.most_profit
                priced = Priced(self._found(tree), most, finished)
            else:
                priced = self._best_by_highs(prices, deadline.within(turn))
            if priced.finished:
                self.tree_first = by_tree
                self.turn = max(self.turn, 3 * (time.perf_counter() - started))
            turn, by_tree = turn * 1.5, not by_tree
        return priced

    def all_above(
        self, prices: Array, least_profit: float, room: int, deadline: Deadline
    ) -> sparse.csr_array | None:
        """Every such coalition that needs all its members; None if time or room ran out."""
        tree = self._tree(prices, least_profit, room, deadline)
        finished = tree is not None and self._explore(tree, False, deadline)
        return self._found(tree) if tree is not None and finished else None

    def _costs(self, prices: Array) -> Array:
        return np.concatenate([-prices, np.zeros(self.problem.r), self.problem.float_weights])

    def _tree(self, prices: Array, threshold: float, room: int, deadline: Deadline) -> Tree | None:
        """Its first shares are the LP's duals, scaled down wherever rounding left them too high."""
        self.relaxed.set_costs(self._costs(prices))
        if not self.has_tree or (solved := self.relaxed.solve(deadline)) is None:
            return None
        problem, tasks, owners = self.problem, self.tables.users.items, self.tables.owners
        shares, seat_price = solved.duals[: len(tasks)], float(solved.duals[-1])
        shared = np.bincount(tasks, shares, problem.m)
        shares *= (problem.float_weights / np.maximum(shared, problem.float_weights))[tasks]
        offered = problem.owns @ np.bincount(self.skill_of_entry, shares, problem.r)
        scales = np.minimum(1, (prices + seat_price) / np.maximum(offered, 1e-300))
        shares *= np.minimum.reduceat(scales[owners.items], owners.starts[:-1])[self.skill_of_entry]
        return Tree.of(self.tables, prices, shares, seat_price, threshold, room)

    def _explore(self, tree: Tree, best_only: bool, deadline: Deadline) -> bool:
        nodes = max(1, 3 * 10**6 // (self.problem.owns.nnz + self.problem.needs.nnz))
        while tree.counters[DEPTH] >= 0:
            if not deadline.left() or not explore(self.tables, tree, nodes, best_only):
                return False
        return True

    def _found(self, tree: Tree) -> sparse.csr_array:
        ends = tree.found_ends[: tree.counters[FOUND] + 1].copy()
        members = tree.found_members[: tree.counters[FILLED]].copy()
        return columns_from(ends, members, self.problem.n)

    def _best_by_highs(self, prices: Array, deadline: Deadline) -> Priced:
        n, costs = self.problem.n, self._costs(prices)
        whole = np.arange(len(costs)) < n
        solved = solve_integer(costs, self.matrix, self.limits, 1, deadline, whole)
        columns = sparse.csr_array(np.reshape([x[:n] > 0.5 for x in solved.solutions], (-1, n)))
        profits = self.problem.float_values(columns) - columns @ prices
        # HiGHS may treat each cost below its dual tolerance as 0.
        most = max(solved.bound, 0) + TOLERANCE + 1e-7 * len(costs)
        return Priced(columns[profits > TOLERANCE].astype(bool), most, solved.finished)
