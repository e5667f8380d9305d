"""A search from `sweep` as a method of `solve`: the best of the paper's 50 trials."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import PerGame, checked_starts
from csgtorch.engine.threads import torch_threads
from csgtorch.solvers.constrained.plugins import ConstrainedModel
from csgtorch.solvers.core.clock import Deadline, StepSize
from csgtorch.solvers.core.game_model import VerbatimModel
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request


def _model(request: Request) -> VerbatimModel | ConstrainedModel:
    """A search's partition must beat the grand coalition and the singletons."""
    model = ConstrainedModel(request) if request.game.constraints else VerbatimModel(request)
    model.incumbent.offer(np.zeros(request.game.n, int))
    return model


def search_plugins(algorithm: Algorithm, request: Request) -> Plugins:
    game = request.game
    options = Options(seed=request.seed, threads=request.threads, device=request.device)
    # The clock is read between generations, so a slow function gets few trials at once.
    if (fitting := game.coalitions_at_once // (options.pop * game.n) + 1) < options.trials:
        options = replace(options, batch_size=fitting)
    settings = {algorithm.name: algorithm.with_defaults(options.pop, None)}
    job = Job(settings, options)
    starts = {} if request.start is None else checked_starts(request.start, [game], settings)

    def run_trials(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
        with torch_threads(options.thread_count):
            for runner in job.runners([game], PerGame(starts=starts)):
                size = StepSize(1, seconds=0.05)
                while not runner.finished():
                    deadline.check()
                    with size as generations:
                        values = runner.advance(generations).best_values
                    if values.max() > incumbent.problem.bounds()[0]:
                        incumbent.offer(runner.best_partitions()[values.argmax(), : game.n])

    return Plugins(_model, initial=[run_trials], warm_up=lambda: job.prepare([game]))
