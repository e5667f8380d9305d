"""The whole problem as one integer program, for HiGHS to close what prices leave open."""

import math

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import membership
from csgtorch.solvers.assigning.board import Board
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.programs import Integer, solve_integer
from csgtorch.solvers.rounding import shares_rounded_up


def entries_in_program(board: Board) -> int:
    vacancies = board.vacancies
    return int(vacancies.needs.sum(axis=0) @ vacancies.types.sum(axis=0))


class Program:
    """Its variables: whether each type is on each task; each task is done; each task's people."""

    def __init__(self, board: Board, least_sizes: Array) -> None:
        self.board, self.vacancies = board, (vacancies := board.vacancies)
        m, possible = vacancies.m, np.isfinite(least_sizes)
        self.pairs = sparse.csr_array(vacancies.needs @ vacancies.types.T)
        self.pairs.sort_indices()
        self.tasks, self.types = self.pairs.nonzero()
        count, needs = len(self.tasks), vacancies.needs
        brought = sparse.coo_array(vacancies.types[self.types].multiply(needs[self.tasks]))
        need_tasks, need_skills = needs.nonzero()
        need_keys = need_tasks.astype(np.int64) * needs.shape[1] + need_skills
        keys = self.tasks[brought.row].astype(np.int64) * needs.shape[1] + brought.col

        def ones(rows: Array, columns: Array, height: int, width: int) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))

        every, unit = np.arange(count), sparse.eye_array(m)
        bringers = ones(np.searchsorted(need_keys, keys), brought.row, needs.nnz, count)
        least = np.where(possible, least_sizes, 0)
        most = np.minimum(vacancies.most, np.maximum(np.diff(needs.indptr), least))
        self.matrix = sparse.block_array(
            [
                [ones(self.types, every, len(vacancies.type_counts), count), None, None],
                [None, None, sparse.csr_array(np.ones((1, m)))],
                [-bringers, ones(np.arange(needs.nnz), need_tasks, needs.nnz, m), None],
                [ones(self.tasks, every, m, count), None, -unit],
                [None, sparse.diags_array(least), -unit],
                [None, sparse.diags_array(-most.astype(float)), unit],
            ],
            format="csr",
        )
        supply = np.append(vacancies.type_counts, vacancies.n)
        self.limits = np.append(supply, np.zeros(needs.nnz + 3 * m))
        self.most = np.concatenate([np.ones(count), possible, most])
        self.worth = np.concatenate([np.zeros(count), vacancies.costs, np.zeros(m)])
        self.people = np.concatenate([np.zeros(count + m), np.ones(m)])

    def most_weight(self, deadline: Deadline) -> None:
        solved = self._solve(self.worth, self.matrix, self.limits, deadline)
        self.board.tighten(self.vacancies.whole_bound(solved.bound))
        if solved.finished:
            self.board.weight_settled.set()

    def fewest_people(self, deadline: Deadline) -> None:
        worths, top = self.vacancies.worths, self.vacancies.worths.max()
        shares = np.pad(
            shares_rounded_up(worths, top).astype(float), (len(self.tasks), len(worths))
        )
        half_a_step = shares_rounded_up(1, top) / 2
        floor = shares_rounded_up(self.board.best.worth, top) - half_a_step
        matrix = sparse.vstack([self.matrix, -shares[None]])
        solved = self._solve(-self.people, matrix, np.append(self.limits, -floor), deadline)
        if math.isfinite(solved.bound):
            self.board.tighten(fewest=math.ceil(-solved.bound - 1e-5))
        if solved.finished:
            self.board.settled.set()

    def _solve(self, costs: Array, matrix: Array, limits: Array, deadline: Deadline) -> Integer:
        vacancies, plan, count = self.vacancies, self.board.best.plan, len(self.tasks)
        placed, sizes = np.flatnonzero(plan != BENCH), vacancies.sizes(plan)
        on = membership(plan[placed], vacancies.type_of[placed], len(vacancies.type_counts))
        on.resize(self.pairs.shape)
        start = np.concatenate([on[self.tasks, self.types], sizes > 0, sizes])
        solved = solve_integer(costs, matrix, limits, self.most, deadline, start=start)
        for solution in solved.solutions[-1:]:
            done = solution[count : count + vacancies.m] > 0.5
            chosen = (solution[:count] > 0.5) & done[self.tasks]
            self.board.offer(vacancies.plan_of(self.types[chosen], self.tasks[chosen]))
        return solved
