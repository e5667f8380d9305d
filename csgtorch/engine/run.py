"""`csgtorch.run`"""

from collections.abc import Callable
from typing import Any

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.engine.devices import bytes_text, free_memory
from csgtorch.engine.execution import Callbacks
from csgtorch.engine.job import Job
from csgtorch.engine.options import Algorithms, Games, Options, labelled_settings, listed_games
from csgtorch.engine.trials import Trials
from csgtorch.errors import InputError, checked_integer, quoted


def run(
    games: Games,
    algorithm: Algorithms,
    *,
    trials: int = 50,
    pop: int = DEFAULT_POP,
    generations: int | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    device: str | torch.device = "auto",
    backend: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    callback: Callable[[int, Any], object] | None = None,
    every: int = 1,
    keep_state: bool = False,
) -> Trials:
    """Runs independent trials of each algorithm on each game, and returns them in memory.

    Args:
        games: a game or several.
        algorithm: one algorithm, a list or grid of them, or a mapping from labels to them.
        trials: for each game and algorithm.
        pop: the population of algorithms that set none.
        generations: how many follow the first population. The default is 500.
        evaluations: instead of `generations`, exactly how many individuals a trial may score.
        seed: with the game and the trial's number, it fixes every draw.
        device: "auto", "cpu", "cuda" or "cuda:N". Without CUDA, the CPU is used.
        backend: "auto", "fused", "tensor" for the definition, or "triton" for the CUDA kernels on
            any device.
        threads: the default is every core.
        batch_size: the maximum number of trials at once. Results do not depend on it.
        callback: called as `callback(generation, state)` with the definition's state, for
            generation 0, each multiple of `every`, and the last. A batch then holds one game,
            and its axis runs through the settings of a grid, and within each, the trials.
        keep_state: whether to keep the final state, as `Trials.state`.
    """
    options = Options.from_arguments(locals())
    listed = listed_games(games)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {quoted(callback)}")
    settings = labelled_settings(algorithm, options.pop)
    job = Job(
        settings, options, Callbacks(callback, checked_integer("every", every, 1), keep_state)
    )
    result_bytes = len(settings) * options.trials * sum(4 * game.n + 256 for game in listed)
    if result_bytes > free_memory(torch.device("cpu")):
        raise InputError(
            f"the results would need {bytes_text(result_bytes)} of memory; "
            "csgtorch.sweep writes them to disk instead"
        )
    job.prepare(listed)
    results = Trials(listed, settings, options.trials, isinstance(algorithm, Algorithm | type))
    for finished in job.run(listed):
        results.add(finished)
    return results
