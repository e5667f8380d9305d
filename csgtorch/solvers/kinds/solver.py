"""A search and a proof side by side, for any kind that has a strategy."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Protocol

import numpy as np
from scipy import sparse

from csgtorch.games.solution import Solution
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import GameStanding, members_of, partition_of, team_from
from csgtorch.solvers.kinds.trimming import without_idle
from csgtorch.solvers.solver import Request
from csgtorch.solvers.subsets import all_subsets, best_packing, fits_subsets
from csgtorch.solvers.supervision import Job

_SUBSETS_AT_ONCE = 2**13
_SECONDS_TO_TRIM = 0.15


class Strategy(Protocol):
    """One thread's work. It is made from the standing, to which it offers what it finds."""

    def compile(self) -> None:
        """Calls each compiled loop once."""

    def search(self, deadline: Deadline) -> None:
        """Until the deadline."""

    def prove(self, deadline: Deadline) -> None:
        """Lowers the bound, and returns when it can do no more."""


MakeStrategy = Callable[[GameStanding, np.random.Generator], Strategy]


class KindSolver:
    def __init__(self, strategy: MakeStrategy, request: Request, persist: bool) -> None:
        self.strategy, self.request, self.persist = strategy, request, persist
        self.standing = GameStanding(request.game, request.max_size)

    def jobs(self) -> list[Job]:
        """The second thread starts with the proof, even on one core."""
        seeds = np.random.SeedSequence(self.request.seed).spawn(max(self.request.threads, 2))
        return [partial(self._work, number == 1, seed) for number, seed in enumerate(seeds)]

    def figures(self) -> tuple[Fraction, Fraction]:
        return self.standing.figures()

    def solution(self) -> Solution:
        game, team = self.request.game, self.standing.team
        deadline = Deadline.after(_SECONDS_TO_TRIM)
        self.standing.offer(
            team_from(without_idle(game, members_of(team), np.zeros(game.n), deadline))
        )
        partition = partition_of(self.standing.team)
        return Solution.of(game, partition, self.figures()[1], max_size=self.request.max_size)

    def _work(self, proves: bool, seed: np.random.SeedSequence, deadline: Deadline) -> None:
        deadline, game = deadline.unless(self.standing.settled), self.request.game
        strategy = self.strategy(self.standing, np.random.default_rng(seed))
        if proves and fits_subsets(game.n, game.m + game.r, self.standing.bound):
            self._solve_by_subsets(deadline)
        elif proves:
            strategy.prove(deadline if self.persist else deadline.within(0.8 * deadline.left()))
        strategy.search(deadline)

    def _solve_by_subsets(self, deadline: Deadline) -> None:
        subsets, worths = all_subsets(self.standing.n), []
        for first in range(0, len(subsets), _SUBSETS_AT_ONCE):
            if not deadline.left():
                return
            some = sparse.csr_array(subsets[first : first + _SUBSETS_AT_ONCE])
            worths.append(self.request.game.worths(some))
        if packed := best_packing(np.concatenate(worths), self.standing.max_size, deadline):
            self.standing.offer(packed[0])
            self.standing.lower_bound_to(packed[1])
