"""The CUDA kernels' check on first use: drivers, compilers and cards vary more than CPUs do."""

from functools import cache

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.trial_batch import Budget, Part, TrialBatch
from csgtorch.engine.agreement import check_step
from csgtorch.engine.kernel_problems import kernel_problem
from csgtorch.errors import notices
from csgtorch.games.random_games import random_game
from csgtorch.kernels.lookup import runner_for


@cache
def cuda_kernel_problem(kind: type[Algorithm], device: torch.device) -> str | None:
    """Why this search's kernels cannot be used, if they cannot. Either answer is remembered."""
    try:
        _check(kind, device)
    except Exception as error:  # Triton's errors have no common base
        return kernel_problem(error)
    return None


def _check(kind: type[Algorithm], device: torch.device) -> None:
    """Compiles, and compares a few steps. The batch is padded and spans several programs."""
    runner_type = runner_for(kind(), "cuda")
    notices.warning("Compiling and checking the CUDA kernels for %s.", kind.name)
    games = random_game(17, 9, 40, density=0.6, seed=1), random_game(5, 3, 4, seed=1)
    # Inertia on both sides of 1 takes BPSO through the lazy step and the dense one.
    algorithm = BPSO(pop=5, inertia=(0.5, 1.5), clamp=2) if kind is BPSO else kind(pop=5)
    parts = tuple(Part(at, game, 0, algorithm, range(1)) for at, game in enumerate(games))
    batch = TrialBatch(parts, 0, Budget.of(evaluations=23))
    runner = runner_type(batch, device)
    while not runner.finished():
        check_step(runner, batch)
