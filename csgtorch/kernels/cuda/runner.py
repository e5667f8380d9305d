"""Launches a batch's generations on the GPU, and waits only at the end of a chunk."""

import contextlib
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.errors import InputError
from csgtorch.games.game import Size
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cuda.compiling import launch
from csgtorch.kernels.cuda.generations import advance
from csgtorch.kernels.cuda.layout import Games, Scratch, Trials
from csgtorch.kernels.cuda.occupancy import COUNTS, THREADS, Capacity, Workload
from csgtorch.kernels.cuda.selection import select
from csgtorch.kernels.fused_runner import FusedRunner, Trace
from csgtorch.kernels.skill_bits import DoableTasks


class CudaRunner(FusedRunner):
    """A subclass gives `propose`, the step that fills `position`, and that step's tensors.

    `groups` is how many programs share each trial. The default suits the card.
    """

    propose: ClassVar[Any]

    def __init__(self, batch: TrialBatch, device: torch.device, groups: int | None = None) -> None:
        super().__init__(batch, device)
        tasks = DoableTasks.of(batch.distinct_games)
        self.games = Games.of(batch, tasks, device)
        self.card, self.workload = Capacity.of(device), _workload(batch, tasks)
        self.count, self.pop = len(batch), batch.pop
        self.n, self.rows = self.workload.size.n, self.workload.rows
        self.groups = groups or self.workload.groups(self.card, self.count)
        self.programs = self.workload.programs(self.card, self.count, self.groups)
        self.trials = Trials(
            keys=batch.keys().to(device),
            game=self.tensor(batch.game_of_trial(), torch.int32),
            position=self.zeros(torch.int32, self.pop, self.n),
            scores=self.zeros(torch.int64, self.pop),
            own_scores=self.zeros(torch.int64, self.pop).fill_(UNSCORED),
            improved=self.zeros(torch.int32, self.pop),
            best=self.zeros(torch.int32, self.n),
            best_score=self.zeros(torch.int64).fill_(UNSCORED),
        )
        self.span_size, words = self.workload.span_size(self.groups), self.workload.row_words
        holders = self.span_size * words * max(1, tasks.most_skills)
        if max(holders, self.span_size * self.workload.owned) >= 2**31 - THREADS:
            raise InputError("a game has too many skills for the CUDA kernels' 32-bit offsets")
        cells = Scratch(2 * self.span_size * self.n, COUNTS, words * THREADS, holders)
        self.scratch = Scratch._make(
            torch.zeros((self.programs, one), dtype=torch.int32, device=device) for one in cells
        )
        self.queued: Trace | None = None

    @abstractmethod
    def search_for(self, generations: int) -> Any:
        """`propose`'s tensors, for so many generations from `self.generation`."""

    def tensor(self, array: ArrayLike, dtype: torch.dtype) -> Tensor:
        return torch.tensor(array, dtype=dtype, device=self.device)

    def zeros(self, dtype: torch.dtype, *shape: int) -> Tensor:
        return torch.zeros((self.count, *shape), dtype=dtype, device=self.device)

    def best_partitions(self) -> NDArray[Any]:
        return self.trials.best.cpu().numpy()

    def best_scores(self) -> NDArray[np.int64]:
        return self.trials.best_score.cpu().numpy()

    def max_chunk(self) -> int:
        return self.workload.max_chunk(self.card, self.count)

    def start(self, generations: int) -> None:
        self.queued = self._launch(self.chunk_for(generations))

    def run_chunk(self, generations: int) -> Trace:
        trace, self.queued = self.queued or self._launch(generations), None
        found = trace.found.cpu().numpy()
        return Trace(found, *(column[: found.max()].cpu().numpy() for column in trace[1:]))

    def load_population(self, state: Any, own_values: Tensor, generation: int) -> None:
        self.generation = generation
        self.trials.position.copy_(self.as_rows(state.position))
        self.trials.scores.copy_(self.as_scores(state.values))
        self.trials.own_scores.copy_(self.as_scores(own_values))
        self.trials.improved.zero_()

    def _launch(self, generations: int) -> Trace:
        """Everything is copied to the card first, as a copy waits for the kernels before it."""
        search = self.search_for(generations)
        taken = torch.zeros(generations, dtype=torch.int32, device=self.device)
        trace = Trace(
            self.zeros(torch.int32),
            *(
                torch.empty((generations, self.count), dtype=dtype, device=self.device)
                for dtype in (torch.int32, torch.int64)
            ),
        )
        state, scratch = (self.games, self.trials, trace), self.scratch
        arguments = (
            *(type(self).propose, search, *state, scratch),
            *(self.count, self.pop, self.n, self.groups, self.span_size),
            *(scratch.words.shape[1], scratch.holders.shape[1]),
            *(self.last_generation, self.evaluations - self.last_generation * self.pop),
        )
        start, stop = self.generation, self.generation + generations
        # Triton launches on the current device, whatever device its tensors are on.
        on_gpu = self.device.type == "cuda"
        with torch.cuda.device(self.device) if on_gpu else contextlib.nullcontext():
            if self.groups == 1:
                launch(advance, self.programs, *arguments, taken, start, stop)
                return trace
            for generation, counter in enumerate(taken, start):
                launch(advance, self.programs, *arguments, counter, generation, generation + 1)
                launch(select, self.count, *state, generation, self.pop, self.n)
        return trace


def _workload(batch: TrialBatch, tasks: DoableTasks) -> Workload:
    n, m, _ = np.max([game.size for game in batch.distinct_games], axis=0).tolist()
    owned = np.bincount(tasks.owns.matrix).max(initial=0)
    needed = np.diff(tasks.need_starts[tasks.task_starts]).max()
    return Workload(batch.algorithm, Size(n, m, tasks.most_skills), int(owned), int(needed))
