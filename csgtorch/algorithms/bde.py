"""Binary differential evolution by angle modulation (section 3.2), a whole generation at once."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.encoding.population import with_task_columns
from csgtorch.encoding.step import Step
from csgtorch.errors import checked_real

START = "bde.start"
PARTNER = "bde.partner"
CROSSOVER = "bde.r4"


class Vectors(NamedTuple):
    targets: Tensor  # (batch, pop, 4) float64: the coefficients a, b, c, d
    target_values: Tensor  # (batch, pop)
    candidates: Tensor  # (batch, pop, 4): this generation's trial vectors
    position: Tensor  # (batch, pop, rows, n + m): the candidates' repaired bits
    values: Tensor  # (batch, pop), of those


@dataclass(frozen=True, kw_only=True)
class BDE(Algorithm):
    """The paper's BDE.

    Args:
        f: the mutation factor.
        cr: the chance that the donor replaces the whole target vector.
    """

    f: float = 0.8
    cr: float = 0.93

    name: ClassVar[str] = "bde"
    least_pop: ClassVar[int] = 4  # a target and three others
    per_trial: ClassVar[tuple[str, ...]] = ("f", "cr")
    handles_padding: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("f", checked_real("f", self.f, 0, 10))
        self._set("cr", checked_real("cr", self.cr, 0, 1))

    def init(self, step: Step) -> Vectors:
        targets = 2 * step.draws.uniform(START, step.pop, 4).double() - 1
        unscored = torch.full_like(targets[..., 0], -math.inf)
        position = torch.zeros(step.shape, dtype=torch.bool, device=step.device)
        return Vectors(targets, unscored, targets, position, unscored)

    def ask(self, state: Vectors, step: Step) -> tuple[Tensor, Vectors]:
        candidates = state.targets
        if step.generation > 0:
            f, cr = (step.parameters[name][:, None, None] for name in ("f", "cr"))
            x1, x2, x3 = (
                state.targets.gather(1, partner.expand(-1, -1, 4)) for partner in partners(step)
            )
            crossed = step.draws.uniform(CROSSOVER, step.pop, 1) < cr
            candidates = torch.where(crossed, x1 + f * (x2 - x3), state.targets)
        bits = with_task_columns(generating_function(candidates, step) > 0, step)
        return bits, state._replace(candidates=candidates)

    def tell(self, state: Vectors, bits: Tensor, values: Tensor, step: Step) -> Vectors:
        improved = values > state.target_values
        targets = torch.where(improved[..., None], state.candidates, state.targets)
        target_values = torch.maximum(values, state.target_values)
        return Vectors(targets, target_values, state.candidates, bits, values)


def partners(step: Step) -> list[Tensor]:
    """Three (batch, pop, 1) indices, distinct from each other and from the individual's own."""
    taken = [torch.arange(step.pop, device=step.device).expand(step.batch, -1)]
    for turn in range(3):
        partner = step.draws.integers(PARTNER, step.pop - 1 - turn, step.pop, 3)[..., turn]
        for index in torch.stack(taken).sort(dim=0).values:
            partner = partner + (partner >= index)
        taken.append(partner)
    return [partner[..., None] for partner in taken[1:]]


def generating_function(coefficients: Tensor, step: Step) -> Tensor:
    """g(x) = sin(2π(x − a) · b · cos(2π(x − a) · c)) + d at each agent's cells.

    Cell (row, column) has x = row · (n + m) + column. The result is (batch, pop, rows, n), in
    float64: the phase is so large that float32 would give other bits.
    """
    a, b, c, d = coefficients[..., None, None].unbind(dim=2)
    width = (step.games.agent_counts + step.games.task_counts).view(-1, 1, 1, 1)
    rows, columns = (torch.arange(size, device=step.device) for size in (step.rows, step.n))
    shifted = (rows[:, None] * width + columns).double() - a
    carrier = _radians(shifted * c).cos_()
    return _radians(shifted.mul_(b).mul_(carrier)).sin_().add_(d)


def _radians(turns: Tensor) -> Tensor:
    """Whole turns are dropped first, which is exact; multiplying them by 2π would not be."""
    return turns.frac_().mul_(2 * math.pi)
