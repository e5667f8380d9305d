"""Annealing that tunes itself: short runs compare schedules, and longer ones use the winner."""

import math
import threading

import numpy as np

from csgtorch.solvers.annealing_run import Annealer, Schedule
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.standing import Standing

_RUNS_PER_LENGTH = 16
_GROWTH = 4
# Per agent. Shorter runs tell nothing; past the longest, restarts do better.
_SHORTEST_RUN, _LONGEST_RUN = 3e-5, 1e-2
_POLISH_SHARE, _POLISH_SHARE_IF_AHEAD = 0.15, 0.75


class LocalSearch:
    """Several threads may call `step` at once.

    Fresh runs start from scattered agents, so that their values compare. Polishing runs reheat the
    best solution, and get most of the time where fresh ones lag behind it.
    """

    def __init__(self, standing: Standing, random: np.random.Generator) -> None:
        self.standing, self.annealer = standing, Annealer(standing.problem, random)
        self.lock = threading.Lock()
        # The more of a team's value one skill carries, the sooner that team would be given up.
        share = self.annealer.skill_share
        teams = self._allowed(round(self._teams_in_best() * 1.05) + 1)
        self.champion = Schedule(
            teams, 0.4, 0.05 + 0.15 * share, min(1, 0.8 + share), 1 + 8 * share, 0.7
        )
        self.champion_value, self.runs_at_length, self.stride = -1, 0, 0.1
        self.polishing = Schedule(0, 0.15, 0.03, 0.3, 1, 0.7)
        self.length = max(0.004, _SHORTEST_RUN * standing.n)
        self.fresh_seconds = self.polish_seconds = 0.0
        self.best_fresh_value = 0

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
            lagging = (
                self.best_fresh_value < 0.98 * self.standing.value and self.champion_value >= 0
            )
            spent = self.fresh_seconds + self.polish_seconds
            polish = self.polish_seconds < spent * (
                _POLISH_SHARE_IF_AHEAD if lagging else _POLISH_SHARE
            )
            last = left < 1.2 * spent / 2 and not lagging
            seconds = min(self.length, max(left, 0.004))
            if last and left > 3 * self.length:
                polish, seconds = False, min(0.93 * left, self._longest())
            elif polish or left < self.length:
                polish, seconds = True, min(seconds, max(self.length / 2, 0.004))
            if polish:
                self.polish_seconds += seconds
            else:
                self.fresh_seconds += seconds
                schedule = self._next_schedule(last, random)
        if polish:
            self._polish(deadline.within(seconds), random)
        else:
            self._start_afresh(schedule, deadline.within(seconds), seconds, random)

    def _start_afresh(
        self, schedule: Schedule, deadline: Deadline, seconds: float, random: np.random.Generator
    ) -> None:
        start = self.annealer.scattered(schedule.teams, random)
        value = self._run(start, schedule, deadline, random)
        with self.lock:
            self.best_fresh_value = max(self.best_fresh_value, value)
            if seconds >= self.length and value > self.champion_value:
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
        bound = self.standing.bound
        if self.standing.problem.m == 1:  # every team is then full
            bound = min(bound, schedule.teams * self.standing.problem.weights[0])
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
        if self.standing.problem.m == 1:
            return schedule._replace(teams=self._allowed(self._teams_in_best() + 1))
        return schedule

    def _varied(self, schedule: Schedule, random: np.random.Generator) -> Schedule:
        if self.runs_at_length % 2 == 0 and self.standing.problem.m > 1:
            change = math.ceil(schedule.teams * self.stride * random.exponential())
            # Longer runs can fill more teams.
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
