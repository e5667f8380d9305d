"""One run of annealing, from hot to cold in a given time."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.csr import CSR, Array
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.rng import new_stream
from csgtorch.solvers.skill.compiled.annealing import Scan, anneal
from csgtorch.solvers.skill.compiled.partition import GameArrays, Partition
from csgtorch.solvers.skill.problem import SkillProblem

MAX_CELLS = 2**24  # teams × (skills + tasks), which is 4 bytes each in each thread

_SCAN_NOISE = 0.1
# A move costs in proportion to the tasks per skill. Past these, the search sees a sample of them.
_SAMPLED_TASKS_PER_SKILL = 32
_MAX_AGENTS_TIMES_TASKS_PER_SKILL = 10**5


class Schedule(NamedTuple):
    """Temperatures are in units of the mean weight that rests on one skill."""

    teams: int
    hot: float
    cold: float
    credit: float  # partial credit for nearly done tasks, as a ratio at the start. It falls to 0,
    hold: float  # as 1 − progress^hold
    trust: float  # the weight of the scan's estimate; 0 turns the scan off


class Annealer:
    def __init__(self, problem: SkillProblem, rng: Generator) -> None:
        self.problem, self.arrays = problem, _with_tasks_sampled(problem, rng)
        weights = self.arrays.weights
        self.skill_value = float(weights @ np.diff(self.arrays.needed.indptr)) / problem.r
        self.skill_share = self.skill_value / float(weights.sum())
        self.max_teams = max(1, min(problem.n, MAX_CELLS // (problem.r + len(weights))))

    def random_start(self, teams: int, rng: Generator) -> Array:
        order = rng.permutation(self.problem.n)
        return np.where(order < teams * self.problem.max_size, order % teams, UNASSIGNED)

    def run(
        self, start: Array, schedule: Schedule, bound: int, deadline: Deadline, rng: Generator
    ) -> Array:
        """The best solution met in the run's later part. It ends early on reaching `bound`."""
        arrays, stream = self.arrays, new_stream(rng)
        state = Partition.of(arrays, start, schedule.teams)
        scan = Scan.of(arrays, state, _SCAN_NOISE if schedule.trust else None)
        best, best_value = start.astype(np.int32), -1.0
        target = bound / self.problem.float_scale if arrays is self.problem.arrays else np.inf
        for progress, steps in paced(deadline, 200):
            best_value = anneal(
                arrays,
                state,
                scan,
                stream,
                steps,
                self.skill_value * schedule.hot * (schedule.cold / schedule.hot) ** progress,
                schedule.credit * max(0.0, 1 - (progress / 0.95) ** schedule.hold),
                self.skill_value * schedule.trust,
                best,
                best_value if progress > 0.3 else -1.0,  # or it would never leave a good start
                target,
            )
            if best_value >= target:
                break
        return best


def _with_tasks_sampled(problem: SkillProblem, rng: Generator) -> GameArrays:
    """Each skill keeps its expected weight, and its heaviest tasks."""
    wanted = max(_SAMPLED_TASKS_PER_SKILL, _MAX_AGENTS_TIMES_TASKS_PER_SKILL / problem.n)
    needs, weights = problem.needs, problem.float_weights
    users = np.bincount(needs.indices, minlength=problem.r)
    if users[problem.owns.indices].mean() <= 2 * wanted:
        return problem.arrays
    lightest = np.minimum.reduceat((needs.T @ weights)[needs.indices], needs.indptr[:-1])
    chances = np.minimum(1, wanted * weights / lightest)
    kept = np.flatnonzero(rng.random(problem.m) < chances)
    sample = needs[kept]
    return problem.arrays._replace(
        needed=CSR.of(sample), users=CSR.of(sample.T), weights=(weights / chances)[kept]
    )
