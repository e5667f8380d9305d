"""Integer-coded ant colony optimisation (section 5.4), as a MAX–MIN Ant System."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partitions import initial_partitions
from csgtorch.encoding.step import Step

# The roulette wheel is in integers, whose sums do not depend on the device or the batch.
_WHEEL_UNITS = 2**30


class Colony(NamedTuple):
    pheromone: Tensor  # (batch, n, rows) float64: on each agent's choice of row
    best: Tensor  # (batch, n, 1): the best-so-far ant's choices
    best_value: Tensor  # (batch,)


@dataclass(frozen=True, kw_only=True)
class ACO(Algorithm):
    """Ant colony optimisation: a MAX–MIN Ant System.

    Each of `pop` ants gives every agent a row, with probability proportional to its pheromone.
    Only the best ant so far deposits, and a lower trail limit keeps the others exploring
    (Stützle and Hoos 2000).

    Args:
        evaporation: the share of the pheromone that is replaced in each generation.
        exploration: sets that limit: the agents, on average, whom an ant places otherwise than the
            best ant once the colony has converged.
    """

    evaporation: float = 0.8
    exploration: float = 2.0

    name: ClassVar[str] = "aco"
    per_trial: ClassVar[tuple[str, ...]] = ("evaporation", "exploration")
    asks_partitions: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_parameter("evaporation", 0, 1)
        self.check_parameter("exploration", 0, 1000)

    def init(self, step: Step) -> Colony:
        zeros = torch.zeros(
            (step.batch, step.n, step.rows), dtype=torch.float64, device=step.device
        )
        return Colony(zeros + 1 / step.rows, zeros[..., :1].long(), zeros[:, 0, 0] - torch.inf)

    def ask(self, state: Colony, step: Step) -> tuple[Tensor, Colony]:
        if step.generation == 0:
            return initial_partitions(step), state
        trails = torch.maximum(state.pheromone, self.lower_limits(state.best, step))
        wheel = trails.mul_(_WHEEL_UNITS).long().cumsum(dim=2)
        spins = step.draws.uniform("aco.row", step.n, step.pop).double() * wheel[..., -1:]
        return torch.searchsorted(wheel, spins.long(), right=True).mT, state

    def tell(self, state: Colony, partitions: Tensor, values: Tensor, step: Step) -> Colony:
        trial, ant = torch.arange(step.batch, device=step.device), values.argmax(dim=1)
        # An equal ant takes over, so that the colony can cross a plateau.
        replaces = (values[trial, ant] >= state.best_value)[:, None, None]
        best = torch.where(replaces, partitions[trial, ant, :, None], state.best)
        rho = step.parameters["evaporation"][:, None, None]
        pheromone = (state.pheromone * (1 - rho)).scatter_add_(2, best, rho.expand(best.shape))
        return Colony(pheromone, best, torch.maximum(values[trial, ant], state.best_value))

    def lower_limits(self, best: Tensor, step: Step) -> Tensor:
        """(batch, 1, rows). The best ant's empty rows are all alike, so they count as one."""
        used = torch.zeros((step.batch, step.rows), dtype=torch.float64, device=step.device)
        coalitions = used.scatter_(1, best[..., 0], 1).sum(dim=1, keepdim=True)
        shares = used + (1 - used) / (step.rows - coalitions).clamp(min=1)
        others = coalitions.clamp(max=max(step.rows - 1, 1))
        return (shares * step.parameters["exploration"][:, None] / (step.n * others))[:, None]
