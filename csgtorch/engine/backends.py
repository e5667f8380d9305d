"""How a search runs on a game, and what that costs."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.algorithms.trial_batch import Budget, Part, Runner, TrialBatch
from csgtorch.encoding.repair import MAX_PROPOSALS
from csgtorch.encoding.scoring import TASKS_AT_ONCE
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.function_game import FunctionGame
from csgtorch.games.game import Game, Size
from csgtorch.games.generators import GeneratorOptions, random_game_of, random_skill_game
from csgtorch.kernels.cuda.occupancy import GpuProperties, Workload
from csgtorch.kernels.table import Fused, fused_entry
from csgtorch.kernels.valuers import CONSTRAINED

TENSOR_OPS = "tensor"

# Tensor ops on a CPU are fastest while a batch stays in cache.
_CPU_TENSOR_BYTES, _CPU_LOCAL_SEARCH_BYTES = 2**25, 2**29
# Columns repaired, or vector operations of scoring, in about half a second.
_CPU_KERNEL_WORK = 2**27
# Enough to fill a large GPU many times over, yet few enough that results are written often.
_GPU_COLUMNS = 2**24
# Assumed for each agent and task in a memory estimate, which is made before a game is drawn.
_TYPICAL_SKILLS = 32


@dataclass(frozen=True, eq=False)
class Backend:
    """Tensor ops, tensor ops whose candidates a kernel values, or a fused kernel.

    Attributes:
        kernels: "cpu" for Numba's, "cuda" for Triton's, or None. An interpreter can run Triton's
            on the CPU.
        fused: the search's entry in the table of runners, if a kernel runs its own steps too.
        in_partitions: whether it is known that no bits are made.
        gpu: a worker's card, when this machine only plans the batches.
        form: the games' form, for which kernels are compiled.
    """

    device: torch.device
    threads: int
    kernels: str | None = None
    fused: Fused | None = None
    in_partitions: bool = False
    gpu: GpuProperties | None = None
    form: str | None = "skill"

    @property
    def name(self) -> str:
        if self.fused:
            return "fused" if self.kernels == self.device.type else "triton"
        return TENSOR_OPS + "+kernels" * bool(self.kernels)

    @property
    def fused_search(self) -> type[Algorithm] | None:
        return self.fused.search if self.fused else None

    @property
    def on_gpu(self) -> bool:
        return self.device.type == "cuda"

    @property
    def mixes_sizes(self) -> bool:
        """Whether games of different sizes can share a batch. The CPU's kernels never pad."""
        return self.kernels != "cpu"

    @property
    def asynchronous(self) -> bool:
        """Whether the host is free while a batch runs."""
        return self.fused is not None and self.kernels == "cuda"

    def runner(self, batch: TrialBatch) -> Runner:
        if self.fused and self.kernels:
            where = self.threads if self.kernels == "cpu" else self.device
            return self.fused.runner(self.kernels)(batch, where)
        if self.kernels == "cpu":
            from csgtorch.kernels.cpu.evaluator import CpuEvaluator

            return TensorRunner(batch, self.device, CpuEvaluator(batch, self.threads))
        if self.kernels == "cuda":
            from csgtorch.kernels.cuda.evaluator import CudaEvaluator

            return TensorRunner(batch, self.device, CudaEvaluator(batch, self.device))
        return TensorRunner(batch, self.device)

    def trial_bytes(self, algorithm: Algorithm, size: Size) -> int:
        """An upper estimate of the peak memory that one trial adds."""
        (pop, rows), (n, m, r) = shape_of(algorithm, size), size
        if not self.fused:  # sixteen populations of partitions and a table of n × rows, or bits
            in_partitions = 128 * pop * n + 16 * n * rows
            return in_partitions if self.in_partitions else definition_bytes(algorithm, size)
        if self.kernels == "cuda":
            skills = min(r, _TYPICAL_SKILLS)
            summaries = 0 if self.form in ("skill", "graph") else 64 * pop * n
            return Workload(algorithm, size, n * skills, m * skills).state_bytes() + summaries
        per_column = 160 + rows * self.fused.cost.bit_bytes  # with a thread's scratch
        return (pop * n + 32) * per_column + pop * 128 + (n + m + rows) * (64 + r // 8)

    def best_batch_size(self, algorithm: Algorithm, game: Game, budget: Budget) -> int:
        """The batch size to use if memory allows."""
        pop, rows = shape_of(algorithm, game.size)
        if not self.fused:
            memory = 2**33 if self.on_gpu else _CPU_TENSOR_BYTES
            if algorithm.budget_in_evaluations:  # most of its ops are a local search's, and small
                memory = max(memory, _CPU_LOCAL_SEARCH_BYTES)
            return memory // self.trial_bytes(algorithm, game.size)
        if self.kernels == "cuda":
            gpu = self.gpu or GpuProperties.of(self.device)
            in_one_launch = Workload.of(algorithm, game).trial_generations(gpu)
            return min(_GPU_COLUMNS // (pop * (game.n + 16)), in_one_launch)
        work = self.fused.runner("cpu").evaluation_work(game, rows)
        return self.threads * max(1, _CPU_KERNEL_WORK // (work * budget.total_evaluations(pop)))

    def compile(self) -> None:
        """Compiles any CPU kernels ahead of time, so that no batch's time includes that."""
        if self.kernels == "cpu":
            _compile_for_cpu(self.fused_search, self.form)

    def precompiling(self) -> AbstractContextManager[Callable[[], object]]:
        """May start `compile`'s work in another process. It gives a function that waits for it."""
        if not self.fused or self.kernels != "cpu":
            return nullcontext(lambda: None)
        from csgtorch.runtime.compiling import precompiling

        search, kernels = self.fused.search, [self.fused.runner("cpu").advance_kernel]
        work = partial(_compile_for_cpu, search, self.form)
        return precompiling(search.name, kernels, work, self.threads)


def shape_of(algorithm: Algorithm, size: Size) -> tuple[int, int]:
    """The population size and the rows of an individual."""
    return algorithm.pop or DEFAULT_POP, algorithm.rows_for(size.n)


def definition_bytes(algorithm: Algorithm, size: Size) -> int:
    """The peak memory of one trial as tensor ops over bits."""
    (pop, rows), (n, m, r) = shape_of(algorithm, size), size
    per_row = 48 * n + 12 * m + 4 * r + 9 * min(m, TASKS_AT_ONCE)
    per_individual = rows * per_row + 16 * n * (min(rows, MAX_PROPOSALS) + 4) + 24 * m
    return pop * per_individual + 5 * r * (n + m)


def example_of(form: str | None, size: GeneratorOptions) -> Game:
    """A random game of that form. A table has at most 12 agents."""
    if form and form.startswith(CONSTRAINED):
        return example_of(form.removeprefix(CONSTRAINED), size).constrained(coalitions=1)
    if form == "function":
        return FunctionGame(random_skill_game(*size[:6]), lambda tasks: tasks.sum(-1) ** 2)
    if form == "recipe":
        return random_game_of("characteristic", size._replace(distribution="ndcs"))
    if form == "table":
        n = min(size.n, 12)
        return CharacteristicGame(n, np.append(0, size.integers(0, -9, 99, 2**n - 1)), order="mask")
    return random_game_of(str(form), size)


@cache
def _compile_for_cpu(search: type[Algorithm] | None, form: str | None) -> None:
    """Compiles a search's fused kernel or, given None, those that any search's tensor ops call."""
    from csgtorch.runtime.compiling import announcing_compilation

    algorithm = (search or RandomSearch)()
    backend = Backend(torch.device("cpu"), 1, "cpu", fused_entry(algorithm) if search else None)
    one_trial = Part(0, example_of(form, GeneratorOptions(2, 1, 1)), 0, algorithm, range(1))
    what = search.name if search else "repair and fitness"
    with announcing_compilation(what if form == "skill" else f"{what} on {form} games"):
        runner = backend.runner(TrialBatch((one_trial,), 0, Budget.of(evaluations=99)))
        if isinstance(runner, TensorRunner):
            step, agents = runner.step, torch.zeros((1, 2), dtype=torch.int64)
            step.evaluate_swaps(agents, agents, agents)
            step.coalition_values(agents[None] == 0)
        runner.advance(1)
