"""Games as tensors, padded to one size."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.encoding.scoring import Scorer, scorer_for, skill_games
from csgtorch.errors import InputError
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.registry import part_for
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.stacking import Cells, positions


def batch_kind(game: Game) -> str | None:
    """Games for which this is the same can share a batch. None: it has a batch to itself."""
    if isinstance(game, SkillGame):
        return SkillGame.kind
    return game.kind if part_for(game, "batch_scorer") else None


class GameBatch:
    """The game of each trial in a batch. With one game, the batch axis has size 1.

    `n`, `m` and `rows` are the padded sizes. A population is (batch, pop, rows, n + m): agents'
    columns, then tasks' columns. Repair leaves padded rows and columns all 0. The large tensors
    are made on first use, since kernels have their own.

    Args:
        rows: a cap on the coalitions.
        game_of_trial: indexes `games`. The default is one trial for each.
    """

    def __init__(
        self,
        games: Sequence[Game],
        device: torch.device,
        rows: int | None = None,
        game_of_trial: NDArray[Any] | None = None,
    ) -> None:
        kinds = set(map(batch_kind, games))
        if len(games) > 1 and (len(kinds) > 1 or None in kinds):
            raise InputError("only skill, graph or voting games can share a batch, and of one kind")
        self._games, self._device, self._game_of_trial = games, device, game_of_trial
        self._sizes = sizes = np.array([game.size for game in games])
        (self.n, self.m, _), (agent_counts, task_counts, _) = sizes.max(axis=0).tolist(), sizes.T
        self.rows = min(rows or self.n, self.n)
        self.padded = bool((sizes[:, :2] != (self.n, self.m)).any())
        # (batch,): the sizes before padding, and what a score is divided by to give a value.
        self.agent_counts = self._per_trial(agent_counts)
        self.task_counts = self._per_trial(task_counts)
        self.row_counts = self._per_trial(agent_counts.clip(max=self.rows))
        self.scale = self._per_trial(list(map(scale_of, games)))

    @property
    def owns(self) -> Tensor:
        """(batch, n, r) float32, as CUDA has no boolean matmul."""
        return self._skills[0]

    @property
    def needs(self) -> Tensor:
        """(batch, m, r) float32"""
        return self._skills[1]

    @cached_property
    def weights(self) -> Tensor:
        """float64: the tasks' (batch, m), the voters' (batch, n), or the edges' (batch, n, n)."""
        first = self._games[0]
        if isinstance(first, GraphGame):
            matrices = np.zeros((len(self._games), self.n, self.n))
            for matrix, game in zip(matrices, self._games, strict=True):
                assert isinstance(game, GraphGame)
                matrix[: game.n, : game.n] = game.matrix.toarray() / float(game.denominator)
            return self._per_trial(matrices)
        weighted: list[Any] = [getattr(game, "skill_game", game) for game in self._games]
        if not hasattr(weighted[0], "weights"):
            raise InputError(f"a {first.kind} game has no step.games.weights")
        return self._per_trial(stacked([np.array(one.weights, float) for one in weighted]))

    @cached_property
    def score(self) -> Scorer:
        first = self._games[0]
        if by_partition := self.score_partitions:
            return lambda members, tasks: by_partition(members.view(torch.uint8).argmax(dim=2))
        if batch_kind(first) is None:
            return scorer_for(first, self._device)
        scorer: Any = (
            skill_games if isinstance(first, SkillGame) else part_for(first, "batch_scorer")
        )
        return scorer(self._games, lambda arrays: self._per_trial(stacked(arrays)))

    @cached_property
    def score_partitions(self) -> Callable[[Tensor], Tensor] | None:
        """From (batch, k, n) partitions to (batch, k) scores, for a kind that needs no bits."""
        scorer = part_for(self._games[0], "partition_scorer")
        return scorer and scorer(self._games[0], self._device)

    def real_agents(self) -> Tensor:
        """(batch, 1, 1, n) booleans: False at padding."""
        return length_mask(self.agent_counts, self.n)[:, None, None, :]

    def real_tasks(self) -> Tensor:
        """(batch, 1, 1, m)"""
        return length_mask(self.task_counts, self.m)[:, None, None, :]

    def real_rows(self) -> Tensor:
        """(batch, 1, rows, 1)"""
        return length_mask(self.row_counts, self.rows)[:, None, :, None]

    @cached_property
    def _skills(self) -> list[Tensor]:
        return [self._per_trial(one).float() for one in _skill_matrices(self._games, self._sizes)]

    def _per_trial(self, per_game: Any) -> Tensor:
        array = np.asarray(per_game)
        if self._game_of_trial is not None and len(self._games) > 1:
            array = array[self._game_of_trial]
        return torch.tensor(array, device=self._device)


def scale_of(game: Game) -> float:
    """What a search's integer score is divided by to give a value."""
    return game.scaled_weights.scale if isinstance(game, SkillGame) else float(game.denominator)


def stacked(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """One-dimensional arrays as rows, padded with 0."""
    lengths = np.array(list(map(len, arrays)))
    rows = np.zeros((len(arrays), lengths.max()), arrays[0].dtype)
    rows[positions(lengths)] = np.concatenate(arrays)
    return rows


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
