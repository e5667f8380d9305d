"""The two-dimensional binary encoding (Fig. 1) and its initialisation (Fig. 2)."""

from typing import Any

import torch
from torch import Tensor

from csgtorch.encoding.game_batch import GameBatch
from csgtorch.encoding.step import Context, Step, games_for, listed_for
from csgtorch.errors import InputError

START_ROW = "start.row"
START_TASK = "start.task"


def random_individuals(step: Step) -> Tensor:
    """The paper's first population (Fig. 2), as (batch, pop, rows, n + m) booleans.

    Each agent is in one random row, and the task bits are random.
    """
    partitions = step.draws.integers(START_ROW, step.games.row_counts, step.pop, step.n)
    bits = encode(partitions, step)
    bits[..., step.n :] = step.draws.uniform(START_TASK, step.pop, step.rows, step.m) < 0.5
    return bits


def encode(partitions: Tensor, game: Context) -> Tensor:
    """(batch, pop, n) row numbers as (batch, pop, rows, n + m) bits, with task bits 0.

    `game` is a game, a game per batch entry, or the step that an algorithm was handed.
    """
    games = game.games if isinstance(game, Step) else _games_of(partitions, game)
    rows = torch.arange(games.rows, dtype=torch.int32, device=partitions.device)
    members = partitions.to(torch.int32)[:, :, None, :] == rows[:, None]
    if games.padded:
        members &= games.real_agents()
    return torch.nn.functional.pad(members, (0, games.m))


def decode(bits: Tensor, game: Context) -> Tensor:
    """Repaired (..., rows, n + m) bits as each agent's row number, (..., n) int64.

    `game` is as for `encode`.
    """
    if isinstance(game, Step):
        n = game.n
    else:
        lacks_axes = isinstance(bits, Tensor) and bits.dim() in (2, 3)
        population = bits.reshape(-1, 1, *bits.shape[-2:]) if lacks_axes else bits
        n = max(one.n for one in games_for(population, game))
    rows = torch.arange(bits.shape[-2], dtype=torch.int32, device=bits.device)
    return (bits[..., :n] * rows[:, None]).sum(dim=-2, dtype=torch.int32).long()


def unscored_values(step: Step) -> Tensor:
    """(batch, pop) values of −inf, which any evaluated individual beats."""
    return torch.full(step.shape[:2], -torch.inf, dtype=torch.float64, device=step.device)


def with_task_columns(members: Tensor, step: Step) -> Tensor:
    """Appends task bits of 0. Row repair overwrites them, so no search computes them."""
    return torch.nn.functional.pad(members, (0, step.m))


def is_integer_tensor(given: object) -> bool:
    if not isinstance(given, Tensor):
        return False
    return not (given.is_floating_point() or given.is_complex() or given.dtype == torch.bool)


def _games_of(partitions: Tensor, given: Any) -> GameBatch:
    if not is_integer_tensor(partitions) or partitions.dim() != 3:
        raise InputError("partitions are an integer tensor of shape (batch, pop, n)")
    games = GameBatch(listed_for(len(partitions), given), partitions.device)
    if partitions.shape[2] != games.n:
        raise InputError(f"a partition needs an integer for each of the {games.n} agents")
    wrong = (partitions < 0) | (partitions.long() >= games.row_counts[:, None, None])
    if (wrong & games.real_agents()[:, 0]).any():
        raise InputError("a partition's coalitions are numbered from 0 to n − 1")
    return games
