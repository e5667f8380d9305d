"""Simulated annealing on one chain."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partitions import Population, neighbours
from csgtorch.encoding.step import Step

ACCEPT = "anneal.accept"
# The estimate of the median loss takes one of these factors, towards each loss that is proposed.
# A mean would follow the huge penalties that some games give.
RISE, FALL = 1.02, 1 / 1.02


class Chain(NamedTuple):
    partitions: Tensor  # (batch, 1, n); before the first `tell`, the first population
    values: Tensor  # (batch, 1)
    median_loss: Tensor  # (batch, 1): 0 until a move has lost value


@dataclass(frozen=True, kw_only=True)
class Anneal(Algorithm):
    """Simulated annealing, from the best of the first population.

    Each later generation tries one move or swap.

    Args:
        hot: the initial temperature, as a share of the median loss of the recent moves tried.
        cold: the final temperature. Cooling is linear.
    """

    hot: float = 0.05
    cold: float = 0.02

    name: ClassVar[str] = "anneal"
    per_trial: ClassVar[tuple[str, ...]] = ("hot", "cold")
    handles_padding: ClassVar[bool] = True
    asks_partitions: ClassVar[bool] = True
    sequential: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_reals(*self.per_trial, low=0, high=1e6)

    def init(self, step: Step) -> Chain:
        partitions, values = Population.first(step)
        return Chain(partitions, values, torch.zeros_like(values[:, :1]))

    def ask(self, state: Chain, step: Step) -> tuple[Tensor, Chain]:
        return neighbours(state.partitions, step) if step.generation else state.partitions, state

    def tell(self, state: Chain, partitions: Tensor, values: Tensor, step: Step) -> Chain:
        if step.generation == 0:
            best = values.argmax(dim=1, keepdim=True)
            start = partitions.take_along_dim(best[..., None], dim=1)
            return Chain(start, values.gather(1, best), state.median_loss)
        loss, median = state.values - values, state.median_loss
        moved = torch.where(loss > median, median * RISE, median * FALL)
        # What an infeasible move loses says nothing of the values.
        counts = (loss > 0) & (values >= step.games.infeasible)
        median = torch.where(counts, torch.where(median > 0, moved, loss), median)
        heat = step.schedule(step.parameters["hot"], step.parameters["cold"])[:, None]
        # The Metropolis rule: accept a loss of up to the temperature times an Exp(1) draw.
        exponential = -torch.log1p(-step.draws.uniform(ACCEPT, 1).double())
        accepted = loss <= heat * median * exponential
        return Chain(
            torch.where(accepted[..., None], partitions, state.partitions),
            torch.where(accepted, values, state.values),
            median,
        )
