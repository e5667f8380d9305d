"""The runs of `solve` in a sweep. Each is made in this process, alone, so that its time is fair."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager

import numpy as np

from csgtorch.engine.options import Options
from csgtorch.experiments.store.summary import RunningStats
from csgtorch.experiments.store.tables import Entry, Reference, Rows, number_cell, trial_start
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.games.subsets import TableTooLarge
from csgtorch.runtime.compiling import precompiling
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.registry import BASELINES
from csgtorch.solvers.skill.plugins import LARGEST_KERNELS, warm_up
from csgtorch.solvers.solve import solutions_of, solve


def check_baselines(methods: Iterable[str], games: Sequence[Game]) -> None:
    for method in methods:
        for game in games:
            BASELINES[method].check(game)


def precompiling_solver(
    games: Sequence[Game], cores: int
) -> AbstractContextManager[Callable[[], object]]:
    """Starts `compile_solver`'s work in another process, and gives a function that waits for it."""
    kernels = LARGEST_KERNELS if _needs_kernels(games) else []
    return precompiling("the solver", kernels, warm_up, cores)


def compile_solver(games: Sequence[Game]) -> None:
    if _needs_kernels(games):
        warm_up()


def _needs_kernels(games: Sequence[Game]) -> bool:
    return any(isinstance(game, SkillGame) for game in games)


def baseline_rows(game: Game, label: str, method: str, time_limit: float, device: str) -> Rows:
    """A run that hits the limit has no value, and the limit is its time."""
    solution = None
    try:
        solution = solve(game, method=method, time_limit=time_limit, device=device)
    except TableTooLarge as refusal:
        BASELINES[method].warn_of_size(game, refusal)
    if solution is None or solution.timed_out:
        status, value, seconds, partition = "timeout", math.nan, time_limit, ""
    else:
        status, value, partition = "done", game.stated(solution.value), _partition(solution)
        seconds = float(f"{solution.seconds:.6g}")
    spent = solution.evaluations if solution and status == "done" else None
    cells = f"0,{status},{number_cell(value)},{spent or ''},{number_cell(seconds)},{partition}"
    entry = Entry((game.name, label), range(1), RunningStats.of(np.array([value], float), seconds))
    return Rows(f"{trial_start(game, label)},{cells}\n".encode(), b"", [entry])


def references_for(games: Sequence[Game], options: Options) -> Iterator[Reference]:
    """Solves each game, and yields its reference. The small games come first."""
    time_limit, threads = options.time_limit, options.thread_count
    request = Request(games[0], None, time_limit, 0, threads)
    for _, found in solutions_of(list(games), "auto", request):
        value, bound = map(found.game.stated, (found.value, found.bound))
        figures = value, bound, found.optimal, found.seconds
        yield Reference(found.game.name, *figures, time_limit, _partition(found))


def _partition(solution: Solution) -> str:
    return " ".join(map(str, solution.partition))
