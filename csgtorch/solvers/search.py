"""A search from `sweep` as a method of `solve`: the best of the paper's 50 trials."""

from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options, labelled_settings
from csgtorch.engine.threads import torch_threads
from csgtorch.games.game import Game
from csgtorch.games.solution import Solution
from csgtorch.solvers.core.clock import Deadline, StepSize
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of, partition_of
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request


class _SearchModel(GameModel[Game]):
    """It keeps a search's partition as it is, if that beats the grand coalition and singletons."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.incumbent.offer(np.zeros(self.game.n, int))

    def evaluate(self, labels: Array) -> tuple[Array, int]:
        return labels, int(self.coalition_values(members_of(partition_of(labels))).sum())

    def solution(self) -> Solution:
        return self.solution_of(self.incumbent.labels)


def search_plugins(algorithm: Algorithm, request: Request) -> Plugins:
    game, options = request.game, Options.of(seed=request.seed, threads=request.threads)
    job = Job(labelled_settings(algorithm, options.pop), options)

    def run_trials(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
        with torch_threads(options.threads):
            for runner in job.runners([game]):
                size = StepSize(1, seconds=0.05)
                while not runner.finished():
                    deadline.check()
                    with size as generations:
                        values = runner.advance(generations).best_values
                    if values.max() > incumbent.problem.bounds()[0]:
                        incumbent.offer(runner.best_partitions()[values.argmax(), : game.n])

    return Plugins(_SearchModel, initial=[run_trials], warm_up=lambda: job.prepare([game]))
