"""Runs a fused kernel over a batch of one game, on a pool of threads."""

import queue
import threading
from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.trial_batch import Stretch, TrialBatch
from csgtorch.encoding.population import decode, encode
from csgtorch.encoding.repair import repair_rows
from csgtorch.kernels.cpu.layout import UNSCORED, Array, Plan, Scratch, Trials
from csgtorch.kernels.cpu.packed_game import packed_once

# Ctrl-C waits for a running kernel, so a call's work is bounded. A unit takes a few ns at most.
_MOST_WORK_PER_CALL = 2**27
_USUAL_WORK_PER_CALL = 2**23
_CALLS_PER_THREAD = 8


class CpuRunner(ABC):
    """Subclasses supply a kernel, its own arrays, and their conversion to the definition's state.

    Numba's `parallel=True` would fight torch's thread pool, so threads are plain Python ones.
    """

    advance_kernel: ClassVar[Any]

    def __init__(self, batch: TrialBatch, threads: int) -> None:
        [(self.game, _)] = batch.games
        self.batch, self.threads, self.generation = batch, min(threads, len(batch)), 0
        n, m, pop = self.game.n, self.game.m, batch.pop
        rows = min(batch.algorithm.rows or n, n)
        self.plan = Plan.of(n, m, rows, pop, batch.budget.total_evaluations(pop))
        self.packed = packed_once(self.game, rows)
        self.trials = Trials.of(batch.keys().numpy(), self.plan)
        self.search: Any = self.new_search()

    @staticmethod
    def bytes_per_column(rows: int) -> int:
        return 32

    @abstractmethod
    def new_search(self) -> Any:
        """The arrays that this search keeps beside `trials`."""

    @abstractmethod
    def state_with(self, position: Tensor, values: Tensor) -> Any: ...

    @abstractmethod
    def load_search(self, state: Any) -> None: ...

    def finished(self) -> bool:
        return self.generation > self.plan.last_generation

    def best_partitions(self) -> Array:
        return self.trials.best

    def advance(self, generations: int) -> Stretch:
        plan, start = self.plan, self.generation
        work = plan.pop * (plan.n * (1 + plan.rows // 8) + self.packed.scoring_work)
        generations = min(
            generations, plan.last_generation + 1 - start, _MOST_WORK_PER_CALL // work
        )
        generations = max(generations, 1)
        history = np.empty((len(self.batch), generations), np.int64)
        evenly = len(self.batch) // (self.threads * _CALLS_PER_THREAD)
        self._in_threads(max(1, min(evenly, _USUAL_WORK_PER_CALL // (work * generations))), history)
        self.generation += generations
        spent = np.minimum(plan.pop * np.arange(start + 1, self.generation + 1), plan.evaluations)
        return Stretch(history / self.game.scaled_weights.scale, spent)

    def _in_threads(self, trials_per_call: int, history: Array) -> None:
        count = len(self.batch)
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
                self.advance_kernel(*shared, trial_range, self.generation, history)

        with ThreadPoolExecutor(self.threads) as pool:
            try:
                helpers = [pool.submit(work) for _ in range(self.threads - 1)]
                work()
                wait(helpers)
            finally:
                stopping.set()
        for helper in helpers:
            helper.result()

    def state(self) -> Any:
        position = self.as_bits(self.trials.position, self.plan.pop)
        return self.state_with(position, self.as_values(self.trials.scores))

    def load(self, state: Any, generation: int) -> None:
        """Takes over the definition's state, as it was before `generation`."""
        self.generation = generation
        self.trials.position[:, : self.plan.pop * self.plan.n] = self.as_rows(state.position)
        self.trials.scores[:] = self.as_scores(state.values)
        self.load_search(state)

    def as_bits(self, rows: Array, individuals: int) -> Tensor:
        step, n = self.batch.first_step(torch.device("cpu")), self.plan.n
        partitions = torch.from_numpy(rows[:, : individuals * n].astype(np.int32))
        return repair_rows(encode(partitions.view(-1, individuals, n), step), step)

    def as_rows(self, bits: Tensor) -> Array:
        return decode(bits, self.batch.first_step(bits.device)).flatten(1).numpy()

    def as_values(self, scores: Array) -> Tensor:
        scale = self.game.scaled_weights.scale
        return torch.from_numpy(np.where(scores == UNSCORED, -np.inf, scores / scale))

    def as_scores(self, values: Tensor) -> Array:
        return np.maximum(np.rint(values.numpy() * self.game.scaled_weights.scale), UNSCORED)
