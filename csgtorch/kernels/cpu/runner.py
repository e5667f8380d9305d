"""Runs a fused kernel over a batch of games of one size, on a pool of threads."""

import queue
import threading
from abc import abstractmethod
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.cpu.layout import Array, Plan, Scratch, Trials
from csgtorch.kernels.cpu.packed_game import packed_once
from csgtorch.kernels.fused_runner import FusedRunner, Trace

# Ctrl-C waits for a running kernel, so a call's work is bounded. A unit takes a few ns at most.
_MAX_WORK_PER_CALL = 2**27
_USUAL_WORK_PER_CALL = 2**23
_CALLS_PER_THREAD = 8


class CpuRunner(FusedRunner):
    """Subclasses supply a kernel, its own arrays, and their conversion to the definition's state.

    Numba's `parallel=True` would fight torch's thread pool, so threads are plain Python ones.
    """

    advance_kernel: ClassVar[Any]

    def __init__(self, batch: TrialBatch, threads: int) -> None:
        super().__init__(batch, torch.device("cpu"))
        game = batch.parts[0].game
        self.threads, rows = min(threads, len(batch)), batch.algorithm.rows_for(game.n)
        self.plan = Plan.of(game.n, game.m, rows, batch.pop, self.evaluations)
        self.packed = packed_once(batch.distinct_games, rows)
        self.trials = Trials.of(batch, self.plan)
        self.search: Any = self.new_search()

    @abstractmethod
    def new_search(self) -> Any:
        """The arrays that this search keeps beside `trials`."""

    @abstractmethod
    def state_with(self, position: Tensor, values: Tensor) -> Any: ...

    @abstractmethod
    def load_search(self, state: Any) -> None: ...

    def best_partitions(self) -> Array:
        return self.trials.best

    def best_scores(self) -> Array:
        return self.trials.best_score

    def max_chunk(self) -> int:
        return _MAX_WORK_PER_CALL // self._work_per_generation()

    def run_chunk(self, generations: int) -> Trace:
        shape = generations, len(self.batch)
        trace = Trace(np.zeros(shape[1], np.int32), *(np.empty(shape, t) for t in ("i4", "i8")))
        usual = _USUAL_WORK_PER_CALL // (self._work_per_generation() * generations)
        evenly = len(self.batch) // (self.threads * _CALLS_PER_THREAD)
        self._in_threads(max(1, min(usual, evenly)), generations, trace)
        return trace

    def _work_per_generation(self) -> int:
        plan = self.plan
        return plan.pop * (plan.n * (1 + plan.rows // 8) + self.packed.scoring_work)

    def _in_threads(self, trials_per_call: int, generations: int, trace: Trace) -> None:
        count, chunk = len(self.batch), (self.generation, self.generation + generations)
        calls: queue.SimpleQueue[tuple[int, int]] = queue.SimpleQueue()
        for first in range(0, count, trials_per_call):
            calls.put((first, min(first + trials_per_call, count)))
        stopping = threading.Event()

        def work() -> None:
            scratch = Scratch.of(self.plan, self.packed.held_words(self.plan))
            shared = self.packed, self.plan, self.trials, self.search, scratch
            while not stopping.is_set():
                try:
                    trial_range = calls.get_nowait()
                except queue.Empty:
                    return
                self.advance_kernel(*shared, trial_range, chunk, trace)

        with ThreadPoolExecutor(self.threads) as pool:
            try:
                helpers = [pool.submit(work) for _ in range(self.threads - 1)]
                work()
            finally:
                stopping.set()
        for helper in helpers:
            helper.result()

    def state(self) -> Any:
        position = self.as_bits(self.by_individual(self.trials.position))
        return self.state_with(position, self.as_values(torch.from_numpy(self.trials.scores)))

    def load(self, state: Any, generation: int) -> None:
        self.generation = generation
        columns = self.plan.pop * self.plan.n
        self.trials.position[:, :columns] = self.as_rows(state.position).flatten(1).numpy()
        self.trials.scores[:] = self.as_scores(state.values).numpy()
        self.load_search(state)

    def by_individual(self, rows: Array) -> Tensor:
        """Each trial's flat run of columns as (batch, individuals, n)."""
        columns = torch.from_numpy(rows[:, : self.plan.pop * self.plan.n].astype(np.int32))
        return columns.view(len(rows), -1, self.plan.n)
