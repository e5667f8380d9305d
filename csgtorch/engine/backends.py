"""The ways to run a search, and what each costs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.ga import GA
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.algorithms.trial_batch import Budget, Part, Runner, TrialBatch
from csgtorch.encoding.repair import MAX_PROPOSALS
from csgtorch.encoding.scoring import TASKS_AT_ONCE
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.games.game import Game, Size
from csgtorch.games.random_games import random_skill_game
from csgtorch.games.skill_game import SkillGame
from csgtorch.kernels.cuda.occupancy import GpuProperties, Workload
from csgtorch.kernels.lookup import KINDS_WITH_KERNELS, runner_for

# Tensor ops on a CPU are fastest while a batch stays in cache.
_CPU_TENSOR_BYTES, _CPU_LOCAL_SEARCH_BYTES = 2**25, 2**29
# Columns repaired, or vector operations of scoring, in about half a second.
_CPU_KERNEL_WORK = 2**27
# Enough to fill a large GPU many times over, yet few enough that results are written often.
_GPU_COLUMNS = 2**24
# Assumed for each agent and task in a memory estimate, which is made before a game is drawn.
_TYPICAL_SKILLS = 32


@dataclass(frozen=True)
class Backend(ABC):
    device: torch.device
    threads: int
    in_partitions: bool = False  # whether it is known that no bits are made
    gpu: GpuProperties | None = None  # a worker's, when this machine only plans its batches

    name: ClassVar[str]
    # Whether games of different sizes can share a batch. Games of one size always can.
    mixes_sizes: ClassVar[bool]
    # Whether the host is free while a batch runs.
    asynchronous: ClassVar[bool] = False

    @abstractmethod
    def runner(self, batch: TrialBatch) -> Runner: ...

    @abstractmethod
    def trial_bytes(self, algorithm: Algorithm, size: Size) -> int:
        """An upper estimate of the peak memory that one trial adds."""

    @abstractmethod
    def best_batch_size(self, algorithm: Algorithm, game: Game, budget: Budget) -> int:
        """The batch size to use if memory allows."""

    @property
    def on_gpu(self) -> bool:
        return self.device.type == "cuda"

    def compile(self, algorithm: Algorithm) -> None:  # noqa: B027
        """Compiles ahead of time, so that no batch's time includes it."""

    def precompiling(self, algorithm: Algorithm) -> AbstractContextManager[Callable[[], object]]:
        """May start `compile`'s work in another process. It gives a function that waits for it."""
        return nullcontext(lambda: None)


class TensorOps(Backend):
    name = "tensor"
    mixes_sizes = True
    has_kernels = False

    def runner(self, batch: TrialBatch) -> Runner:
        return TensorRunner(batch, self.device)

    def trial_bytes(self, algorithm: Algorithm, size: Size) -> int:
        if self.in_partitions:
            return partition_bytes(algorithm, size)
        return definition_bytes(algorithm, size)

    def best_batch_size(self, algorithm: Algorithm, game: Game, budget: Budget) -> int:
        memory = _CPU_TENSOR_BYTES if self.device.type == "cpu" else 2**33
        if algorithm.budget_in_evaluations:  # most of its ops are a local search's, and small
            memory = max(memory, _CPU_LOCAL_SEARCH_BYTES)
        return memory // self.trial_bytes(algorithm, game.size)


class TensorOpsWithCpuKernels(TensorOps):
    """The search's own steps as tensor ops; repair and fitness in kernels, to the same result."""

    name = "tensor+kernels"
    mixes_sizes = False
    has_kernels = True

    def runner(self, batch: TrialBatch) -> Runner:
        from csgtorch.kernels.cpu.evaluator import CpuEvaluator

        return TensorRunner(batch, self.device, CpuEvaluator(batch, self.threads))

    def compile(self, algorithm: Algorithm) -> None:
        # Between them, these ask for bits and for partitions.
        _compile_for_cpu(self, "repair and fitness", RandomSearch(), Anneal())


class TensorOpsWithCudaKernels(TensorOps):
    """As on the CPU, but only partitions are valued by a kernel."""

    name = "tensor+kernels"
    has_kernels = True

    def runner(self, batch: TrialBatch) -> Runner:
        from csgtorch.kernels.cuda.evaluator import CudaEvaluator

        return TensorRunner(batch, self.device, CudaEvaluator(batch, self.device))


class FusedCpu(Backend):
    name = "fused"
    mixes_sizes = False  # threads need no padding, and each size's time stays its own

    def runner(self, batch: TrialBatch) -> Runner:
        return runner_for(batch.algorithm, "cpu")(batch, self.threads)

    def trial_bytes(self, algorithm: Algorithm, size: Size) -> int:
        pop, rows = shape_of(algorithm, size)
        columns = pop * size.n + 32
        per_column = 160 + 4 * rows * isinstance(algorithm, BPSO)  # with a thread's scratch
        return columns * per_column + pop * 128 + (size.n + size.m + rows) * (64 + size.r // 8)

    def best_batch_size(self, algorithm: Algorithm, game: Game, budget: Budget) -> int:
        pop, rows = shape_of(algorithm, game.size)
        work = game.n + 16 + runner_for(algorithm, "cpu").pack((game,), rows).scoring_work // 4
        return self.threads * max(1, _CPU_KERNEL_WORK // (work * budget.total_evaluations(pop)))

    def compile(self, algorithm: Algorithm) -> None:
        _compile_for_cpu(self, algorithm.name, type(algorithm)())

    def precompiling(self, algorithm: Algorithm) -> AbstractContextManager[Callable[[], object]]:
        from csgtorch.precompiling import precompiling

        kernels = [runner_for(algorithm, "cpu").advance_kernel]
        return precompiling(algorithm.name, kernels, partial(self.compile, algorithm), self.threads)


class FusedCuda(Backend):
    name = "fused"
    mixes_sizes = True
    asynchronous = True

    def runner(self, batch: TrialBatch) -> Runner:
        return runner_for(batch.algorithm, "cuda")(batch, self.device)

    def trial_bytes(self, algorithm: Algorithm, size: Size) -> int:
        skills = min(size.r, _TYPICAL_SKILLS)
        return Workload(algorithm, size, size.n * skills, size.m * skills).state_bytes()

    def best_batch_size(self, algorithm: Algorithm, game: Game, budget: Budget) -> int:
        workload = Workload.of(algorithm, game)
        in_one_launch = workload.trial_generations(self.gpu or GpuProperties.of(self.device))
        return min(_GPU_COLUMNS // (workload.pop * (game.n + 16)), in_one_launch)


class TritonOnCpu(FusedCuda):
    """The CUDA kernels under an interpreter. Its trials can differ from the CPU kernels'."""

    name = "triton"


def backend_name_on(kind: str, search: str, on_skill_games: str) -> str:
    """The backend of a search on a kind of game, all by name."""
    if kind not in KINDS_WITH_KERNELS:
        return TensorOps.name
    same = (
        kind == SkillGame.kind
        or search in (Anneal.name, GA.name)
        or on_skill_games == TensorOps.name
    )
    return on_skill_games if same else TensorOpsWithCpuKernels.name


def shape_of(algorithm: Algorithm, size: Size) -> tuple[int, int]:
    """(pop, rows)"""
    return algorithm.pop or DEFAULT_POP, algorithm.rows_for(size.n)


def definition_bytes(algorithm: Algorithm, size: Size) -> int:
    """The peak memory of one trial as tensor ops."""
    (pop, rows), (n, m, r) = shape_of(algorithm, size), size
    per_row = 48 * n + 12 * m + 4 * r + 9 * min(m, TASKS_AT_ONCE)
    per_individual = rows * per_row + 16 * n * (min(rows, MAX_PROPOSALS) + 4) + 24 * m
    return pop * per_individual + 5 * r * (n + m)


def partition_bytes(algorithm: Algorithm, size: Size) -> int:
    """The same for a search over partitions: sixteen populations, and a table of n × rows."""
    pop, rows = shape_of(algorithm, size)
    return 128 * pop * size.n + 16 * size.n * rows


def _compile_for_cpu(backend: Backend, what: str, *algorithms: Algorithm) -> None:
    from csgtorch.compiling import announcing_compilation

    with announcing_compilation(what):
        for algorithm in algorithms:
            one_trial = Part(0, random_skill_game(2, 1, 1), 0, algorithm, range(1))
            backend.runner(TrialBatch((one_trial,), 0, Budget.of(0))).advance(1)
