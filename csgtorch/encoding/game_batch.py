"""Games as tensors, padded to one size."""

from collections.abc import Sequence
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


def can_share_batches(game: Game) -> TypeGuard[SkillGame]:
    """Whether its values can be worked out beside other games', padded to their size."""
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
        n, m = max(game.n for game in games), max(game.m for game in games)
        needed = [np.unique(game.needs.indices) for game in games]
        r = max(map(len, needed))
        owns, needs = np.zeros((len(games), n, r), bool), np.zeros((len(games), m, r), bool)
        for index, (game, skills) in enumerate(zip(games, needed, strict=True)):
            owns[index, : game.n, : len(skills)] = game.owns[:, skills].toarray()
            needs[index, : game.m, : len(skills)] = game.needs[:, skills].toarray()

        def per_trial(per_game: Any, dtype: torch.dtype) -> Tensor:
            array = np.asarray(per_game)
            if game_of_trial is not None and len(games) > 1:
                array = array[game_of_trial]
            return torch.tensor(array, dtype=dtype, device=device)

        if summed := [game.scaled_weights for game in games if can_share_batches(game)]:
            weights = [np.pad(one.integers, (0, m - len(one.integers))) for one in summed]
            score = summed_weights(per_trial(weights, torch.int64))
            scales = [one.scale for one in summed]
        else:
            score, scales = scorer_for(games[0], device), [float(games[0].denominator)]
        if len(scales) < len(games):
            raise InputError("only skill games with summed weights can share a batch")
        return cls(
            n=n,
            m=m,
            rows=min(rows or n, n),
            padded=any((game.n, game.m) != (n, m) for game in games),
            owns=per_trial(owns, torch.float32),
            needs=per_trial(needs, torch.float32),
            score=score,
            scale=per_trial(scales, torch.float64),
            agent_counts=per_trial([game.n for game in games], torch.int64),
            task_counts=per_trial([game.m for game in games], torch.int64),
            row_counts=per_trial([min(rows or n, game.n) for game in games], torch.int64),
        )

    def real_agents(self) -> Tensor:
        """(batch, 1, 1, n) booleans: False at padding."""
        return below(self.agent_counts, self.n)[:, None, None, :]

    def real_tasks(self) -> Tensor:
        """(batch, 1, 1, m)"""
        return below(self.task_counts, self.m)[:, None, None, :]

    def real_rows(self) -> Tensor:
        """(batch, 1, rows, 1)"""
        return below(self.row_counts, self.rows)[:, None, :, None]


def below(counts: Tensor, size: int) -> Tensor:
    """(batch, size) booleans: True in each trial's first `counts` places."""
    return torch.arange(size, device=counts.device) < counts[:, None]
