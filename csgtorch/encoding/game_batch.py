"""Games as tensors, padded to one size."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.encoding.coalitions import Placement, partitions_of
from csgtorch.encoding.scoring import (
    Scorers,
    infeasible_value,
    needs_bits,
    ranked,
    scale_of,
    scorer_key,
    scorers_for,
)
from csgtorch.errors import InputError
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.stacking import Cells


class _Group(NamedTuple):
    """The trials whose games have one scorer, and those games' padded sizes."""

    trials: Tensor | slice
    n: int
    m: int
    scorers: Scorers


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
        if len(kinds := sorted({game.kind for game in games})) > 1:
            raise InputError(
                f"a batch holds games of one kind, not {kinds[0]} and {kinds[1]} games"
            )
        trials = np.arange(len(games)) if game_of_trial is None else game_of_trial
        self._games, self._placement = games, Placement(device, trials)
        self._per_trial = self._placement.per_trial
        self._sizes = sizes = np.array([game.size for game in games])
        (self.n, self.m, _), (agent_counts, task_counts, _) = sizes.max(axis=0).tolist(), sizes.T
        self.rows = min(rows or self.n, self.n)
        self.padded = bool((sizes[:, :2] != (self.n, self.m)).any())
        # (batch,): the sizes before padding, and what a score is divided by to give a value.
        self.agent_counts = self._per_trial(agent_counts)
        self.task_counts = self._per_trial(task_counts)
        self.row_counts = self._per_trial(agent_counts.clip(max=self.rows))
        self._constrained = [at for at, game in enumerate(games) if game.constraints]
        self.scale = self._per_trial(list(map(scale_of, games)))
        # A partition that breaks a constraint has a value below this, and no other has.
        self.infeasible = self._per_trial(list(map(infeasible_value, games)))[:, None]

    @property
    def owns(self) -> Tensor:
        """(batch, n, r) float32, as CUDA has no boolean matmul."""
        return self._skills[0]

    @property
    def needs(self) -> Tensor:
        """(batch, m, r) float32: the skills that each task needs."""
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
        return self._placement.stacked([np.array(one.weights, float) for one in weighted])

    @cached_property
    def needs_bits(self) -> bool:
        """Whether partitions must be encoded to be valued, so that `partition_values` is barred."""
        return any(map(needs_bits, self._games))

    def values(self, members: Tensor, tasks: Tensor, whole: bool = True) -> Tensor:
        """(batch, pop) float64, from (batch, pop, rows, n) and (batch, pop, rows, m) bits.

        Unless they are `whole` partitions, the number of coalitions is not constrained.
        """
        scores = self._by_group(
            lambda at, n, m, scorers: scorers.bits(members[at, ..., :n], tasks[at, ..., :m])
        )
        if self._constrained:
            scores = self._ranked(scores, partitions_of(members), whole)
        return scores / self.scale[:, None]

    def partition_values(self, partitions: Tensor, whole: bool = True) -> Tensor:
        """(batch, k) float64, from (batch, k, n) rows. An agent in row n is in no coalition."""
        if self.padded:
            partitions = partitions.where(self.real_agents()[:, 0], self.n)
        scores = self._by_group(
            lambda at, n, _, scorers: scorers.partitions(partitions[at, :, :n].clamp(max=n))
        )
        return self._ranked(scores, partitions, whole) / self.scale[:, None]

    def real_agents(self) -> Tensor:
        """(batch, 1, 1, n) booleans: False at padding."""
        return length_mask(self.agent_counts, self.n)[:, None, None, :]

    def real_tasks(self) -> Tensor:
        """(batch, 1, 1, m): which tasks are not padding."""
        return length_mask(self.task_counts, self.m)[:, None, None, :]

    def real_rows(self) -> Tensor:
        """(batch, 1, rows, 1): which rows are not padding."""
        return length_mask(self.row_counts, self.rows)[:, None, :, None]

    @cached_property
    def _skills(self) -> list[Tensor]:
        return [self._per_trial(one).float() for one in _skill_matrices(self._games, self._sizes)]

    @cached_property
    def _groups(self) -> list[_Group]:
        sharing: dict[object, list[int]] = {}
        for number, game in enumerate(self._games):
            sharing.setdefault(scorer_key(game), []).append(number)
        (device, game_of_trial), groups = self._placement, []
        for numbers in sharing.values():
            trials = np.flatnonzero(np.isin(game_of_trial, numbers))
            placement = Placement(device, np.searchsorted(numbers, game_of_trial[trials]))
            scorers = scorers_for([self._games[number] for number in numbers], placement)
            at = torch.tensor(trials, device=device) if len(sharing) > 1 else slice(None)
            n, m, _ = self._sizes[numbers].max(axis=0).tolist()
            groups.append(_Group(at, n, m, scorers))
        return groups

    def _by_group(self, score: Callable[..., Tensor]) -> Tensor:
        """Weights are added as scaled integers, so the order of the sum never decides a tie."""
        scores = [score(*group).double() for group in self._groups]
        if len(scores) > 1:
            order = torch.cat([torch.as_tensor(group.trials) for group in self._groups]).argsort()
            scores = [torch.cat(scores)[order]]
        return scores[0]

    def _ranked(self, scores: Tensor, partitions: Tensor, whole: bool) -> Tensor:
        """Violations are counted on the host, so this waits for the device."""
        for number in self._constrained:
            game, trials = self._games[number], self._placement.game_of_trial == number
            at = (
                slice(None) if len(self._games) == 1 else torch.tensor(trials, device=scores.device)
            )
            own = partitions[at, :, : game.n].clamp(max=game.n).cpu().numpy()
            found = game.violations(own.reshape(-1, game.n), whole).reshape(own.shape[:2])
            scores[at] = ranked(scores[at], torch.from_numpy(found).to(scores.device), game)
        return scores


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
