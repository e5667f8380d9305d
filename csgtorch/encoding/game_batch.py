"""Games as tensors, padded to one size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.encoding.scoring import Scorer, scorer_for, summed_weights
from csgtorch.errors import InputError
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.stacking import Cells, positions


def can_share_batches(game: Game) -> TypeGuard[SkillGame]:
    """Whether it can be evaluated in one batch with other games, padded to their size."""
    return isinstance(game, SkillGame)


@dataclass(frozen=True)
class GameBatch:
    """The game of each trial in a batch. With one game, the batch axis has size 1.

    `n`, `m` and `rows` are the padded sizes. A population is (batch, pop, rows, n + m): agents'
    columns, then tasks' columns. Repair leaves padded rows and columns all 0.
    """

    n: int
    m: int
    rows: int
    padded: bool
    owns: Tensor  # (batch, n, r) float32, as CUDA has no boolean matmul
    needs: Tensor  # (batch, m, r) float32
    score: Scorer
    scale: Tensor  # (batch,) float64: a score divided by this is a value
    agent_counts: Tensor  # (batch,) int64, like the next two: sizes before padding
    task_counts: Tensor
    row_counts: Tensor

    @classmethod
    def of(
        cls,
        games: Sequence[Game],
        device: torch.device,
        rows: int | None = None,
        game_of_trial: NDArray[Any] | None = None,
    ) -> "GameBatch":
        """`rows` caps the coalitions; `game_of_trial` indexes `games` (default: one each)."""
        sizes = np.array([game.size for game in games])
        (n, m, _), (agent_counts, task_counts, _) = sizes.max(axis=0).tolist(), sizes.T
        owns, needs = _skill_matrices(games, sizes)
        per_trial = _per_trial(len(games), device, game_of_trial)
        score, scale = scoring_of(games, device, game_of_trial)
        rows = min(rows or n, n)
        return cls(
            n=n,
            m=m,
            rows=rows,
            padded=bool((sizes[:, :2] != (n, m)).any()),
            owns=per_trial(owns, torch.float32),
            needs=per_trial(needs, torch.float32),
            score=score,
            scale=scale,
            agent_counts=per_trial(agent_counts, torch.int64),
            task_counts=per_trial(task_counts, torch.int64),
            row_counts=per_trial(agent_counts.clip(max=rows), torch.int64),
        )

    def real_agents(self) -> Tensor:
        """(batch, 1, 1, n) booleans: False at padding."""
        return length_mask(self.agent_counts, self.n)[:, None, None, :]

    def real_tasks(self) -> Tensor:
        """(batch, 1, 1, m)"""
        return length_mask(self.task_counts, self.m)[:, None, None, :]

    def real_rows(self) -> Tensor:
        """(batch, 1, rows, 1)"""
        return length_mask(self.row_counts, self.rows)[:, None, :, None]


def scoring_of(
    games: Sequence[Game], device: torch.device, game_of_trial: NDArray[Any] | None = None
) -> tuple[Scorer, Tensor]:
    """A `GameBatch`'s `score` and `scale`, which are all that fitness needs."""
    per_trial = _per_trial(len(games), device, game_of_trial)
    summed = [game.scaled_weights for game in games if can_share_batches(game)]
    if len(games) == 1 and not summed:
        return scorer_for(games[0], device), per_trial([float(games[0].denominator)], torch.float64)
    if len(summed) < len(games):
        raise InputError("only skill games with summed weights can share a batch")
    integers, scales, _ = zip(*summed, strict=True)
    task_counts = np.array(list(map(len, integers)))
    weights = np.zeros((len(games), task_counts.max()), np.int64)
    weights[positions(task_counts)] = np.concatenate(integers)
    return summed_weights(per_trial(weights, torch.int64)), per_trial(scales, torch.float64)


def _per_trial(
    games: int, device: torch.device, game_of_trial: NDArray[Any] | None
) -> Callable[[Any, torch.dtype], Tensor]:
    def per_trial(per_game: Any, dtype: torch.dtype) -> Tensor:
        array = np.asarray(per_game)
        if game_of_trial is not None and games > 1:
            array = array[game_of_trial]
        return torch.tensor(array, dtype=dtype, device=device)

    return per_trial


def _skill_matrices(games: Sequence[Game], sizes: NDArray[Any]) -> list[NDArray[np.bool_]]:
    """(games, n, skills) and (games, m, skills), with only the skills that a game's tasks need."""
    owns, needs = Cells.of([game.owns for game in games]), Cells.of([game.needs for game in games])
    n, m, r = sizes.max(axis=0)
    needed = np.zeros((len(games), r), bool)
    needed[needs.matrix, needs.column] = True
    column, matrices = needed.cumsum(axis=1) - 1, []
    for cells, rows in (owns.where(needed[owns.matrix, owns.column]), n), (needs, m):
        matrices.append(np.zeros((len(games), rows, column.max(initial=-1) + 1), bool))
        matrices[-1][cells.matrix, cells.row, column[cells.matrix, cells.column]] = True
    return matrices


def length_mask(counts: Tensor, size: int) -> Tensor:
    """(batch, size) booleans: True in each trial's first `counts` entries."""
    return torch.arange(size, device=counts.device) < counts[:, None]
