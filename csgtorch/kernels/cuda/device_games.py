"""A batch's games on the GPU, with what the kernels need to score them."""

import contextlib
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import torch

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.errors import InputError
from csgtorch.games.game import Size
from csgtorch.games.skill_game import SkillGame
from csgtorch.kernels.cuda.layout import GameTensors
from csgtorch.kernels.cuda.occupancy import THREADS, VOTE_CELLS, GpuProperties, Workload
from csgtorch.kernels.cuda.scoring import score
from csgtorch.kernels.cuda.weighted_scoring import score_edges, score_votes
from csgtorch.kernels.feasible_tasks import FeasibleTasks
from csgtorch.kernels.table import valued_kind

_SCORES: dict[str | None, Any] = {"graph": score_edges, "voting": score_votes}


class DeviceGames:
    """`score` is the Triton function that scores a tile of their kind."""

    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        games = batch.distinct_games
        self.score = _SCORES.get(valued_kind(games[0]), score)
        no_tasks = [SkillGame([[0]], [[1]])] * len(games)
        tasks = FeasibleTasks.of(games if self.score is score else no_tasks)
        skills = np.diff(tasks.skill_starts) + VOTE_CELLS * (self.score is score_votes)
        self.device, self.gpu = device, GpuProperties.of(device)
        self.tensors = GameTensors.of(batch, tasks, skills, device)
        self.game_of_trial = torch.tensor(batch.game_of_trial(), dtype=torch.int32, device=device)

        n, m, _ = np.max([game.size for game in games], axis=0).tolist()
        owned = np.bincount(tasks.owns.matrix).max(initial=0)
        if self.score is not score:
            owned = max(Workload.of(batch.algorithm, game).owned for game in games)
        needed = np.diff(tasks.need_starts[tasks.task_starts]).max()
        size = Size(n, m, int(skills.max()))
        self.workload = Workload(batch.algorithm, size, int(owned), int(needed))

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
