"""Local search for a problem that is too large to anneal whole: a few of its teams at a time."""

import math
import threading

import numpy as np

from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.annealing_run import MAX_CELLS
from csgtorch.solvers.skill.local_search import LocalSearch
from csgtorch.solvers.skill.reduction import reduced
from csgtorch.solvers.skill.standing import Standing

_AGENTS_IN_A_BLOCK = 2000
_MIN_TEAMS_IN_A_BLOCK = 16


def block_count(standing: Standing) -> int:
    problem, teams = standing.problem, int(standing.team.max()) + 1
    by_agents = min(problem.n // _AGENTS_IN_A_BLOCK, teams // _MIN_TEAMS_IN_A_BLOCK)
    by_memory = math.ceil(2 * teams * (problem.r + problem.m) / MAX_CELLS)
    return max(1, by_agents, min(by_memory, teams))


class BlockSearch:
    """Blocks share no agent, so threads take one each, and their gains add up."""

    def __init__(self, standing: Standing, threads: int) -> None:
        self.standing, self.threads, self.lock = standing, threads, threading.Lock()
        self.team, self.value = standing.best()
        self.busy = np.zeros(standing.n, bool)
        self.visits = np.zeros(standing.n, np.int64)
        self.blocks = max(block_count(standing), min(threads, int(self.team.max()) + 1))
        self.previous: LocalSearch | None = None

    def step(self, deadline: Deadline, share: float, random: np.random.Generator) -> None:
        deadline = deadline.unless(self.standing.settled)
        with self.lock:
            agents = self._take_block(random)
            # The first pass over the agents gets most of the time.
            waiting = np.count_nonzero(self.visits == 0) / max(len(agents), 1) + 1
            rounds = math.ceil(round(waiting if waiting > 1.5 else 2) / self.threads + 0.01)
            team = self.team[agents]
        try:
            if len(agents):
                seconds = min(deadline.left() * share / rounds, 30)
                self._improve(agents, team, deadline.within(max(seconds, 0.05)), random)
            else:
                self.standing.settled.wait(min(deadline.left(), 0.05))
        finally:
            self.busy[agents] = False

    def _take_block(self, random: np.random.Generator) -> Array:
        """Whole teams, the least visited first, with a like share of the bench."""
        benched = self.team == BENCH
        group = np.where(benched, self.team.max() + 1 + np.arange(len(benched)), self.team)
        order = self.visits + random.random(group.max() + 1)[group]
        free = np.flatnonzero(~self.busy)
        if len(free):
            last = min(len(benched) // self.blocks, len(free) - 1)
            chosen = group[free[order[free] <= np.partition(order[free], last)[last]]]
            free = free[np.isin(group[free], chosen)]
        self.busy[free] = True
        self.visits[free] += 1
        return free

    def _improve(
        self, agents: Array, team: Array, deadline: Deadline, random: np.random.Generator
    ) -> None:
        whole = self.standing.problem
        block = reduced(whole.restricted(agents, np.arange(whole.m)))
        if block.n == 0:
            return
        standing = Standing.of(block, block.trimmed(team[np.searchsorted(agents, block.agents)]))
        before, search = standing.value, LocalSearch(standing, random)
        if self.previous is not None:
            search.learn_from(self.previous)
        while deadline.left() and not standing.settled.is_set():
            search.step(deadline, 1, random)
            self.previous = search
        with self.lock:
            first = self.team.max() + 1
            self.team[agents] = BENCH
            self.team[block.agents] = np.where(standing.team == BENCH, BENCH, standing.team + first)
            self.value += standing.value - before
            playing = self.team != BENCH
            self.team[playing] = np.unique(self.team[playing], return_inverse=True)[1]
            self.standing.record(self.team.copy(), self.value)
