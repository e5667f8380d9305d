"""A grouping genetic algorithm: its crossover passes on coalitions intact."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partitions import Population, neighbours
from csgtorch.encoding.step import Step

CROSSOVER, MUTATION, MATE, COALITION = "ga.crossover", "ga.mutation", "ga.mate", "ga.coalition"


@dataclass(frozen=True, kw_only=True)
class GA(Algorithm):
    """A grouping genetic algorithm with (μ + λ) selection. Each parent has one child.

    Args:
        crossover: the probability that a child has a second parent.
        mutation: the probability that such a child also makes a move or swap. Others always do.
    """

    crossover: float = 0.5
    mutation: float = 0.8

    name: ClassVar[str] = "ga"
    per_trial: ClassVar[tuple[str, ...]] = ("crossover", "mutation")
    handles_padding: ClassVar[bool] = True
    asks_partitions: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_reals(*self.per_trial, low=0, high=1)

    def init(self, step: Step) -> Population:
        return Population.first(step)

    def ask(self, state: Population, step: Step) -> tuple[Tensor, Population]:
        if step.generation == 0:
            return state.partitions, state
        crosses, mutates = (
            step.draws.uniform(purpose, step.pop, 1) < step.parameters[name][:, None, None]
            for purpose, name in ((CROSSOVER, "crossover"), (MUTATION, "mutation"))
        )
        # A binary tournament: parents are sorted, so the lower index wins.
        mate = step.draws.integers(MATE, step.pop, step.pop, 2).amin(dim=2, keepdim=True)
        mates = state.partitions.gather(1, mate.expand(-1, -1, step.n))
        children = torch.where(crosses, recombine(state.partitions, mates, step), state.partitions)
        return torch.where(mutates | ~crosses, neighbours(children, step), children), state

    def tell(self, state: Population, partitions: Tensor, values: Tensor, step: Step) -> Population:
        # Children come first, so that they win ties and the search can cross a plateau.
        values, order = torch.cat([values, state.values], 1).sort(descending=True, stable=True)
        pooled = torch.cat([partitions, state.partitions], dim=1)
        survivors = order[:, : step.pop, None].expand(-1, -1, step.n)
        return Population(pooled.gather(1, survivors), values[:, : step.pop])


def recombine(first: Tensor, second: Tensor, step: Step) -> Tensor:
    """About half of the second parent's coalitions, intact; other agents group as in the first."""
    inherited = step.draws.uniform(COALITION, step.pop, step.rows) < 0.5
    group = torch.where(inherited.gather(2, second), step.rows + second, first)
    in_use = torch.zeros((*group.shape[:2], 2 * step.rows), dtype=torch.int64, device=step.device)
    real = step.games.real_agents()[:, 0].expand_as(group).long()
    in_use = in_use.scatter_add_(2, group, real).clamp_(max=1)
    # With too few rows, the last groups are merged into the first.
    return (in_use.cumsum(dim=2) - 1).gather(2, group) % step.games.row_counts[:, None, None]
