"""Launches a batch's generations on the GPU, and synchronises only at the end of a chunk."""

from typing import Any, ClassVar

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cuda.compiling import launch
from csgtorch.kernels.cuda.device_games import DeviceGames
from csgtorch.kernels.cuda.generations import advance
from csgtorch.kernels.cuda.layout import Scratch, TrialTensors
from csgtorch.kernels.cuda.occupancy import QUEUE_COUNTS, THREADS
from csgtorch.kernels.cuda.selection import select
from csgtorch.kernels.fused_runner import FusedRunner, Trace


class CudaRunner(FusedRunner):
    """A subclass gives `ask`, the Triton function that fills `position`, and its tensors.

    `groups` is how many programs share each trial. The default suits the GPU.
    """

    ask: ClassVar[Any]
    tell: ClassVar[Any] = None

    def __init__(self, batch: TrialBatch, device: torch.device, groups: int | None = None) -> None:
        super().__init__(batch, device)
        self.games = games = DeviceGames(batch, device)
        self.gpu, self.workload = games.gpu, games.workload
        self.count, self.pop = len(batch), batch.pop
        self.n, self.rows = self.workload.size.n, self.workload.rows
        self.groups = groups or self.workload.groups(self.gpu, self.count)
        self.programs = self.workload.programs(self.gpu, self.count, self.groups)
        self.trials = TrialTensors(
            keys=batch.keys().to(device),
            game=games.game_of_trial,
            position=self.zeros(torch.int32, self.pop, self.n),
            scores=self.zeros(torch.int64, self.pop),
            own_best_scores=self.zeros(torch.int64, self.pop).fill_(UNSCORED),
            improved=self.zeros(torch.int32, self.pop),
            best=self.zeros(torch.int32, self.n),
            best_score=self.zeros(torch.int64).fill_(UNSCORED),
            target=self.tensor(self.target_scores(), torch.int64),
            stop=self.zeros(torch.int32).fill_(self.last_generation + 1),
        )
        self.load_start()
        self.tile_size, words = self.workload.tile_size(self.groups), self.workload.row_words
        row_masks = games.row_mask_cells(self.tile_size)
        cells = Scratch(2 * self.tile_size * self.n, QUEUE_COUNTS, words * THREADS, row_masks)
        self.scratch = Scratch._make(
            torch.zeros((self.programs, one), dtype=torch.int32, device=device) for one in cells
        )
        self.queued: Trace | None = None

    def search_tensors(self, generations: int) -> Any:
        """`ask`'s tensors, for `generations` generations from `self.generation`."""
        return self.trials.keys  # random search reads none, but an argument cannot be empty

    def tensor(self, array: ArrayLike, dtype: torch.dtype) -> Tensor:
        return torch.tensor(array, dtype=dtype, device=self.device)

    def zeros(self, dtype: torch.dtype, *shape: int) -> Tensor:
        return torch.zeros((self.count, *shape), dtype=dtype, device=self.device)

    def max_chunk(self) -> int:
        return self.workload.max_chunk(self.gpu, self.count)

    def start(self, generations: int) -> None:
        self.queued = self._launch(self.chunk_length(generations))

    def run_chunk(self, generations: int) -> Trace:
        trace, self.queued = self.queued or self._launch(generations), None
        counts = trace.counts.cpu().numpy()
        in_use = (column[: counts.max()] for column in (trace.generations, trace.scores))
        return Trace(counts, *(column.cpu().numpy() for column in in_use))

    def _launch(self, generations: int) -> Trace:
        """Everything is copied to the GPU first, as a copy waits for the kernels before it."""
        search = self.search_tensors(generations)
        counters = torch.zeros(generations, dtype=torch.int32, device=self.device)
        trace = self.new_trace(generations)
        state, scratch = (self.games.tensors, self.trials, trace), self.scratch
        arguments = (
            *(type(self).ask, self.games.score, type(self).tell, search, *state, scratch),
            *(self.count, self.pop, self.n, self.groups, self.tile_size),
            *(scratch.words.shape[1], scratch.row_masks.shape[1]),
            *(self.last_generation, self.evaluations - self.last_generation * self.pop),
            *(self.patience, int(self.has_start)),
        )
        start, stop = self.generation, self.generation + generations
        with self.games.current_device():
            if self.groups == 1:
                launch(advance, self.programs, *arguments, counters, start, stop)
                return trace
            for generation, counter in enumerate(counters, start):
                launch(advance, self.programs, *arguments, counter, generation, generation + 1)
                launch(select, self.count, *state, generation, self.pop, self.n, self.patience)
        return trace
