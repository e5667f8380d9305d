"""The two-dimensional binary encoding (Fig. 1) and its initialisation (Fig. 2)."""

import torch
from torch import Tensor

from csgtorch.encoding.step import Step

START_ROW = "start.row"
START_TASK = "start.task"


def random_individuals(step: Step) -> Tensor:
    """Fig. 2: each agent in one random row, and random task bits. (batch, pop, rows, n + m)."""
    partitions = step.draws.integers(START_ROW, step.games.row_counts, step.pop, step.n)
    bits = encode(partitions, step)
    bits[..., step.n :] = step.draws.uniform(START_TASK, step.pop, step.rows, step.m) < 0.5
    return bits


def encode(partitions: Tensor, step: Step) -> Tensor:
    """(batch, pop, n) row numbers as (batch, pop, rows, n + m) bits, with task bits 0."""
    rows = torch.arange(step.rows, dtype=torch.int32, device=partitions.device)
    members = partitions.to(torch.int32)[:, :, None, :] == rows[:, None]
    if step.games.padded:
        members &= step.games.real_agents()
    return with_task_columns(members, step)


def decode(bits: Tensor, step: Step) -> Tensor:
    """Repaired (..., rows, n + m) bits as each agent's row number, (..., n) int64."""
    rows = torch.arange(bits.shape[-2], dtype=torch.int32, device=bits.device)
    return (bits[..., : step.n] * rows[:, None]).sum(dim=-2, dtype=torch.int32).long()


def unscored_values(step: Step) -> Tensor:
    """(batch, pop) values of −inf, which any evaluated individual beats."""
    return torch.full(step.shape[:2], -torch.inf, dtype=torch.float64, device=step.device)


def with_task_columns(members: Tensor, step: Step) -> Tensor:
    """Appends task bits of 0. Row repair overwrites them, so no search computes them."""
    return torch.nn.functional.pad(members, (0, step.m))
