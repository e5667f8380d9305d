"""Annealing that tunes itself: short runs compare schedules, and longer ones use the winner."""

import math
import threading

import numpy as np

from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.annealing_run import Annealer, Schedule
from csgtorch.solvers.skill.standing import Standing

_RUNS_PER_LENGTH = 16
_GROWTH = 4
# Per agent. Shorter runs tell nothing; past the longest, restarts do better.
_SHORTEST_RUN, _LONGEST_RUN = 3e-5, 1e-2
_POLISH_SHARE, _POLISH_SHARE_IF_AHEAD = 0.15, 0.4
_TUNING_SHARE = 0.35
_TRIAL_RUNS = 2  # long fresh runs, after which polishing takes over if they lag


class LocalSearch:
    """Several threads may call `step` at once.

    Fresh runs start from scattered agents, so that their values compare. Polishing runs reheat the
    best solution, and get most of the time where fresh ones lag behind it.
    """

    def __init__(self, standing: Standing, random: np.random.Generator) -> None:
        self.standing, self.annealer = standing, Annealer(standing.problem, random)
        self.lock, self.full_team = threading.Lock(), int(standing.problem.weights.sum())
        # The more of a team's value one skill carries, the sooner that team would be given up.
        share = self.annealer.skill_share
        teams = round(self._teams_in_best() * 1.05) + 1
        if standing.problem.is_capped:  # the quick start leaves seats empty
            teams = min(teams, math.ceil(1.05 * standing.n / standing.problem.max_size))
        self.champion = Schedule(
            self._allowed(teams), 0.5, 0.05 + 0.15 * share, min(1, 0.7 + share), 2 + 8 * share, 0.7
        )
        self.champion_value, self.runs_at_length, self.stride = -1, 0, 0.1
        self.momentum = 0  # the latest change in teams, if it paid
        self.polishing = Schedule(0, 0.15, 0.03, 0.3, 1, 0.7)
        self.length = max(0.004, _SHORTEST_RUN * standing.n)
        self.fresh_seconds = self.polish_seconds = self.horizon = 0.0
        self.best_fresh_value = self.long_runs = 0

    def learn_from(self, other: "LocalSearch") -> None:
        """Skips the shortest runs, given the search of a problem of the same kind."""
        teams = round(other.champion.teams * self.standing.n / other.standing.n)
        self.champion = other.champion._replace(teams=self._allowed(teams))
        self.polishing, self.stride, self.length = other.polishing, 0.02, other.length

    def step(self, deadline: Deadline, share: float, random: np.random.Generator) -> None:
        """One run. This problem can expect `share` of the time that is left in each thread."""
        deadline = deadline.unless(self.standing.settled)
        left = deadline.left() * share
        with self.lock:
            self.horizon = max(self.horizon, left)
            tuning = left > (1 - _TUNING_SHARE) * self.horizon or self.length >= self._longest()
            polish, seconds = self._next_short_run(left) if tuning else self._next_long_run(left)
            if polish:
                self.polish_seconds += seconds
            else:
                self.fresh_seconds += seconds
                schedule = self._next_schedule(not tuning, random)
        if polish:
            self._polish(deadline.within(seconds), random)
        else:
            self._start_afresh(schedule, deadline.within(seconds), seconds, random)

    def _next_short_run(self, left: float) -> tuple[bool, float]:
        """Whether it polishes, and its seconds."""
        lagging = self.champion_value >= 0 and self._lags(per_thousand=20)
        share = _POLISH_SHARE_IF_AHEAD if lagging else _POLISH_SHARE
        polish = self.polish_seconds < share * (self.fresh_seconds + self.polish_seconds)
        polish |= left < self.length
        return polish, max(min(self.length / (1 + polish), left), 0.004)

    def _next_long_run(self, left: float) -> tuple[bool, float]:
        on_trial = self.long_runs < _TRIAL_RUNS
        lagging = not on_trial and self._lags(per_thousand=2)
        if lagging or left < (0.1 if on_trial else 0.2) * self.horizon:
            return True, max(min(self.horizon / 30, self._longest() / 4, left), 0.004)
        self.long_runs += 1
        return False, min((0.4 if on_trial else 0.85) * left, self._longest())

    def _lags(self, per_thousand: int) -> bool:
        """In integers, as values can be past the range of floats."""
        return 1000 * self.best_fresh_value < (1000 - per_thousand) * self.standing.value

    def _start_afresh(
        self, schedule: Schedule, deadline: Deadline, seconds: float, random: np.random.Generator
    ) -> None:
        start = self.annealer.scattered(schedule.teams, random)
        value = self._run(start, schedule, deadline, random)
        with self.lock:
            self.best_fresh_value = max(self.best_fresh_value, value)
            if seconds >= self.length and value > self.champion_value:
                self.momentum = schedule.teams - self.champion.teams
                self.champion, self.champion_value = schedule, value

    def _polish(self, deadline: Deadline, random: np.random.Generator) -> None:
        start, before = self.standing.team, self.standing.value
        teams = int(start.max()) + 1
        if teams > self.annealer.most_teams:  # too many to hold; fresh runs get the turn
            self.standing.settled.wait(min(deadline.left(), 0.001))
            return
        schedule = self.polishing
        if random.random() < 0.7:
            hot = math.exp(random.uniform(math.log(0.005), math.log(0.5)))
            credit, trust = random.uniform(0, 0.9), random.choice([0, 0.3, 0.7])
            schedule = Schedule(0, hot, hot / 4, credit, self.champion.hold, trust)
        spare = int(random.integers(3 + teams // 20))
        schedule = schedule._replace(teams=self._allowed(teams + spare))
        if self._run(start, schedule, deadline, random) > before:
            self.polishing = schedule

    def _run(
        self, start: np.ndarray, schedule: Schedule, deadline: Deadline, random: np.random.Generator
    ) -> int:
        bound = min(self.standing.bound, schedule.teams * self.full_team)
        return self.standing.offer(self.annealer.run(start, schedule, bound, deadline, random))

    def _next_schedule(self, last: bool, random: np.random.Generator) -> Schedule:
        self.runs_at_length += 1
        if self.runs_at_length > _RUNS_PER_LENGTH and not last:
            self.length = min(self.length * _GROWTH, self._longest())
            self.champion_value, self.runs_at_length = -1, 1
            self.stride = max(0.02, self.stride * 0.6)
        schedule = self.champion
        if self.runs_at_length > 1 and not last:
            schedule = self._varied(schedule, random)
        fewest = self.standing.value // self.full_team + 1  # that could beat the best
        if self.standing.problem.m == 1 or schedule.teams < fewest:
            return schedule._replace(teams=self._allowed(fewest))
        if last and self.long_runs % 2 == 0:  # longer runs can fill more teams
            return schedule._replace(teams=self._allowed(math.ceil(1.01 * schedule.teams)))
        return schedule

    def _varied(self, schedule: Schedule, random: np.random.Generator) -> Schedule:
        if self.standing.problem.m > 1 and self.momentum:
            teams, self.momentum = schedule.teams + 2 * self.momentum, 0
            return schedule._replace(teams=self._allowed(max(teams, schedule.teams // 2)))
        if self.runs_at_length % 8 == 2 and abs(self._teams_in_best() / schedule.teams - 1) > 0.04:
            return schedule._replace(teams=self._allowed(self._teams_in_best()))
        if self.runs_at_length % 2 == 0 and self.standing.problem.m > 1:
            change = math.ceil(schedule.teams * self.stride * random.exponential())
            teams = schedule.teams + (change if random.random() < 0.6 else -change)
            return schedule._replace(teams=self._allowed(max(teams, schedule.teams // 2)))
        factor = random.choice([0.6, 1 / 0.6])
        hot, cold = schedule.hot, schedule.cold
        choices = [
            {"hot": min(max(hot * factor, cold), 1.0)},
            {"cold": min(cold * factor, hot)},
            {"cold": min(cold * factor**2, hot)},
            {"credit": min(1.0, max(0.0, schedule.credit + (0.12 if factor > 1 else -0.25)))},
            {"hold": schedule.hold * factor**2},
            {"trust": random.choice([0, 0.3, 0.7, 1])},
        ]
        return schedule._replace(**choices[random.integers(len(choices))])

    def _teams_in_best(self) -> int:
        return int(self.standing.team.max()) + 1

    def _allowed(self, teams: int) -> int:
        return max(1, min(teams, self.annealer.most_teams))

    def _longest(self) -> float:
        return _LONGEST_RUN * self.standing.n
