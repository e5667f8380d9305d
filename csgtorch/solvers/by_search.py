"""A search from `sweep` as a method of `solve`: the best of the paper's 50 trials."""

import time
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.engine.job import Job as Trials
from csgtorch.engine.options import Options, labelled_settings
from csgtorch.engine.threads import torch_threads
from csgtorch.games.solution import Solution
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.solver import Request
from csgtorch.solvers.supervision import Job

_SECONDS_BETWEEN_LOOKS = 0.05


class BySearch:
    def __init__(self, algorithm: Algorithm, request: Request) -> None:
        self.game = game = request.game
        options = Options.of(seed=request.seed, threads=request.threads)
        self.trials = Trials(labelled_settings(algorithm, options.pop), options)
        self.trials.prepare([game])
        # Until the search reports, the better of everyone together and everyone alone.
        starts = (Solution.of(game, start) for start in (np.arange(game.n), np.zeros(game.n, int)))
        self.fallback = max(starts, key=lambda solution: solution.value)
        self.best: Solution | None = None

    def jobs(self) -> Sequence[Job]:
        return [self._run]

    def figures(self) -> tuple[Fraction, Fraction]:
        best = self.solution()
        return Fraction(best.value), Fraction(best.bound)

    def solution(self) -> Solution:
        return self.best or self.fallback

    def _run(self, deadline: Deadline) -> None:
        with torch_threads(self.trials.options.threads):
            self._search(deadline)

    def _search(self, deadline: Deadline) -> None:
        for runner in self.trials.runners([self.game]):
            generations = 1
            while not runner.finished():
                if not deadline.left() or (self.best and self.best.optimal):
                    return
                started = time.perf_counter()
                values = runner.advance(generations).best_values
                if time.perf_counter() - started < _SECONDS_BETWEEN_LOOKS:
                    generations *= 2
                if self.best is None or values.max() > self.best.value:
                    partition = runner.best_partitions()[values.argmax(), : self.game.n]
                    self.best = Solution.of(self.game, partition)
