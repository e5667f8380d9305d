"""Runs searches and exact methods side by side, on every part of a problem."""

import threading
from collections import deque
from fractions import Fraction
from functools import partial

import numpy as np

from csgtorch.games.solution import Solution
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.block_search import BlockSearch, block_count
from csgtorch.solvers.skill.compiled.greedy import teams_for_all_tasks, teams_for_single_tasks
from csgtorch.solvers.skill.local_search import LocalSearch
from csgtorch.solvers.skill.problem import Problem
from csgtorch.solvers.skill.proving import prove
from csgtorch.solvers.skill.reduction import independent_parts
from csgtorch.solvers.skill.request import Reduction
from csgtorch.solvers.skill.standing import Standing
from csgtorch.solvers.solver import Request
from csgtorch.solvers.supervision import Job


class _Part:
    def __init__(self, agents: Array, standing: Standing) -> None:
        self.agents, self.standing = agents, standing
        self.search: LocalSearch | BlockSearch | None = None
        self.lock, self.seconds = threading.Lock(), 0.0


class Portfolio:
    """It holds a solution and a bound from the start, and both only improve."""

    def __init__(self, request: Request, persist: bool) -> None:
        self.reduction, self.persist = Reduction(request), persist
        # A proof needs a thread of its own, even on one core.
        self.threads = max(request.threads, 2)
        self.seeds = np.random.SeedSequence(request.seed).spawn(self.threads)
        self.start, self.parts, self.closed_value = _open_parts(self.reduction.problem)
        self.unproven = deque(sorted(self.parts, key=lambda part: part.standing.n))

    def figures(self) -> tuple[Fraction, Fraction]:
        value = self.closed_value + sum(part.standing.value for part in self.parts)
        return value * self.reduction.unit, self._bound() * self.reduction.unit

    def solution(self) -> Solution:
        team, first = self.start.copy(), self.start.max(initial=BENCH) + 1
        for part in self.parts:
            own = part.standing.team
            team[part.agents] = np.where(own == BENCH, BENCH, own + first)
            first += own.max() + 1
        return self.reduction.solution(team, self._bound())

    def jobs(self) -> list[Job]:
        """Every second thread starts with proofs."""
        return [partial(self._work, number) for number in range(self.threads)]

    def _bound(self) -> int:
        return self.closed_value + sum(part.standing.bound for part in self.parts)

    def _work(self, number: int, deadline: Deadline) -> None:
        random = np.random.default_rng(self.seeds[number])
        while number % 2 and deadline.left():
            try:
                part = self.unproven.popleft()
            except IndexError:
                break
            # The queue ends with the hardest parts, and most need far less than their share.
            share = max(1 / (len(self.unproven) + 1), 0.1)
            prove(part.standing, deadline.within(deadline.left() * share), self.persist, random)
        while deadline.left():
            parts = [part for part in self.parts if not part.standing.settled.is_set()]
            if not parts:
                return
            part = min(parts, key=lambda part: part.seconds / part.standing.n)
            share, left = part.standing.n / sum(one.standing.n for one in parts), deadline.left()
            self._search_of(part, random).step(deadline, share, random)
            part.seconds += left - deadline.left()

    def _search_of(self, part: _Part, random: np.random.Generator) -> LocalSearch | BlockSearch:
        with part.lock:
            if part.search is None and block_count(part.standing) > 1:
                part.search = BlockSearch(part.standing, self.threads)
            part.search = part.search or LocalSearch(part.standing, random)
            return part.search


def _open_parts(problem: Problem) -> tuple[Array, list[_Part], int]:
    """A first solution, the parts in which it misses the bound, and the value of the others."""
    if problem.n == 0:
        return np.zeros(0, np.int64), [], 0
    part_of_agent, part_of_task = independent_parts(problem)
    team = _first_solution(problem, part_of_agent)
    values, bounds = np.zeros((2, part_of_agent.max() + 1), object)
    np.add.at(values, part_of_task, problem.weights * problem.task_counts(team))
    np.add.at(bounds, part_of_task, problem.weights * problem.most_uses)
    agents_of, tasks_of = _groups(part_of_agent), _groups(part_of_task)
    parts = []
    for number in np.flatnonzero(values < bounds):
        agents, own = agents_of[number], team[agents_of[number]]
        own[own != BENCH] = np.unique(own[own != BENCH], return_inverse=True)[1]
        make = partial(problem.restricted, agents, tasks_of[number])
        parts.append(_Part(agents, Standing(make, own, values[number], bounds[number])))
    return team, parts, sum(values[values == bounds])


def _first_solution(problem: Problem, part_of_agent: Array) -> Array:
    team = teams_for_all_tasks(problem.tables).astype(np.int64)
    playing = team != BENCH
    apart = team[playing] * (part_of_agent.max() + 1) + part_of_agent[playing]
    team[playing] = np.unique(apart, return_inverse=True)[1]
    team = problem.trimmed(team)
    if np.bincount(team[team != BENCH]).max(initial=0) > problem.max_size:
        return problem.trimmed(teams_for_single_tasks(problem.tables))
    return team


def _groups(numbers: Array) -> list[Array]:
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
