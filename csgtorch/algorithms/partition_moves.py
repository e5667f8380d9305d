"""Initialisation and neighbourhood moves for searches that keep (n,) row numbers, not bits."""

from typing import NamedTuple

import torch
from torch import Tensor

from csgtorch.encoding.step import Step

_SWAP_SHARE = 0.5
_NEW_ROW_SHARE = 0.1


class Population(NamedTuple):
    partitions: Tensor  # (batch, pop, n)
    values: Tensor  # (batch, pop)


def initial_partitions(step: Step) -> Tensor:
    """(batch, pop, n). Fig. 2's n rows leave most agents alone, so these use from 1 to n / 2.

    The product of two draws favours the small counts, among which values differ most.
    """
    games, draws = step.games, step.draws
    max_rows = torch.minimum(games.row_counts, (games.agent_counts + 1) // 2)
    used = draws.integers("varied.most", max_rows, step.pop) + 1
    used = torch.minimum(draws.integers("varied.rows", used, step.pop) + 2, max_rows[:, None])
    return draws.integers("varied.row", used[..., None], step.pop, step.n)


def neighbours(partitions: Tensor, step: Step) -> Tensor:
    """In each individual, an agent swaps with one from another row, joins it, or takes any row."""
    games, draws = step.games, step.draws
    agents = torch.arange(step.n, device=step.device)
    agent = draws.integers("move.agent", games.agent_counts, step.pop, 1)
    row = partitions.gather(2, agent)
    elsewhere = (partitions != row) & games.real_agents()[:, 0]
    random_keys = draws.uniform("move.partner", step.pop, step.n)
    partner = (random_keys + elsewhere).argmax(dim=2, keepdim=True)
    kind = draws.uniform("move.kind", step.pop, 1)
    any_row = (kind < _NEW_ROW_SHARE) | ~elsewhere.any(dim=2, keepdim=True)
    target = torch.where(
        any_row,
        draws.integers("move.row", games.row_counts, step.pop, 1),
        partitions.gather(2, partner),
    )
    swaps = (kind > 1 - _SWAP_SHARE) & ~any_row & (agents == partner)
    return torch.where(agents == agent, target, torch.where(swaps, row, partitions))
