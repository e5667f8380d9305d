"""Queues a batch's generations on the GPU, and waits only at the end of a stretch."""

import contextlib
from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cuda.columns import COLUMNS
from csgtorch.kernels.cuda.compiling import launch
from csgtorch.kernels.cuda.packed_games import PackedGames
from csgtorch.kernels.cuda.scoring import INDIVIDUALS, keep_bests, score, unite_skills
from csgtorch.kernels.fused_runner import FusedRunner

# Cells looked at between two waits, at the most: a fraction of a second on a large GPU.
_WORK_PER_STRETCH = 2**35


class CudaRunner(FusedRunner):
    """A subclass launches the kernel that fills `position`. The rest of a generation is shared.

    Selection is left half done: `improved` flags the individuals that beat `own_scores`, and the
    next generation's kernel acts on the flags, as it reads those individuals anyway.
    """

    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        super().__init__(batch, device)
        self.games = PackedGames.of(batch, device)
        self.count, self.pop = len(batch), batch.pop
        _, self.words, self.n = self.games.owned.shape
        self.rows = batch.algorithm.rows_for(self.n)
        self.column_programs = self.count * -(-self.pop * self.n // COLUMNS.value)
        self.keys = batch.keys().to(device)
        self.position = self.zeros(torch.int32, self.pop, self.n)
        self.held = self.zeros(torch.int32, self.pop, self.words, self.rows)
        self.scores = self.zeros(torch.int64, self.pop)
        self.own_scores = self.zeros(torch.int64, self.pop).fill_(UNSCORED)
        self.improved = self.zeros(torch.int32, self.pop)
        self.best = self.zeros(torch.int32, self.n)
        self.best_score = self.zeros(torch.int64).fill_(UNSCORED)

    @abstractmethod
    def launch_search(self, generation: int) -> None: ...

    def zeros(self, dtype: torch.dtype, *shape: int) -> Tensor:
        return torch.zeros((self.count, *shape), dtype=dtype, device=self.device)

    def best_partitions(self) -> NDArray[Any]:
        return self.best.cpu().numpy()

    def longest_stretch(self) -> int:
        cells = self.count * self.pop * self.rows * (self.n + self.games.needs.shape[1])
        return _WORK_PER_STRETCH // cells

    def run_stretch(self, generations: int) -> NDArray[np.int64]:
        history = self.zeros(torch.int64, generations)
        # Triton launches on the current device, whatever device its tensors are on.
        on_gpu = self.device.type == "cuda"
        with torch.cuda.device(self.device) if on_gpu else contextlib.nullcontext():
            for column in range(generations):
                self.launch_search(self.generation + column)
                self._launch_scoring(self.generation + column)
                launch(
                    keep_bests,
                    self.count,
                    *(self.scores, self.own_scores, self.improved, self.position),
                    *(self.best, self.best_score, history, self.pop, self.n, column, generations),
                )
        return history.cpu().numpy()

    def load_population(self, state: Any, own_values: Tensor, generation: int) -> None:
        self.generation = generation
        self.position.copy_(self.as_rows(state.position))
        self.scores.copy_(self.as_scores(state.values))
        self.own_scores.copy_(self.as_scores(own_values))
        self.improved.zero_()

    def _launch_scoring(self, generation: int) -> None:
        sizes, game_of_trial, owned, needs = self.games
        self.held.zero_()
        launch(
            unite_skills,
            self.column_programs,
            *(sizes, game_of_trial, owned, self.position, self.held),
            *(self.pop, self.n, self.rows, self.words),
        )
        allowed = min(self.pop, self.evaluations - generation * self.pop)
        launch(
            score,
            self.count * -(-self.pop // INDIVIDUALS.value),
            *(sizes, game_of_trial, needs, self.held, self.scores),
            *(self.pop, self.rows, self.words, needs.shape[1], allowed),
        )
