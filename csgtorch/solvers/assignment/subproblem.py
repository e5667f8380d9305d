"""The Lagrangian subproblem: each task's cheapest team. The last dual is a head's."""

import numpy as np

from csgtorch.solvers.assignment.compiled.cheapest_teams import (
    MAX_SKILLS,
    Duals,
    Requirements,
    TeamCosts,
    Workspace,
    price_teams,
)
from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import CSR, Array

# The most steps in one task's search.
QUICK, THOROUGH, EXHAUSTIVE = 30_000, 300_000, 10_000_000


class Subproblem:
    def __init__(self, problem: AssignmentProblem) -> None:
        self.problem, needs = problem, problem.arrays
        self.needs = Requirements(
            CSR.of(problem.types.owns.T), needs.needed, needs.min_sizes, needs.max_sizes
        )
        self.supply = np.append(problem.types.counts, problem.n).astype(float)
        self.work, self.result = Workspace.of(len(problem.types.counts)), TeamCosts.empty(problem.m)
        self.available = self.supply.copy()

    def solve(
        self,
        duals: Array,
        cutoffs: Array,
        tasks: Array,
        deadline: Deadline,
        effort: int = QUICK,
        fix: bool = False,
    ) -> Array:
        """Fills `result` from the `available` agents. Returns the tasks that there was time for."""
        priced = Duals(duals[:-1], float(duals[-1]), np.argsort(duals[:-1]), self.available, fix)
        done = 0
        while done < len(tasks) and deadline.left():
            rest = tasks[done:]
            done += price_teams(self.needs, priced, cutoffs, self.result, self.work, rest, effort)
        return tasks[:done]

    def demand(self, tasks: Array, shares: Array) -> Array:
        """What these shares of the cheapest teams would use of each type, and of heads."""
        sizes = self.result.sizes[tasks]
        of_types = np.bincount(self._members(tasks), np.repeat(shares, sizes), len(self.supply) - 1)
        heads = np.maximum(sizes, self.needs.min_sizes[tasks]) * (sizes > 0)
        return np.append(of_types, shares @ heads)

    def labels(self, fixed: Array) -> Array:
        places = np.repeat(fixed, self.result.sizes[fixed])
        return self.problem.labels_of(self._members(fixed), places)

    def _members(self, tasks: Array) -> Array:
        return self.result.members[tasks][np.arange(MAX_SKILLS) < self.result.sizes[tasks, None]]
