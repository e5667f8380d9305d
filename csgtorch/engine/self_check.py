"""The CUDA kernels' check on first use: drivers, compilers and cards vary more than CPUs do."""

import os
import shutil
import sys
import sysconfig
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.ga import GA
from csgtorch.algorithms.partitions import initial_partitions
from csgtorch.algorithms.trial_batch import Budget, Part, Runner, TrialBatch
from csgtorch.encoding.draws import Draws
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.population import decode, encode
from csgtorch.encoding.repair import fitness, kept_rows, repair_rows
from csgtorch.engine.backends import example_of
from csgtorch.engine.devices import GUIDE, cause_of
from csgtorch.errors import notices
from csgtorch.games.generators import GeneratorOptions
from csgtorch.kernels.table import fused_entry

_TRIALS_ON_A_GPU = 32  # of each game, since a race may be rare
_MIN_MAJOR_CAPABILITY = 7  # below it, Triton's compiler fails and prints all of its PTX


@cache
def kernel_problem(
    search: type[Algorithm] | None, form: str | None, device: torch.device
) -> str | None:
    """Why a search's CUDA kernels for a form of game cannot be used, or None. It is cached.

    None stands for the kernel that values any search's partitions.
    """
    gpu = torch.cuda.get_device_properties(device) if device.type == "cuda" else None
    if gpu and gpu.major < _MIN_MAJOR_CAPABILITY:
        return (
            f"Triton needs compute capability 7.0, and the {gpu.name} has {gpu.major}.{gpu.minor}"
        )
    if find_spec("triton") is None:
        elsewhere = ": it is released for Linux only, and triton-windows is untested"
        return f"Triton is not installed{elsewhere * (sys.platform != 'linux')}; {GUIDE}"
    try:
        _check(search, form, device) if search else _check_evaluator(form, device)
    except Exception as error:  # Triton's errors have no common base
        return f"{(gpu and _missing_tool()) or cause_of(error)}; {GUIDE}"
    return None


def _missing_tool() -> str | None:
    """What Triton lacks to build its launcher, if anything."""
    if not any(map(shutil.which, [os.environ["CC"]] if "CC" in os.environ else ["gcc", "clang"])):
        return "Triton needs a C compiler: install gcc, or set CC to one"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        package = f"python{sysconfig.get_python_version()}-dev"
        return f"Triton needs Python's headers: install them, as with `apt install {package}`"
    return None


def _check(search: type[Algorithm], form: str | None, device: torch.device) -> None:
    """Compiles, and compares single steps with the definition, and whole chunks with those.

    The batch is padded, and its larger game spreads each phase over several warps. So a
    barrier that failed would show, within a generation or between two.
    """
    entry = fused_entry(search())
    assert entry
    notices.warning("Compiling and checking the CUDA kernels for %s.", search.name)
    _check_runner(entry.runner("cuda"), _batch(search(**entry.checked_with), form, device), device)


def _check_evaluator(form: str | None, device: torch.device) -> None:
    from csgtorch.kernels.cuda.evaluator import CudaEvaluator

    notices.warning("Compiling and checking the CUDA kernels for partitions.")
    batch = _batch(GA(), form, device)
    step = batch.first_step(device)
    partitions = initial_partitions(step) * step.games.real_agents()[:, 0]
    evaluators = CudaEvaluator(batch, device), Evaluator()
    if not torch.equal(*(one.partitions(partitions, step.pop, step) for one in evaluators)):
        raise DisagreementError("a partition's value differs from the definition's")


def _batch(algorithm: Algorithm, form: str | None, device: torch.device) -> TrialBatch:
    from triton import knobs

    n, pop = (17, 5) if knobs.runtime.interpret else (36, 40)  # the interpreter has no warps
    trials = range(_TRIALS_ON_A_GPU if device.type == "cuda" else 1)
    sizes = GeneratorOptions(n, 9, 6, density=0.4, seed=1), GeneratorOptions(5, 3, 4, seed=1)
    games, setting = (example_of(form, size) for size in sizes), algorithm.with_pop(pop)
    parts = tuple(Part(at, game, 0, setting, trials) for at, game in enumerate(games))
    return TrialBatch(parts, 0, Budget.of(evaluations=pop * (2 if setting.sequential else 4) + 3))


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


class DisagreementError(RuntimeError):
    pass


def check_step(runner: Runner, batch: TrialBatch) -> int:
    """Runs one generation both ways from the runner's state, and raises unless they agree.

    A column may differ only if one of its draws lies within rounding of its threshold.
    Returns how many did.
    """
    algorithm, generation = batch.algorithm, runner.generation
    before = runner.state() if generation else None
    chunk = runner.advance(1)
    after = runner.state()

    def require(agrees: object, what: str) -> None:
        if not agrees:
            raise DisagreementError(
                f"{what} differs from the definition's in generation {generation}"
            )

    step = batch.first_step(after[0].device)
    step = replace(step, start=batch.start(step))
    before = before or algorithm.init(step)
    step = replace(step, draws=Draws(step.draws.keys, generation))
    asked, state = algorithm.ask(before, step)
    if algorithm.asks_partitions:  # as the engine does, it puts padded agents in row 0
        asked = asked * step.games.real_agents()[:, 0]
    if step.start is not None and not generation:
        asked = step.start if algorithm.asks_partitions else encode(step.start, step)
    bits = encode(asked, step) if algorithm.asks_partitions else asked
    position = repair_rows(bits, step) if algorithm.asks_partitions else after.position
    differs = (kept_rows(bits, step) != decode(position, step)) & step.games.real_agents()[:, 0]
    entry = fused_entry(algorithm)
    unexplained = differs & ~entry.tolerance(state, step) if entry and entry.tolerance else differs
    require(not unexplained.any(), "a repaired column")

    values = fitness(position, step)
    spent = step.pop + (generation - 1) * batch.generation_size if generation else 0
    values[:, batch.budget.total_evaluations(step.pop) - spent :] = -torch.inf
    told = decode(position, step) if algorithm.asks_partitions else position
    expected = algorithm.tell(state, told, values, step)
    for name, ours, theirs in zip(expected._fields, after, expected, strict=True):
        rounding = 1e-5 if name == "velocity" else 0
        require(torch.allclose(ours, theirs, rtol=rounding, atol=rounding), name)
    generation_best, (places, _, improved) = values.amax(dim=1).cpu().numpy(), chunk.improvements
    require((chunk.best_values >= generation_best).all(), "the best value")
    require((improved == generation_best[places]).all(), "an improvement")
    return int(differs.sum())
