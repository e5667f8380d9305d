"""The runs of `solve` in a sweep. Each is made in this process, alone, so that its time is fair."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from csgtorch.experiments.store.summary import RunningStats
from csgtorch.experiments.store.tables import Entry, Reference, Rows, number_cell, trial_start
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.precompiling import precompiling
from csgtorch.solvers.registry import BASELINES
from csgtorch.solvers.skill.plugins import LARGEST_KERNELS, warm_up
from csgtorch.solvers.solve import solve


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


def baseline_rows(game: Game, label: str, method: str, time_limit: float) -> Rows:
    """A run that hits the limit has no value, and the limit is its time."""
    solution = solve(game, method=method, time_limit=time_limit)
    if solution.timed_out:
        status, value, seconds, partition = "timeout", math.nan, time_limit, ""
    else:
        status, value, partition = "done", solution.value, _partition(solution)
        seconds = float(f"{solution.seconds:.6g}")
    cells = f"0,{status},{number_cell(value)},,{number_cell(seconds)},{partition}"
    entry = Entry((game.name, label), range(1), RunningStats.of(np.array([value], float), seconds))
    return Rows(f"{trial_start(game, label)},{cells}\n".encode(), b"", [entry])


def reference_for(game: Game, time_limit: float, threads: int) -> Reference:
    solution = solve(game, time_limit=time_limit, threads=threads)
    figures = solution.value, solution.bound, solution.optimal, solution.seconds
    return Reference(game.name, *figures, time_limit, _partition(solution))


def _partition(solution: Solution) -> str:
    return " ".join(map(str, solution.partition))
