"""Neighbours of partitions, each one move or swap away."""

from typing import NamedTuple

from torch import Tensor


class Moves(NamedTuple):
    """Each agent goes to its row, and its partner to the row that it left.

    In a plain move, the agent is its own partner. All are int64.
    """

    partitions: Tensor  # (batch, p, n)
    agents: Tensor  # (batch, p, k), like the next two
    rows: Tensor
    partners: Tensor

    def applied(self, index: Tensor) -> Tensor:
        """(batch, j, n): the neighbours at a (batch, j) index into the p × k."""
        origin = (index // self.agents.shape[2])[..., None]
        copies = self.partitions.gather(1, origin.expand(-1, -1, self.partitions.shape[2]))
        agents, rows, partners = (part.flatten(1).gather(1, index)[..., None] for part in self[1:])
        return copies.scatter_(2, partners, copies.gather(2, agents)).scatter_(2, agents, rows)
