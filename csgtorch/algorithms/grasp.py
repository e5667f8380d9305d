"""GRASP for coalition structures, after Di Mauro, Basile, Ferilli and Esposito (2010)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partitions import initial_partitions
from csgtorch.encoding.step import Step

SPLIT, MERGE, SHIFT, SWAP = range(4)


@dataclass(frozen=True, kw_only=True)
class GRASP(Algorithm):
    """A greedy randomised adaptive search procedure.

    Each generation after the first constructs one partition, and improves it by local search. Each
    step of that values `pop` random splits, merges, shifts and swaps, and makes the best if it
    loses nothing.

    Args:
        alpha: the width of the restricted candidate list, as a share of the range of the gains.
            At 0 the construction is greedy, and at 1 it is random.
        width: how many of the coalitions so far an agent tries, besides standing alone.
        local: the local search's evaluations in each generation, for each agent.
    """

    alpha: float = 0.1
    width: int = 8
    local: int = 20

    name: ClassVar[str] = "grasp"
    per_trial: ClassVar[tuple[str, ...]] = ("alpha",)
    asks_partitions: ClassVar[bool] = True
    budget_in_evaluations: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_parameter("alpha", 0, 1)
        self.check_parameter("width", 1, 1000, integer=True)
        self.check_parameter("local", 0, 10**6, integer=True)

    def init(self, step: Step) -> Tensor:
        return initial_partitions(step)

    def ask(self, state: Tensor, step: Step) -> tuple[Tensor, Tensor]:
        return state if step.generation == 0 else self._constructed(step)[:, None], state

    def tell(self, state: Tensor, partitions: Tensor, values: Tensor, step: Step) -> Tensor:
        for number in range(math.ceil(self.local * step.n / step.pop) * (step.generation > 0)):
            if step.progress >= 1:
                break
            candidates = _neighbours(partitions, step, f"grasp.local.{number}")
            best, at = step.evaluate(candidates).max(dim=1, keepdim=True)
            chosen = candidates.gather(1, at[..., None].expand_as(partitions))
            partitions = torch.where((best >= values)[..., None], chosen, partitions)
            values = values.maximum(best)
        return partitions

    def _constructed(self, step: Step) -> Tensor:
        """(batch, n). In a random order, each agent joins a coalition or opens the next row."""
        order = step.draws.uniform("grasp.order", step.n).argsort(dim=1, stable=True)
        tries = step.draws.uniform("grasp.try", step.n, self.width)
        picks = step.draws.uniform("grasp.pick", step.n, self.width + 1)
        partition, opened = torch.full_like(order, -1), torch.zeros_like(order[:, :1])
        row_values = torch.zeros((step.batch, step.rows), dtype=torch.float64, device=step.device)
        for placed in range(step.n):
            agent, count = order[:, placed, None], min(placed, self.width)
            existing = (tries[:, placed, :count].double() * opened).long()
            rows = torch.cat([existing, opened.clamp(max=step.rows - 1)], dim=1)
            members = partition[:, None] == rows[..., None]
            members.scatter_(2, agent[:, None].expand(-1, count + 1, -1), True)
            values = step.coalition_values(members)
            gains = values - row_values.gather(1, rows)
            worst, best = gains.aminmax(dim=1, keepdim=True)
            is_listed = gains >= best - step.parameters["alpha"][:, None] * (best - worst)
            choice = (is_listed + picks[:, placed, : count + 1]).argmax(dim=1, keepdim=True)
            row = rows.gather(1, choice)
            partition.scatter_(1, agent, row)
            row_values.scatter_(1, row, values.gather(1, choice))
            opened = opened.maximum(row + 1)
        return partition


def _neighbours(partitions: Tensor, step: Step, purpose: str) -> Tensor:
    """(batch, pop, n), from (batch, 1, n). Each changes two coalitions."""
    current = partitions.expand(-1, step.pop, -1)
    agent, partner = step.draws.integers(f"{purpose}.pair", step.n, step.pop, 2).split(1, dim=2)
    kind = step.draws.integers(f"{purpose}.kind", SWAP + 1, step.pop, 1)
    source, target = current.gather(2, agent), current.gather(2, partner)
    sizes = partitions.new_zeros((step.batch, 1, step.rows))
    sizes.scatter_add_(2, partitions, torch.ones_like(partitions))
    # An agent whose partner is in its own coalition shifts to an empty row, as a split's half does.
    target = torch.where((kind == SPLIT) | (source == target), sizes.argmin(2, True), target)
    is_half = step.draws.uniform(f"{purpose}.half", 1, step.n) < 0.5
    follows = (current == source) & ((kind == MERGE) | ((kind == SPLIT) & is_half))
    partner = torch.where(kind == SWAP, partner, agent)
    return (
        torch.where(follows, target, current)
        .scatter_(2, partner, source)
        .scatter_(2, agent, target)
    )
