"""The Lagrangian relaxation of "each person is on one task": every task takes its cheapest team.

At duals y ≥ 0, no solution gains more than Σy + Σ max(0, gain − cheapest team). Any duals give a
valid upper bound, and the subgradient method lowers it towards that of the LP over all teams. There
is a dual for each type of agent, and a last one for the constraint on the total head count.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.solvers.assignment.cheapest_teams import (
    MAX_SKILLS,
    Duals,
    Requirements,
    TeamCosts,
    Workspace,
    price_teams,
)
from csgtorch.solvers.assignment.problem import AssignmentProblem, Multipliers
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import CSR, Array
from csgtorch.solvers.core.highs import LinearProgram, solve_mip

# From duals and some of the tasks: their share of the supply, less their demand.
Subgradient = Callable[[Array, Array], Array]

_BATCHES, _MIN_IN_A_BATCH = 8, 16


# The most steps in one task's search.
QUICK, THOROUGH, EXHAUSTIVE = 30_000, 300_000, 10_000_000


class Stage(NamedTuple):
    """A run of the subgradient method. Its step lengths are shares of a typical dual."""

    passes: int
    first_step: float
    last_step: float
    share_of_time: float


def subgradient_method(
    subgradient: Subgradient,
    duals: Array,
    typical: float,
    tasks: Array,
    stage: Stage,
    deadline: Deadline,
) -> Array:
    """Duals move after every few tasks, in shrinking steps. Returns their recent average.

    Steps over all tasks at once stall where duals tie: every task asks for the same few people.
    """
    seconds, started = deadline.left() * stage.share_of_time, time.perf_counter()
    rng, average = np.random.default_rng(len(tasks)), duals
    batches = max(1, min(_BATCHES, len(tasks) // _MIN_IN_A_BATCH))
    progress, number = 0.0, 0
    while progress < 1 and seconds and deadline.left():
        if number % batches == 0:
            batch_tasks = np.array_split(rng.permutation(tasks), batches)
        step = stage.first_step * (stage.last_step / stage.first_step) ** progress
        change = step * typical * subgradient(duals, batch_tasks[number % batches])
        duals, number, before = np.maximum(duals - change, 0), number + 1, progress
        progress = max(number / (stage.passes * batches), (time.perf_counter() - started) / seconds)
        average = average + min(1, 12 * (progress - before)) * (duals - average)
    return average


_STAGES = Stage(40, 0.4, 0.03, 0.4), Stage(600, 0.3, 0.004, 0.9)
# A dive fixes the teams of these shares of the tasks that are left, and moves the duals in between.
_DIVE, _DIVE_STAGE = (0.3, 0.3, 0.3, 0.4, 0.4, 0.5, 0.5, 1), Stage(25, 0.12, 0.03, 0.3)


class LagrangianRelaxation:
    def __init__(self, problem: AssignmentProblem) -> None:
        self.problem, self.subproblem = problem, Subproblem(problem)
        self.supply, self.result = self.subproblem.supply, self.subproblem.result
        self.sizes = problem.min_sizes.astype(float)  # lower bounds; infinite if there is no team
        self.heads_only = np.append(np.zeros(len(problem.types.counts)), 1)
        self.duals = 0 * self.heads_only

    @property
    def possible(self) -> Array:
        return np.flatnonzero(np.isfinite(self.sizes))

    def bound_team_sizes(self, deadline: Deadline) -> None:
        """Where the smallest team is hard to find, one size after another is ruled out."""
        max_sizes, tasks = np.minimum(self.problem.max_sizes, self.problem.n), self.possible
        cutoffs, effort = max_sizes + 0.5, QUICK
        while len(tasks):
            tasks = self.subproblem.solve(self.heads_only, cutoffs, tasks, deadline, effort)
            sizes, found = np.ceil(self.result.lower[tasks] - 1e-9), self.result.sizes[tasks]
            risen = (sizes > self.sizes[tasks]) | (effort == QUICK)
            sizes = np.maximum(sizes, self.sizes[tasks])
            self.sizes[tasks] = np.where(sizes > max_sizes[tasks], np.inf, sizes)
            tasks = tasks[risen & (sizes <= max_sizes[tasks]) & ((found == 0) | (found > sizes))]
            cutoffs, effort = self.sizes + 0.5, EXHAUSTIVE
        bound = int(self.problem.objectives[self.possible].sum())
        self.problem.incumbent.update_upper_bound((bound, 0))

    def solve_skill_lp(self, deadline: Deadline) -> None:
        """Finds first duals, from an LP in which no skill serves more tasks than it has owners."""
        problem, possible = self.problem, self.possible
        (uses, limits), gains = self._skill_limits(), problem.arrays.gains[possible]
        if solved := LinearProgram(gains, uses, limits, 1).solve(deadline):
            duals = solved.duals
            self._bound_gain(duals @ limits + np.maximum(gains - duals @ uses, 0).sum())
            self.duals = np.append(problem.types.owns @ duals[:-1], duals[-1])
            self.problem.duals = Multipliers(self.duals[:-1], duals[-1], False)

    def choose_tasks(self, deadline: Deadline) -> Array:
        """The best tasks that the skills' owner counts allow; exact if people have one skill."""
        problem, possible = self.problem, self.possible
        start = (problem.sizes(problem.incumbent.labels) > 0)[possible]
        costs = problem.costs[possible]
        solved = solve_mip(costs, *self._skill_limits(), 1, deadline, start=start)
        problem.update_weight_bound(solved.bound)
        return possible[solved.solutions[-1] > 0.5 if solved.solutions else start]

    def count_people(self) -> None:
        self.problem.update_people_bound(self._cheapest_cover(self.sizes)[0])

    def bound_weight(self, deadline: Deadline) -> None:
        gains, tasks = self.problem.arrays.gains, self.possible
        for stage in _STAGES if len(tasks) else ():
            duals = self.duals = self._descend(self.duals, tasks, stage, deadline)
            self.problem.duals = Multipliers(duals[:-1], duals[-1], False)
            if len(self.subproblem.solve(duals, gains, tasks, deadline, THOROUGH)) == len(tasks):
                self._bound_gain(duals @ self.supply + (gains - self.result.lower)[tasks].sum())

    def dive(self, deadline: Deadline) -> None:
        """A Lagrangian heuristic: the tasks of greatest reduced cost are fixed first."""
        subproblem, gains, duals = self.subproblem, self.problem.arrays.gains, self.duals
        left, fixed = self.possible, self.possible[:0]
        for share in _DIVE:
            left = subproblem.solve(duals, 2 * gains, left, deadline)
            left = left[self.result.sizes[left] > 0]
            left = left[np.argsort(self.result.lower[left] - gains[left])]
            count = math.ceil(share * (self.result.lower[left] < gains[left]).sum())
            count = len(left) if share == 1 else count
            cutoffs = gains * (2 if share == 1 else 1)
            tried = subproblem.solve(duals, cutoffs, left[:count], deadline, fix=True)
            fixed = np.append(fixed, tried[self.result.sizes[tried] > 0])
            left = np.setdiff1d(left, fixed)
            if len(left) and share < 1:
                duals = self._descend(duals, left, _DIVE_STAGE, deadline)
        self.problem.incumbent.offer(subproblem.labels(fixed))
        subproblem.available[:] = self.supply

    def bound_people(self, deadline: Deadline) -> None:
        """Bounds the head count by the cheapest tasks that reach the incumbent's weight."""
        tasks, duals, cutoffs = self.possible, self.heads_only, np.full(len(self.sizes), np.inf)
        self.result.lower[:] = self.sizes

        def cover() -> tuple[float, Array]:
            return self._cheapest_cover(np.maximum(self.result.lower, self.sizes))

        def subgradient(duals: Array, some: Array) -> Array:
            some = self.subproblem.solve(duals, cutoffs, some, deadline)
            return self._surplus(some, cover()[1][some], len(tasks)) * (1 - self.heads_only)

        for stage in _STAGES if len(tasks) else ():
            duals = subgradient_method(subgradient, duals, 0.5, tasks, stage, deadline)
            if self.problem.weight_is_closed():
                self.problem.duals = Multipliers(duals[:-1], 1.0, True)
            if len(self.subproblem.solve(duals, cutoffs, tasks, deadline, THOROUGH)) == len(tasks):
                self.problem.update_people_bound(cover()[0] - duals[:-1] @ self.supply[:-1])

    def _skill_limits(self) -> tuple[sparse.csr_array, Array]:
        problem, possible = self.problem, self.possible
        uses = sparse.vstack([problem.needs[possible].T, self.sizes[None, possible]])
        return uses, np.append(problem.owns.sum(axis=0), problem.n).astype(float)

    def _descend(self, duals: Array, tasks: Array, stage: Stage, deadline: Deadline) -> Array:
        def subgradient(duals: Array, some: Array) -> Array:
            some = self.subproblem.solve(duals, self.problem.arrays.gains, some, deadline)
            return self._surplus(some, np.ones(len(some)), len(tasks))

        usual = max(duals @ self.supply / self.problem.n, 0.3 / self.sizes[tasks].mean())
        return subgradient_method(subgradient, duals, usual, tasks, stage, deadline)

    def _surplus(self, some: Array, shares: Array, of: int) -> Array:
        """The subgradient, scaled down for plentiful types, whose duals bear on many teams."""
        available = self.subproblem.available
        surplus = available * len(some) / of - self.subproblem.demand(some, shares)
        return surplus / np.maximum(np.append(np.sqrt(available[:-1]), available[-1]), 1)

    def _cheapest_cover(self, teams: Array) -> tuple[float, Array]:
        """A fractional knapsack cover of the incumbent's weight: its cost, and the shares."""
        costs, shares = self.problem.costs, np.zeros(len(teams))
        useful = np.flatnonzero(np.isfinite(teams) & (costs > 0))
        order = useful[np.argsort(teams[useful] / costs[useful])]
        lacking = self.problem.incumbent.value[0] / self.problem.scale * (1 - 1e-12)
        before = np.cumsum(costs[order]) - costs[order]
        shares[order] = np.clip((lacking - before) / costs[order], 0, 1)
        return float(shares[order] @ teams[order]), shares

    def _bound_gain(self, gain: float) -> None:
        self.problem.update_weight_bound(gain * self.problem.cost_of_gain)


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
        """How many of each type, and how many people, these shares of the cheapest teams use."""
        sizes = self.result.sizes[tasks]
        of_types = np.bincount(self._members(tasks), np.repeat(shares, sizes), len(self.supply) - 1)
        heads = np.maximum(sizes, self.needs.min_sizes[tasks]) * (sizes > 0)
        return np.append(of_types, shares @ heads)

    def labels(self, fixed: Array) -> Array:
        places = np.repeat(fixed, self.result.sizes[fixed])
        return self.problem.labels_of(self._members(fixed), places)

    def _members(self, tasks: Array) -> Array:
        return self.result.members[tasks][np.arange(MAX_SKILLS) < self.result.sizes[tasks, None]]
