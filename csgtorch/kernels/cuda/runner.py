"""Launches a batch's generations on the GPU, and synchronises only at the end of a chunk."""

import contextlib
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.scoring import form_of
from csgtorch.errors import InputError
from csgtorch.games.game import Size
from csgtorch.games.skill_game import SkillGame
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cuda.compiling import launch
from csgtorch.kernels.cuda.generations import advance, select
from csgtorch.kernels.cuda.layout import GameTensors, Scratch, TrialTensors
from csgtorch.kernels.cuda.occupancy import (
    QUEUE_COUNTS,
    THREADS,
    GpuProperties,
    Workload,
)
from csgtorch.kernels.cuda.scoring import score_coalitions, score_edges, score_skills
from csgtorch.kernels.cuda.valuers import VALUE_OF
from csgtorch.kernels.feasible_tasks import FeasibleTasks
from csgtorch.kernels.fused_runner import FusedRunner, Trace
from csgtorch.kernels.valuers import VALUERS, Graphs

_SCORES: dict[str | None, Any] = {"skill": score_skills, "graph": score_edges}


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
        self.last_size = self.evaluations - int(self._spent(self.last_generation))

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
        trace = self.new_trace(generations)
        if self.generation <= self.last_generation:
            with self.games.current_device():
                self.launch_generations(trace, self.generation, self.generation + generations)
        return trace

    def launch_generations(self, trace: Trace, start: int, stop: int) -> None:
        """Everything is copied to the GPU first, as a copy waits for the kernels before it."""
        search, games, scratch = self.search_tensors(stop - start), self.games, self.scratch
        counters = torch.zeros(stop - start, dtype=torch.int32, device=self.device)
        state = games.tensors, self.trials, trace
        arguments = (
            *(type(self).ask, games.score, games.value_of, type(self).tell),
            *(search, games.scoring_valuer, *state, scratch),
            *(self.count, self.pop, self.n, self.groups, self.tile_size),
            *(scratch.words.shape[1], scratch.row_masks.shape[1]),
            *(self.last_generation, self.last_size, self.patience, int(self.has_start)),
        )
        if self.groups == 1:
            return launch(advance, self.programs, *arguments, counters, start, stop)
        for generation, counter in enumerate(counters, start):
            launch(advance, self.programs, *arguments, counter, generation, generation + 1)
            launch(select, self.count, *state, generation, self.pop, self.n, self.patience)


class DeviceGames:
    """`score` is the Triton function that scores a tile, from `value_of` and `scoring_valuer`."""

    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        self.games = games = batch.distinct_games
        self.score = _SCORES.get(form_of(games[0]), score_coalitions)
        others = () if self.score is score_skills else games
        loads = [Workload.of(batch.algorithm, game) for game in others]
        tasks = FeasibleTasks.of([SkillGame([[0]], [[1]])] * len(games) if loads else games)
        cells = [load.size.r for load in loads] or np.diff(tasks.skill_starts)
        self.device, self.gpu = device, GpuProperties.of(device)
        self.tensors = GameTensors.of(batch, tasks, cells, device)
        self.game_of_trial = torch.tensor(batch.game_of_trial(), dtype=torch.int32, device=device)
        # An argument cannot be empty, so a way of scoring that needs no valuer gets any tensor.
        unused: tuple[Any, Any] = self.tensors.n, None
        needs_valuer = self.score is score_coalitions
        self.scoring_valuer, self.value_of = self.valuer if needs_valuer else unused

        n, m, _ = np.max([game.size for game in games], axis=0).tolist()
        owned = max([load.owned for load in loads] or np.bincount(tasks.owns.matrix, minlength=1))
        needed = max([x.needed for x in loads] or np.diff(tasks.need_starts[tasks.task_starts]))
        self.workload = Workload(
            batch.algorithm, Size(n, m, int(max(cells))), int(owned), int(needed)
        )

    @cached_property
    def valuer(self) -> tuple[Any, Any]:
        """The valuer as tensors, and its Triton function."""
        form = form_of(self.games[0])
        host: Any = Graphs.of(self.games, False) if form == "graph" else VALUERS[form](self.games)
        arrays = (np.array([one], np.int32) if isinstance(one, int) else one for one in host)
        signed = (one.view(np.int32) if one.dtype == np.uint32 else one for one in arrays)
        tensors = host._make(torch.tensor(one, device=self.device) for one in signed)
        return tensors, VALUE_OF[type(host)]

    def row_mask_cells(self, tile_size: int) -> int:
        """The size of a program's `Scratch.row_masks`."""
        workload = self.workload
        cells = tile_size * workload.row_words * max(1, workload.size.r)
        if max(cells, tile_size * workload.owned) >= 2**31 - THREADS:
            raise InputError("a game has too many skills for the CUDA kernels' 32-bit offsets")
        return cells

    def current_device(self) -> AbstractContextManager[Any]:
        """Triton launches on the current device, whatever device its tensors are on."""
        on_gpu = self.device.type == "cuda"
        return torch.cuda.device(self.device) if on_gpu else contextlib.nullcontext()
