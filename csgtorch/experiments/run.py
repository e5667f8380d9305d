"""`csgtorch.run`"""

from collections.abc import Callable
from typing import Any

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.engine.devices import free_memory
from csgtorch.engine.execution import Callbacks
from csgtorch.engine.job import Job
from csgtorch.engine.options import Algorithms, Games, Options, labelled_settings, listed_games
from csgtorch.engine.per_game import Pair, PerGame, checked_starts
from csgtorch.engine.pilot import pilot_groups, piloted_budget
from csgtorch.engine.trials import Trials
from csgtorch.errors import InputError, checked_integer, checked_real, quoted
from csgtorch.games.game import Game
from csgtorch.memory import bytes_text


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
    target: float | str | None = None,
    patience: int | None = None,
    seconds: float | None = None,
    start: Any = None,
    time_limit: float = 1,
) -> Trials:
    """Runs independent trials of each algorithm on each game, and returns them in memory.

    Args:
        games: a game or several.
        algorithm: one algorithm, a list or grid of them, or a mapping from labels to them.
        trials: for each game and algorithm.
        pop: the population of algorithms that set none.
        generations: instead of `evaluations`, how many follow the first population.
        evaluations: exactly how many individuals a trial may score. The default is 501 × `pop`.
        seed: with the game and the trial's number, it fixes every draw.
        device: "auto", "cpu", "cuda" or "cuda:N". Without CUDA, the CPU is used.
        backend: "auto", "fused", "tensor" for the definition, or "triton" for the CUDA kernels on
            any device.
        threads: the default is every core.
        batch_size: the maximum number of trials at once. Results do not depend on it.
        callback: called as `callback(generation, state)` with the definition's state, for
            generation 0, each multiple of `every`, and the last. A batch then holds one game,
            and its axis runs through the settings of a grid, and within each, the trials. If it
            raises `StopIteration`, the batch's trials end there, with their results;
            `StopIteration(mask)` ends those that a (batch,) boolean mask marks.
        keep_state: whether to keep the final state, as `Trials.state`.
        target: a trial stops at this value. "best" is the value that `solve` finds for its game,
            and "95%" that share of it.
        patience: a trial stops after this many evaluations that do not improve its best.
        seconds: instead of `evaluations`, the time for each trial. A timed pilot run turns it
            into evaluations, for each algorithm and game.
        start: the first population: a `Solution`, a partition (n,), or several (k, n), which are
            repeated to fill it; or a mapping from each game, or its name, to one of those.
        time_limit: the seconds for `solve` on each game, if the target needs its value.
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
    starts = {} if start is None else checked_starts(start, listed, settings)
    time_limit = checked_real("the time limit", time_limit, 0, 1e9)
    job.prepare(listed)
    per_game = PerGame(_targets(listed, options, time_limit), _budgets(job, listed), starts)
    results = Trials(listed, settings, options.trials, isinstance(algorithm, Algorithm | type))
    for finished in job.run(listed, per_game=per_game):
        results.add(finished)
    return results


def _targets(games: list[Game], options: Options, time_limit: float) -> dict[str, float]:
    if (target := options.target) is None:
        return {}
    if not target.relative:
        return dict.fromkeys((game.name for game in games), target.number)
    from csgtorch.solvers.solve import solve  # slow to import

    solutions = (solve(game, time_limit=time_limit, threads=options.threads) for game in games)
    return {game.name: target.value(one.value) for game, one in zip(games, solutions, strict=True)}


def _budgets(job: Job, games: list[Game]) -> dict[Pair, int]:
    budgets: dict[Pair, int] = {}
    if seconds := job.options.budget.seconds:
        for some in pilot_groups(games, job.options.trials, seconds):
            for label in job.labels:
                evaluations = piloted_budget(job, label, some, seconds)
                budgets |= {(game.name, label): evaluations for game in some}
    return budgets
