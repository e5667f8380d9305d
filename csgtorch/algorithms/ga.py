"""A genetic algorithm whose crossover passes on whole coalitions."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partition_moves import neighbours, varied_partitions
from csgtorch.encoding.population import decode, encode
from csgtorch.encoding.step import Step
from csgtorch.errors import checked_real


class Parents(NamedTuple):
    partitions: Tensor  # (batch, pop, n), the best first
    values: Tensor  # (batch, pop)


@dataclass(frozen=True, kw_only=True)
class GA(Algorithm):
    """Each parent has one child, and the best of parents and children live on.

    Args:
        crossover: the chance that a child has a second parent.
        mutation: the chance that such a child also makes one move or swap. Others always do.
    """

    crossover: float = 0.5
    mutation: float = 0.8

    name: ClassVar[str] = "ga"
    per_trial: ClassVar[tuple[str, ...]] = ("crossover", "mutation")
    handles_padding: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.per_trial:
            self._set(name, checked_real(name, getattr(self, name), 0, 1))

    def init(self, step: Step) -> Parents:
        unscored = torch.full(step.shape[:2], -math.inf, dtype=torch.float64, device=step.device)
        return Parents(varied_partitions(step), unscored)

    def ask(self, state: Parents, step: Step) -> tuple[Tensor, Parents]:
        if step.generation == 0:
            return encode(state.partitions, step), state
        crosses, mutates = (
            step.draws.uniform(f"ga.{name}", step.pop, 1) < step.parameters[name][:, None, None]
            for name in ("crossover", "mutation")
        )
        # The better of two, since parents are sorted.
        mate = step.draws.integers("ga.mate", step.pop, step.pop, 2).amin(dim=2, keepdim=True)
        mates = state.partitions.gather(1, mate.expand(-1, -1, step.n))
        children = torch.where(crosses, crossed(state.partitions, mates, step), state.partitions)
        children = torch.where(mutates | ~crosses, neighbours(children, step), children)
        return encode(children, step), state

    def tell(self, state: Parents, bits: Tensor, values: Tensor, step: Step) -> Parents:
        # Children come first, so that they win ties and the search can cross a plateau.
        values, order = torch.cat([values, state.values], 1).sort(descending=True, stable=True)
        everyone = torch.cat([decode(bits, step), state.partitions], dim=1)
        survivors = order[:, : step.pop, None].expand(-1, -1, step.n)
        return Parents(everyone.gather(1, survivors), values[:, : step.pop])


def crossed(first: Tensor, second: Tensor, step: Step) -> Tensor:
    """About half of the second parent's coalitions, whole; other agents group as in the first."""
    passed_on = step.draws.uniform("ga.coalition", step.pop, step.rows) < 0.5
    group = torch.where(passed_on.gather(2, second), step.rows + second, first)
    in_use = torch.zeros((*group.shape[:2], 2 * step.rows), dtype=torch.int64, device=step.device)
    real = step.games.real_agents()[:, 0].expand_as(group).long()
    in_use = in_use.scatter_add_(2, group, real).clamp_(max=1)
    # With too few rows, the last groups are merged into the first.
    return (in_use.cumsum(dim=2) - 1).gather(2, group) % step.games.row_counts[:, None, None]
