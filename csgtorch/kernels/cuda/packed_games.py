"""A batch's games as padded tensors of bits."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.skill_bits import DoableTasks, packed, served


class PackedGames(NamedTuple):
    """`needs` lists the non-zero words of each task that can be done, as (word, bits, weight).

    The weight is −1 on all but a task's last word, so long lists of skills cost nothing to tasks
    that need few of them.
    """

    sizes: Tensor  # (batch, 4) int32: n, m, rows, and the length of the game's `needs`
    game_of_trial: Tensor  # (batch,) int64
    owned: Tensor  # (games, words, n) int32
    needs: Tensor  # (games, length, 3) int64

    @classmethod
    def of(cls, batch: TrialBatch, device: torch.device) -> "PackedGames":
        games = [game for game, _ in batch.games]
        doable = [DoableTasks.of(served(game)) for game in games]
        words = max(tasks.words for tasks in doable)
        lists = [_need_list(tasks) for tasks in doable]
        owned = np.zeros((len(games), words, max(game.n for game in games)), np.uint32)
        needs = np.zeros((len(games), max(1, *map(len, lists)), 3), np.int64)
        sizes = np.zeros((len(games), 4), np.int32)
        for at, (game, tasks, listed) in enumerate(zip(games, doable, lists, strict=True)):
            owned[at, :, : game.n] = packed(tasks.owns, words).T
            needs[at, : len(listed)] = listed
            sizes[at] = game.n, game.m, batch.algorithm.rows_for(game.n), len(listed)
        game_of_trial = batch.game_of_trial()
        arrays = sizes[game_of_trial], game_of_trial, owned.view(np.int32), needs
        return cls(*(torch.tensor(array, device=device) for array in arrays))


def _need_list(tasks: DoableTasks) -> NDArray[Any]:
    needed = packed(tasks.needs, tasks.words)
    task, word = np.nonzero(needed)
    weight = np.where(np.diff(task, append=-1) != 0, tasks.weights[task], -1)
    return np.stack([word, needed[task, word], weight], axis=1)
