"""Runs a fused kernel over a batch of games of one size, on a pool of threads."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar

import torch

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.games.game import Game
from csgtorch.kernels.cpu.layout import KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.scoring import for_populations, partition_work
from csgtorch.kernels.fused_runner import FusedRunner, Trace

# Ctrl-C waits for a running kernel, so a call's work is bounded. A unit takes a few ns at most.
_MAX_WORK_PER_CALL = 2**25
_TARGET_WORK_PER_CALL = 2**21
_CALLS_PER_THREAD = 8


class CpuRunner(FusedRunner):
    """A subclass gives a kernel, and any arrays of its own.

    Numba's `parallel=True` would contend with torch's thread pool, so these are Python threads.
    """

    advance_kernel: ClassVar[Any]
    pack: ClassVar[Any] = staticmethod(for_populations)  # from games and rows to a kernel's form

    def __init__(self, batch: TrialBatch, threads: int) -> None:
        super().__init__(batch, torch.device("cpu"))
        game = batch.parts[0].game
        self.threads, rows = min(threads, len(batch)), batch.algorithm.rows_for(game.n)
        self.config = KernelConfig.of(
            game.n, game.m, rows, batch.pop, self.evaluations, self.patience, self.has_start
        )._replace(last_generation=self.last_generation)
        self.packed = self.pack(batch.distinct_games, rows)
        self.trials = TrialArrays.of(batch, self.config, self.target_scores())
        self.load_start()
        self.search: Any = self.new_search()
        self.generation_work = batch.generation_size * self.evaluation_work(game, rows)

    @staticmethod
    def evaluation_work(game: Game, rows: int) -> int:
        """Roughly, the vector operations that make and score one candidate."""
        return game.n * (1 + rows // 64) + 16 + partition_work(game, rows) // 4

    def new_search(self) -> Any:
        """The arrays that this search keeps beside `trials`. Random search has none."""

    def max_chunk(self) -> int:
        return _MAX_WORK_PER_CALL // self.generation_work

    def run_chunk(self, generations: int) -> Trace:
        trace = Trace._make(column.numpy() for column in self.new_trace(generations))
        by_work = _TARGET_WORK_PER_CALL // (self.generation_work * generations)
        for_balance = len(self.batch) // (self.threads * _CALLS_PER_THREAD)
        self._in_threads(max(1, min(by_work, for_balance)), generations, trace)
        return trace

    def _in_threads(self, trials_per_call: int, generations: int, trace: Trace) -> None:
        count, chunk = len(self.batch), (self.generation, self.generation + generations)
        calls: queue.SimpleQueue[tuple[int, int]] = queue.SimpleQueue()
        for first in range(0, count, trials_per_call):
            calls.put((first, min(first + trials_per_call, count)))
        stopping = threading.Event()

        def work() -> None:
            scratch = Scratch.of(self.config, self.packed)
            shared = self.packed, self.config, self.trials, self.search, scratch
            while not stopping.is_set():
                try:
                    trial_range = calls.get_nowait()
                except queue.Empty:
                    return
                self.advance_kernel(*shared, trial_range, chunk, trace)

        with ThreadPoolExecutor(self.threads) as pool:
            try:
                futures = [pool.submit(work) for _ in range(self.threads - 1)]
                work()
            finally:
                stopping.set()
        for future in futures:
            future.result()
