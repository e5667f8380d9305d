"""The CUDA kernels' check on first use: drivers, compilers and cards vary more than CPUs do."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.initialisers import initial_partitions
from csgtorch.algorithms.trial_batch import Budget, Part, TrialBatch
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.engine.agreement import DisagreementError, check_step
from csgtorch.engine.kernel_problems import check_capability, kernel_problem
from csgtorch.errors import notices
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.kernels.lookup import KINDS_WITH_KERNELS, runner_for

_TRIALS_ON_A_GPU = 32  # of each game, since a race may be rare


@cache
def cuda_kernel_problem(kind: type[Algorithm], device: torch.device) -> str | None:
    """Why this search's kernels cannot be used, if they cannot. The result is cached."""
    return _problem(partial(_check, kind, device))


@cache
def cuda_evaluator_problem(device: torch.device) -> str | None:
    """The same for the kernel that values partitions."""
    return _problem(partial(_check_evaluator, device))


def _problem(check: Callable[[], None]) -> str | None:
    try:
        check()
    except Exception as error:  # Triton's errors have no common base
        return kernel_problem(error)
    return None


def _check(kind: type[Algorithm], device: torch.device) -> None:
    """Compiles, and compares single steps with the definition, and whole chunks with those.

    The batch is padded, and its larger game spreads each phase over several warps. So a
    barrier that failed would show, within a generation or between two.
    """
    check_capability(device)
    runner_type = runner_for(kind(), "cuda")
    notices.warning("Compiling and checking the CUDA kernels for %s.", kind.name)
    # Inertia on both sides of 1 takes BPSO through the lazy step and the dense one.
    algorithm = BPSO(inertia=(0.5, 1.5), clamp=2) if kind is BPSO else kind()
    for batch in _batches(algorithm, device):
        _check_runner(runner_type, batch, device)


def _check_evaluator(device: torch.device) -> None:
    check_capability(device)
    from csgtorch.kernels.cuda.evaluator import CudaEvaluator

    notices.warning("Compiling and checking the CUDA kernels for partitions.")
    for batch in _batches(Anneal(), device):
        step = batch.first_step(device)
        partitions = initial_partitions(step) * step.games.real_agents()[:, 0]
        evaluators = CudaEvaluator(batch, device), Evaluator()
        if not torch.equal(*(one.partitions(partitions, step.pop, step) for one in evaluators)):
            raise DisagreementError("a partition's value differs from the definition's")


def _batches(algorithm: Algorithm, device: torch.device) -> Iterator[TrialBatch]:
    """One for each kind of game that the search's kernels serve."""
    from triton import knobs

    n, pop = (17, 5) if knobs.runtime.interpret else (36, 40)  # the interpreter has no warps
    trials, setting = (
        range(_TRIALS_ON_A_GPU if device.type == "cuda" else 1),
        algorithm.with_pop(pop),
    )
    sizes = GeneratorOptions(n, 9, 6, density=0.4, seed=1), GeneratorOptions(5, 3, 4, seed=1)
    for kind in KINDS_WITH_KERNELS if algorithm.asks_partitions else ("skill",):
        games = (random_game_of(kind, size) for size in sizes)
        parts = tuple(Part(at, game, 0, setting, trials) for at, game in enumerate(games))
        yield TrialBatch(parts, 0, Budget.of(evaluations=4 * pop + 3))


def _check_runner(runner_type: Any, batch: TrialBatch, device: torch.device) -> None:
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
