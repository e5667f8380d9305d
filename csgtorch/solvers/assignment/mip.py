"""The assignment problem as one MIP, for HiGHS to close the gap that the relaxation leaves."""

import numpy as np
from scipy import sparse

from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import MIPResult, shares_rounded_up, solve_mip


def mip_entries(problem: AssignmentProblem) -> int:
    """About how large the MIP's matrix would be."""
    return int(problem.needs.sum(axis=0) @ problem.types.owns.sum(axis=0))


class AssignmentMIP:
    """Its variables say which types are on each task, which tasks are done, and their sizes."""

    def __init__(self, problem: AssignmentProblem, min_sizes: Array) -> None:
        self.problem = problem
        m, possible = problem.m, np.isfinite(min_sizes)
        self.pairs = sparse.csr_array(problem.needs @ problem.types.owns.T)
        self.pairs.sort_indices()
        self.tasks, self.types = self.pairs.nonzero()
        count, needs = len(self.tasks), problem.needs
        brought = sparse.coo_array(problem.types.owns[self.types].multiply(needs[self.tasks]))
        need_tasks, need_skills = needs.nonzero()
        need_keys = need_tasks.astype(np.int64) * needs.shape[1] + need_skills
        keys = self.tasks[brought.row].astype(np.int64) * needs.shape[1] + brought.col

        def ones(rows: Array, columns: Array, height: int, width: int) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))

        every, unit = np.arange(count), sparse.eye_array(m)
        bringers = ones(np.searchsorted(need_keys, keys), brought.row, needs.nnz, count)
        low = np.where(possible, min_sizes, 0)
        high = np.minimum(problem.max_sizes, np.maximum(np.diff(needs.indptr), low))
        self.matrix = sparse.block_array(
            [
                [ones(self.types, every, len(problem.types.counts), count), None, None],
                [None, None, sparse.csr_array(np.ones((1, m)))],
                [-bringers, ones(np.arange(needs.nnz), need_tasks, needs.nnz, m), None],
                [ones(self.tasks, every, m, count), None, -unit],
                [None, sparse.diags_array(low), -unit],
                [None, sparse.diags_array(-high.astype(float)), unit],
            ],
            format="csr",
        )
        supply = np.append(problem.types.counts, problem.n)
        self.rhs = np.append(supply, np.zeros(needs.nnz + 3 * m))
        self.upper = np.concatenate([np.ones(count), possible, high])
        self.weight = np.concatenate([np.zeros(count), problem.costs, np.zeros(m)])
        self.people = np.concatenate([np.zeros(count + m), np.ones(m)])

    def maximise_weight(self, deadline: Deadline) -> None:
        solved = self._solve(self.weight, self.matrix, self.rhs, deadline)
        self.problem.update_weight_bound(solved.bound)
        self.problem.weight_within_tolerance |= solved.finished

    def minimise_people(self, deadline: Deadline) -> None:
        objectives, top = self.problem.objectives, self.problem.objectives.max()
        shares = np.pad(
            shares_rounded_up(objectives, top).astype(float), (len(self.tasks), len(objectives))
        )
        half_a_step = shares_rounded_up(1, top) / 2
        floor = shares_rounded_up(self.problem.incumbent.value[0], top) - half_a_step
        matrix = sparse.vstack([self.matrix, -shares[None]])
        solved = self._solve(-self.people, matrix, np.append(self.rhs, -floor), deadline)
        self.problem.update_people_bound(-solved.bound)

    def _solve(self, costs: Array, matrix: Array, rhs: Array, deadline: Deadline) -> MIPResult:
        problem, labels, count = self.problem, self.problem.incumbent.labels, len(self.tasks)
        on, sizes = problem.types.columns_of(labels), problem.sizes(labels)
        on.resize(self.pairs.shape)
        start = np.concatenate([on[self.tasks, self.types], sizes > 0, sizes])
        solved = solve_mip(costs, matrix, rhs, self.upper, deadline, start=start)
        for solution in solved.solutions[-1:]:
            done = solution[count : count + problem.m] > 0.5
            chosen = (solution[:count] > 0.5) & done[self.tasks]
            problem.incumbent.offer(problem.labels_of(self.types[chosen], self.tasks[chosen]))
        return solved
