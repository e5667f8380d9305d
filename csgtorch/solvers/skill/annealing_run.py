"""One run of annealing, from hot to cold in a given time."""

import time
from typing import NamedTuple

import numpy as np

from csgtorch.solvers.compiled.basics import BENCH, Array, Lists, Tables, stream
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.compiled.annealing import anneal
from csgtorch.solvers.skill.compiled.scan import Scan
from csgtorch.solvers.skill.compiled.teams import Teams
from csgtorch.solvers.skill.problem import Problem

MAX_CELLS = 2**24  # teams × (skills + tasks), which is 4 bytes each in each thread

_SCAN_NOISE = 0.1
_STEPS_OF_COOLING = 24
_LONGEST_CALL = 0.02
# A move costs in proportion to the tasks per skill. Past these, the search sees a sample of them.
_ENOUGH_TASKS_PER_SKILL = 32
_MAX_AGENTS_TIMES_TASKS_PER_SKILL = 10**5


class Schedule(NamedTuple):
    """Temperatures are in units of the mean weight that rests on one skill."""

    teams: int
    hot: float
    cold: float
    credit: float  # the ratio of partial credit at the start. It falls to 0,
    hold: float  # as 1 − progress^hold
    trust: float  # how far the scan's estimate is believed; 0 turns the scan off


class Annealer:
    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self.problem, self.tables = problem, _with_tasks_sampled(problem, random)
        weights = self.tables.weights
        self.skill_worth = float(weights @ np.diff(self.tables.needed.starts)) / problem.r
        self.skill_share = self.skill_worth / float(weights.sum())
        self.most_teams = max(1, min(problem.n, MAX_CELLS // (problem.r + len(weights))))

    def scattered(self, teams: int, random: np.random.Generator) -> Array:
        seats = random.permutation(self.problem.n)
        return np.where(seats < teams * self.problem.max_size, seats % teams, BENCH)

    def run(
        self,
        start: Array,
        schedule: Schedule,
        bound: int,
        deadline: Deadline,
        random: np.random.Generator,
    ) -> Array:
        """The best solution met in the run's later part. It ends early on reaching `bound`."""
        tables, draws, seconds = self.tables, stream(random), max(deadline.left(), 1e-9)
        teams = Teams.of(tables, start, schedule.teams)
        scan = Scan.of(tables, teams, _SCAN_NOISE if schedule.trust else None)
        best, best_value, steps = start.astype(np.int32), -1.0, 200
        enough = bound / self.problem.float_unit if tables is self.problem.tables else np.inf
        least_call = 0.0
        while (left := deadline.left()) and best_value < enough:
            progress, started = 1 - left / seconds, time.perf_counter()
            best_value = anneal(
                tables,
                teams,
                scan,
                draws,
                steps,
                self.skill_worth * schedule.hot * (schedule.cold / schedule.hot) ** progress,
                schedule.credit * max(0.0, 1 - (progress / 0.95) ** schedule.hold),
                self.skill_worth * schedule.trust,
                best,
                best_value if progress > 0.3 else -1.0,  # or it would never leave a good start
                enough,
            )
            took = time.perf_counter() - started
            least_call = min(least_call or took, took)  # mostly the cost of setting up
            wanted = max(min(seconds / _STEPS_OF_COOLING, _LONGEST_CALL), min(4 * least_call, 0.1))
            steps = max(50, int(steps * min(wanted / max(took, 1e-6), 4)))
        return best


def _with_tasks_sampled(problem: Problem, random: np.random.Generator) -> Tables:
    """Each skill keeps its expected weight, and its heaviest tasks."""
    wanted = max(_ENOUGH_TASKS_PER_SKILL, _MAX_AGENTS_TIMES_TASKS_PER_SKILL / problem.n)
    needs, weights = problem.needs, problem.float_weights
    users = np.bincount(needs.indices, minlength=problem.r)
    if users[problem.owns.indices].mean() <= 2 * wanted:
        return problem.tables
    lightest = np.minimum.reduceat((needs.T @ weights)[needs.indices], needs.indptr[:-1])
    chances = np.minimum(1, wanted * weights / lightest)
    kept = np.flatnonzero(random.random(problem.m) < chances)
    sample = needs[kept]
    return problem.tables._replace(
        needed=Lists.of(sample), users=Lists.of(sample.T), weights=(weights / chances)[kept]
    )
