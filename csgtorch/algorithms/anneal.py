"""Simulated annealing: each individual is an independent chain."""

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


class Chains(NamedTuple):
    partitions: Tensor  # (batch, pop, n): where each chain stands
    values: Tensor  # (batch, pop)


@dataclass(frozen=True, kw_only=True)
class Anneal(Algorithm):
    """Each generation, every chain tries one move or swap, which costs one evaluation.

    Args:
        hot: the first temperature, as a multiple of a chain's value per agent.
        cold: the last. In between, it falls in a straight line.
    """

    hot: float = 0.1
    cold: float = 0.02

    name: ClassVar[str] = "anneal"
    per_trial: ClassVar[tuple[str, ...]] = ("hot", "cold")
    handles_padding: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.per_trial:
            self._set(name, checked_real(name, getattr(self, name), 0, 1e6))

    def init(self, step: Step) -> Chains:
        unscored = torch.full(step.shape[:2], -math.inf, dtype=torch.float64, device=step.device)
        return Chains(varied_partitions(step), unscored)

    def ask(self, state: Chains, step: Step) -> tuple[Tensor, Chains]:
        tried = neighbours(state.partitions, step) if step.generation else state.partitions
        return encode(tried, step), state

    def tell(self, state: Chains, bits: Tensor, values: Tensor, step: Step) -> Chains:
        if step.generation == 0:
            return Chains(decode(bits, step), values)
        hot, cold = step.parameters["hot"], step.parameters["cold"]
        elapsed = (step.generation - 1) / max(step.generations - 1, 1)
        per_agent = (hot + (cold - hot) * elapsed) / step.games.agent_counts
        luck = -torch.log1p(-step.draws.uniform("anneal.accept", step.pop).double())
        accepted = values >= state.values - luck * per_agent[:, None] * state.values.abs()
        return Chains(
            torch.where(accepted[..., None], decode(bits, step), state.partitions),
            torch.where(accepted, values, state.values),
        )
