"""Tabu search (Glover 1989), with a random candidate list."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partitions import initial_partitions, neighbours
from csgtorch.encoding.step import Step


class Trajectory(NamedTuple):
    current: Tensor  # (batch, 1, n)
    tabu_until: Tensor  # (batch, 1, n) float64: the last generation in which an agent is tabu
    best_value: Tensor  # (batch, 1)


@dataclass(frozen=True, kw_only=True)
class Tabu(Algorithm):
    """Tabu search over a sampled neighbourhood.

    Each generation scores `pop` moves and swaps of one partition, and makes the best, even at a
    loss. An agent that has moved is tabu, unless moving it beats the best so far (aspiration).

    Args:
        tenure: the generations for which it is tabu, as a share of the agents, rounded up.
    """

    tenure: float = 0.02

    name: ClassVar[str] = "tabu"
    per_trial: ClassVar[tuple[str, ...]] = ("tenure",)
    handles_padding: ClassVar[bool] = True
    asks_partitions: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_parameter("tenure", 0, 1000)

    def init(self, step: Step) -> Trajectory:
        zeros = torch.zeros((step.batch, 1, step.n), dtype=torch.float64, device=step.device)
        return Trajectory(zeros.long(), zeros, zeros[:, :, 0] - torch.inf)

    def ask(self, state: Trajectory, step: Step) -> tuple[Tensor, Trajectory]:
        if step.generation == 0:
            return initial_partitions(step), state
        return neighbours(state.current.expand(-1, step.pop, -1), step), state

    def tell(self, state: Trajectory, partitions: Tensor, values: Tensor, step: Step) -> Trajectory:
        is_tabu = state.tabu_until >= step.generation
        breaks_tabu = ((partitions != state.current) & is_tabu).any(dim=2)
        admissible = values.masked_fill(breaks_tabu & (values <= state.best_value), -torch.inf)
        choice = admissible.argmax(dim=1, keepdim=True)
        value = admissible.gather(1, choice)
        chosen = partitions.gather(1, choice[..., None].expand(-1, -1, step.n))
        current = torch.where(value[..., None] > -torch.inf, chosen, state.current)

        tenure = (step.parameters["tenure"] * step.games.agent_counts).ceil()[:, None, None]
        moved = (current != state.current) & (step.generation > 0)
        tabu_until = torch.where(moved, step.generation + tenure, state.tabu_until)
        return Trajectory(current, tabu_until, torch.maximum(value, state.best_value))
