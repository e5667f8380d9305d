"""Large neighbourhood search: a problem too large to anneal at once, a few teams at a time."""

import math
import threading

import numpy as np
from numpy.random import Generator

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import UNASSIGNED, compacted, partition_of
from csgtorch.solvers.skill.annealing_run import MAX_CELLS
from csgtorch.solvers.skill.local_search import LocalSearch
from csgtorch.solvers.skill.presolve import reduced
from csgtorch.solvers.skill.problem import SkillIncumbent

_AGENTS_IN_A_BLOCK = 2000
_MIN_TEAMS_IN_A_BLOCK = 16


def block_count(incumbent: SkillIncumbent) -> int:
    problem, teams = incumbent.problem, int(incumbent.labels.max()) + 1
    by_agents = min(problem.n // _AGENTS_IN_A_BLOCK, teams // _MIN_TEAMS_IN_A_BLOCK)
    by_memory = math.ceil(2 * teams * (problem.r + problem.m) / MAX_CELLS)
    return max(1, by_agents, min(by_memory, teams))


class BlockSearch:
    """Blocks share no agent, so threads take one each, and their gains add up."""

    def __init__(self, incumbent: SkillIncumbent, threads: int) -> None:
        self.incumbent, self.threads, self.lock = incumbent, threads, threading.Lock()
        self.labels, self.value = incumbent.best()
        self.busy = np.zeros(incumbent.n, bool)
        self.visits = np.zeros(incumbent.n, np.int64)
        self.blocks = max(block_count(incumbent), min(threads, int(self.labels.max()) + 1))
        self.previous: LocalSearch | None = None

    def step(self, deadline: Deadline, rng: Generator) -> None:
        with self.lock:
            agents = self._take_block(rng)
            # The first pass over the agents gets most of the time.
            waiting = np.count_nonzero(self.visits == 0) / max(len(agents), 1) + 1
            rounds = math.ceil(round(waiting if waiting > 1.5 else 2) / self.threads + 0.01)
            labels = self.labels[agents]
        try:
            if len(agents):
                seconds = min(deadline.left() / rounds, 30)
                self._improve(agents, labels, deadline.within(max(seconds, 0.05)), rng)
            else:
                deadline.within(0.05).wait()
        finally:
            self.busy[agents] = False

    def _take_block(self, rng: Generator) -> Array:
        """Entire teams, the least visited first, with a like share of the unassigned agents."""
        group = partition_of(self.labels)
        order = self.visits + rng.random(group.max() + 1)[group]
        free = np.flatnonzero(~self.busy)
        if len(free):
            last = min(len(group) // self.blocks, len(free) - 1)
            chosen = group[free[order[free] <= np.partition(order[free], last)[last]]]
            free = free[np.isin(group[free], chosen)]
        self.busy[free] = True
        self.visits[free] += 1
        return free

    def _improve(self, agents: Array, labels: Array, deadline: Deadline, rng: Generator) -> None:
        block = reduced(self.incumbent.problem.restricted(agents))
        if block.n == 0:
            return
        own = block.incumbent(labels[np.searchsorted(agents, block.agents)])
        before, search, deadline = own.value, LocalSearch(own, rng), deadline.until(own.is_closed)
        if self.previous is not None:
            search.learn_from(self.previous)
        while deadline.left():
            search.step(deadline, rng)
            self.previous = search
        with self.lock:
            first = self.labels.max() + 1
            self.labels[agents] = UNASSIGNED
            self.labels[block.agents] = compacted(own.labels, first)
            self.labels, self.value = compacted(self.labels), self.value + own.value - before
            self.incumbent.offer(self.labels, self.value)
