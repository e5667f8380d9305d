"""What searches over partitions share: their population, and their random neighbours."""

from typing import NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.initialisers import initial_partitions
from csgtorch.encoding.population import unscored_values
from csgtorch.encoding.step import Step

MOVE_AGENT, MOVE_PARTNER = "move.agent", "move.partner"
MOVE_KIND, MOVE_ROW = "move.kind", "move.row"
SWAP_SHARE = 0.5
NEW_ROW_SHARE = 0.1


class Population(NamedTuple):
    partitions: Tensor  # (batch, pop, n)
    values: Tensor  # (batch, pop)

    @classmethod
    def first(cls, step: Step) -> "Population":
        return cls(initial_partitions(step), unscored_values(step))


def neighbours(partitions: Tensor, step: Step) -> Tensor:
    """A random neighbour of each of some (batch, k, n) partitions, in the same shape.

    One agent swaps with an agent of another coalition, joins that coalition, or takes any row.
    """
    games, draws, pop = step.games, step.draws, partitions.shape[1]
    agents = torch.arange(step.n, device=step.device)
    agent = draws.integers(MOVE_AGENT, games.agent_counts, pop, 1)
    row = partitions.gather(2, agent)
    elsewhere = (partitions != row) & games.real_agents()[:, 0]
    random_keys = draws.uniform(MOVE_PARTNER, pop, step.n)
    partner = (random_keys + elsewhere).argmax(dim=2, keepdim=True)
    kind = draws.uniform(MOVE_KIND, pop, 1)
    any_row = (kind < NEW_ROW_SHARE) | ~elsewhere.any(dim=2, keepdim=True)
    target = torch.where(
        any_row,
        draws.integers(MOVE_ROW, games.row_counts, pop, 1),
        partitions.gather(2, partner),
    )
    swaps = (kind > 1 - SWAP_SHARE) & ~any_row & (agents == partner)
    return torch.where(agents == agent, target, torch.where(swaps, row, partitions))
