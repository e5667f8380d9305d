"""Annealing that tunes itself: short runs compare schedules, and longer ones use the winner."""

import math
import threading

from numpy.random import Generator

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.skill.annealing_run import Annealer, Schedule
from csgtorch.solvers.skill.problem import SkillIncumbent

_RUNS_PER_LENGTH = 16
_GROWTH = 4
# Per agent. Shorter runs tell nothing; past the longest, restarts do better.
_MIN_RUN_SECONDS, _MAX_RUN_SECONDS = 3e-5, 1e-2
_REHEAT_SHARE, _REHEAT_SHARE_IF_AHEAD = 0.15, 0.4
_TUNING_SHARE = 0.35
_TRIAL_RUNS = 2  # long restarts, after which reheats take over if they lag
# Where teams do few of the tasks, long runs do best with little credit and a warm end. No change of
# one parameter leads there.
_FOR_SHORT_TASKS = Schedule(0, 0.6, 0.25, 0.35, 2, 0.5)


class LocalSearch:
    """Several threads may call `step` at once.

    Restarts begin from a random solution, so that their values compare. Reheats begin from the
    incumbent, and get most of the time where restarts lag behind it.
    """

    def __init__(self, incumbent: SkillIncumbent, rng: Generator) -> None:
        self.incumbent, self.annealer = incumbent, Annealer(incumbent.problem, rng)
        self.lock, self.max_team_value = threading.Lock(), int(incumbent.problem.weights.sum())
        # The more of a team's value one skill carries, the sooner that team would be given up.
        share = self.annealer.skill_share
        teams = round(self._teams_in_best() * 1.05) + 1
        if incumbent.problem.is_capped:  # the greedy start leaves teams below the cap
            teams = min(teams, math.ceil(1.05 * incumbent.n / incumbent.problem.max_size))
        self.tuned = Schedule(
            self._allowed(teams), 0.5, 0.05 + 0.15 * share, min(1, 0.7 + share), 2 + 8 * share, 0.7
        )
        self.tuned_value, self.runs_at_length, self.stride = -1, 0, 0.1
        self.momentum = 0  # the latest change in teams, if it improved
        self.reheating = Schedule(0, 0.15, 0.03, 0.3, 1, 0.7)
        self.length = max(0.004, _MIN_RUN_SECONDS * incumbent.n)
        self.restart_seconds = self.reheat_seconds = self.budget = 0.0
        self.best_restart_value = self.long_runs = 0

    def learn_from(self, other: "LocalSearch") -> None:
        """Skips the shortest runs, given the search of a problem of the same kind."""
        teams = round(other.tuned.teams * self.incumbent.n / other.incumbent.n)
        self.tuned = other.tuned._replace(teams=self._allowed(teams))
        self.reheating, self.stride, self.length = other.reheating, 0.02, other.length

    def step(self, deadline: Deadline, rng: Generator) -> None:
        """Makes one run. The deadline is the end of all the time that this problem can expect."""
        left = deadline.left()
        with self.lock:
            self.budget = max(self.budget, left)
            tuning = left > (1 - _TUNING_SHARE) * self.budget or self.length >= self._longest()
            reheat, seconds = self._next_short_run(left) if tuning else self._next_long_run(left)
            if reheat:
                self.reheat_seconds += seconds
            else:
                self.restart_seconds += seconds
                schedule = self._next_schedule(not tuning, rng)
        if reheat:
            self._reheat(deadline.within(seconds), rng)
        else:
            self._restart(schedule, deadline.within(seconds), seconds, rng)

    def _next_short_run(self, left: float) -> tuple[bool, float]:
        """Whether the next run reheats the incumbent, and its length in seconds."""
        lagging = self.tuned_value >= 0 and self._lags(per_thousand=20)
        share = _REHEAT_SHARE_IF_AHEAD if lagging else _REHEAT_SHARE
        reheat = self.reheat_seconds < share * (self.restart_seconds + self.reheat_seconds)
        reheat |= left < self.length
        return reheat, max(min(self.length / (1 + reheat), left), 0.004)

    def _next_long_run(self, left: float) -> tuple[bool, float]:
        on_trial = self.long_runs < _TRIAL_RUNS
        lagging = not on_trial and self._lags(per_thousand=2)
        if lagging or left < (0.1 if on_trial else 0.2) * self.budget:
            return True, max(min(self.budget / 30, self._longest() / 4, left), 0.004)
        self.long_runs += 1
        return False, min((0.4 if on_trial else 0.85) * left, self._longest())

    def _lags(self, per_thousand: int) -> bool:
        """Whether restarts trail the incumbent by that much. Values can be too large for floats."""
        return 1000 * self.best_restart_value < (1000 - per_thousand) * self.incumbent.value

    def _restart(
        self, schedule: Schedule, deadline: Deadline, seconds: float, rng: Generator
    ) -> None:
        start = self.annealer.random_start(schedule.teams, rng)
        value = self._run(start, schedule, deadline, rng)
        with self.lock:
            self.best_restart_value = max(self.best_restart_value, value)
            if seconds >= self.length and value > self.tuned_value:
                self.momentum = schedule.teams - self.tuned.teams
                self.tuned, self.tuned_value = schedule, value

    def _reheat(self, deadline: Deadline, rng: Generator) -> None:
        start, before = self.incumbent.labels, self.incumbent.value
        teams = int(start.max()) + 1
        if teams > self.annealer.max_teams:  # too many to hold; restarts get the turn
            deadline.within(0.001).wait()
            return
        schedule = self.reheating
        if rng.random() < 0.7:
            hot = math.exp(rng.uniform(math.log(0.005), math.log(0.5)))
            credit, trust = rng.uniform(0, 0.9), rng.choice([0, 0.3, 0.7])
            schedule = Schedule(0, hot, hot / 4, credit, self.tuned.hold, trust)
        spare = int(rng.integers(3 + teams // 20))
        schedule = schedule._replace(teams=self._allowed(teams + spare))
        if self._run(start, schedule, deadline, rng) > before:
            self.reheating = schedule

    def _run(self, start: Array, schedule: Schedule, deadline: Deadline, rng: Generator) -> int:
        bound = min(self.incumbent.upper_bound, schedule.teams * self.max_team_value)
        return self.incumbent.offer(self.annealer.run(start, schedule, bound, deadline, rng))

    def _next_schedule(self, last: bool, rng: Generator) -> Schedule:
        self.runs_at_length += 1
        if self.runs_at_length > _RUNS_PER_LENGTH and not last:
            self.length = min(self.length * _GROWTH, self._longest())
            self.tuned_value, self.runs_at_length = -1, 1
            self.stride = max(0.02, self.stride * 0.6)
        schedule = self.tuned
        if self.runs_at_length > 1 and not last:
            schedule = self._varied(schedule, rng)
        min_teams = self.incumbent.value // self.max_team_value + 1  # that could beat the incumbent
        if self.incumbent.problem.m == 1 or schedule.teams < min_teams:
            return schedule._replace(teams=self._allowed(min_teams))
        if last and self.long_runs % 2 == 0:  # longer runs can fill more teams
            return schedule._replace(teams=self._allowed(math.ceil(1.01 * schedule.teams)))
        return schedule

    def _varied(self, schedule: Schedule, rng: Generator) -> Schedule:
        if self.incumbent.problem.m > 1 and self.momentum:
            teams, self.momentum = schedule.teams + 2 * self.momentum, 0
            return schedule._replace(teams=self._allowed(max(teams, schedule.teams // 2)))
        if self.runs_at_length % 8 == 2 and abs(self._teams_in_best() / schedule.teams - 1) > 0.04:
            return schedule._replace(teams=self._allowed(self._teams_in_best()))
        if self.runs_at_length % 8 == 5:
            return _FOR_SHORT_TASKS._replace(teams=schedule.teams)
        if self.runs_at_length % 2 == 0 and self.incumbent.problem.m > 1:
            change = math.ceil(schedule.teams * self.stride * rng.exponential())
            teams = schedule.teams + (change if rng.random() < 0.6 else -change)
            return schedule._replace(teams=self._allowed(max(teams, schedule.teams // 2)))
        factor = rng.choice([0.6, 1 / 0.6])
        hot, cold = schedule.hot, schedule.cold
        choices = [
            {"hot": min(max(hot * factor, cold), 1.0)},
            {"cold": min(cold * factor, hot)},
            {"cold": min(cold * factor**2, hot)},
            {"credit": min(1.0, max(0.0, schedule.credit + (0.12 if factor > 1 else -0.25)))},
            {"hold": schedule.hold * factor**2},
            {"trust": rng.choice([0, 0.3, 0.7, 1])},
        ]
        return schedule._replace(**choices[rng.integers(len(choices))])

    def _teams_in_best(self) -> int:
        return int(self.incumbent.labels.max()) + 1

    def _allowed(self, teams: int) -> int:
        return max(1, min(teams, self.annealer.max_teams))

    def _longest(self) -> float:
        return _MAX_RUN_SECONDS * self.incumbent.n
