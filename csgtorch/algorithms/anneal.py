"""Simulated annealing: each individual is an independent chain."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partitions import Population, neighbours
from csgtorch.encoding.step import Step

ACCEPT = "anneal.accept"


@dataclass(frozen=True, kw_only=True)
class Anneal(Algorithm):
    """Simulated annealing. In a generation, each of `pop` chains tries one move or swap.

    Args:
        hot: the initial temperature, as a multiple of a chain's value per agent.
        cold: the final temperature. Cooling is linear.
    """

    hot: float = 0.1
    cold: float = 0.02

    name: ClassVar[str] = "anneal"
    per_trial: ClassVar[tuple[str, ...]] = ("hot", "cold")
    handles_padding: ClassVar[bool] = True
    asks_partitions: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_reals(*self.per_trial, low=0, high=1e6)

    def init(self, step: Step) -> Population:
        return Population.first(step)

    def ask(self, state: Population, step: Step) -> tuple[Tensor, Population]:
        return neighbours(state.partitions, step) if step.generation else state.partitions, state

    def tell(self, state: Population, partitions: Tensor, values: Tensor, step: Step) -> Population:
        if step.generation == 0:
            return Population(partitions, values)
        temperature = step.schedule(step.parameters["hot"], step.parameters["cold"])
        per_agent = temperature / step.games.agent_counts
        # The Metropolis rule: accept a loss of up to the temperature times an Exp(1) draw.
        exponential = -torch.log1p(-step.draws.uniform(ACCEPT, step.pop).double())
        accepted = values >= state.values - exponential * per_agent[:, None] * state.values.abs()
        return Population(
            torch.where(accepted[..., None], partitions, state.partitions),
            torch.where(accepted, values, state.values),
        )
