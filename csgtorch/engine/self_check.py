"""The CUDA kernels' check on first use: drivers, compilers and cards vary more than CPUs do."""

from functools import cache

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.trial_batch import Budget, Part, TrialBatch
from csgtorch.engine.agreement import DisagreementError, check_step
from csgtorch.engine.kernel_problems import kernel_problem
from csgtorch.errors import notices
from csgtorch.games.random_games import random_game
from csgtorch.kernels.lookup import runner_for

_TRIALS_ON_A_GPU = 32  # of each game, since a race may be rare


@cache
def cuda_kernel_problem(kind: type[Algorithm], device: torch.device) -> str | None:
    """Why this search's kernels cannot be used, if they cannot. The result is cached."""
    try:
        _check(kind, device)
    except Exception as error:  # Triton's errors have no common base
        return kernel_problem(error)
    return None


def _check(kind: type[Algorithm], device: torch.device) -> None:
    """Compiles, and compares single steps with the definition, and whole chunks with those.

    The batch is padded, and its larger game spreads each phase over several warps. So a
    barrier that failed would show, within a generation or between two.
    """
    runner_type = runner_for(kind(), "cuda")
    notices.warning("Compiling and checking the CUDA kernels for %s.", kind.name)
    from triton import knobs

    n, pop = (17, 5) if knobs.runtime.interpret else (36, 40)  # the interpreter has no warps
    games = random_game(n, 9, 6, density=0.4, seed=1), random_game(5, 3, 4, seed=1)
    # Inertia on both sides of 1 takes BPSO through the lazy step and the dense one.
    algorithm = BPSO(pop=pop, inertia=(0.5, 1.5), clamp=2) if kind is BPSO else kind(pop=pop)
    trials = range(_TRIALS_ON_A_GPU if device.type == "cuda" else 1)
    parts = tuple(Part(at, game, 0, algorithm, trials) for at, game in enumerate(games))
    batch = TrialBatch(parts, 0, Budget.of(evaluations=4 * pop + 3))
    stepwise = runner_type(batch, device)
    while not stepwise.finished():
        check_step(stepwise, batch)
    for groups in 1, 2:
        runner = runner_type(batch, device, groups)
        runner.programs //= 2  # so that a program runs one trial after another
        while not runner.finished():
            runner.advance(stepwise.generation)
        if not all(map(torch.equal, runner.state(), stepwise.state())):
            raise DisagreementError("a chunk of generations differs from its single steps")
