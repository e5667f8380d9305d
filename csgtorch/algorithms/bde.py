"""Binary differential evolution by angle modulation (section 3.2), with synchronous updates."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.encoding.population import unscored_values, with_task_columns
from csgtorch.encoding.step import Step

START = "bde.start"
DONOR = "bde.partner"
CROSSOVER = "bde.r4"

DIMENSION = 4  # of a vector: the generating function's coefficients a, b, c and d
DONOR_PARENTS = 3  # DE/rand/1: x1 + f · (x2 − x3)


class Vectors(NamedTuple):
    targets: Tensor  # (batch, pop, 4) float64: the coefficients a, b, c, d
    target_values: Tensor  # (batch, pop)
    candidates: Tensor  # (batch, pop, 4): this generation's trial vectors
    position: Tensor  # (batch, pop, rows, n + m): the candidates' repaired bits
    values: Tensor  # (batch, pop), of those


@dataclass(frozen=True, kw_only=True)
class BDE(Algorithm):
    """Binary differential evolution by angle modulation, as in Liu et al. (2016).

    Args:
        f: the mutation factor.
        cr: the crossover rate: the probability that the donor replaces the entire target vector.
    """

    f: float = 0.8
    cr: float = 0.93

    name: ClassVar[str] = "bde"
    min_pop = 1 + DONOR_PARENTS
    per_trial: ClassVar[tuple[str, ...]] = ("f", "cr")
    handles_padding: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_reals("f", low=0, high=10)
        self._check_reals("cr", low=0, high=1)

    def init(self, step: Step) -> Vectors:
        targets = 2 * step.draws.uniform(START, step.pop, DIMENSION).double() - 1
        unscored = unscored_values(step)
        position = torch.zeros(step.shape, dtype=torch.bool, device=step.device)
        return Vectors(targets, unscored, targets, position, unscored)

    def ask(self, state: Vectors, step: Step) -> tuple[Tensor, Vectors]:
        candidates = state.targets
        if step.generation > 0:
            f, cr = (step.parameters[name][:, None, None] for name in ("f", "cr"))
            x1, x2, x3 = (
                state.targets.gather(1, r.expand_as(state.targets)) for r in donor_indices(step)
            )
            crossed = step.draws.uniform(CROSSOVER, step.pop, 1) < cr
            candidates = torch.where(crossed, x1 + f * (x2 - x3), state.targets)
        bits = with_task_columns(generating_function(candidates, step) > 0, step)
        return bits, state._replace(candidates=candidates)

    def tell(self, state: Vectors, bits: Tensor, values: Tensor, step: Step) -> Vectors:
        if step.generation == 0 and step.start is not None:  # no vector stands for those
            return state._replace(position=bits, values=values)
        improved = values > state.target_values
        targets = torch.where(improved[..., None], state.candidates, state.targets)
        target_values = torch.maximum(values, state.target_values)
        return Vectors(targets, target_values, state.candidates, bits, values)


def donor_indices(step: Step) -> list[Tensor]:
    """r1, r2 and r3, each (batch, pop, 1): distinct from each other and from the target's index."""
    taken = [torch.arange(step.pop, device=step.device).expand(step.batch, -1)]
    for k in range(DONOR_PARENTS):
        index = step.draws.integers(DONOR, step.pop - 1 - k, step.pop, DONOR_PARENTS)[..., k]
        for skipped in torch.stack(taken).sort(dim=0).values:
            index = index + (index >= skipped)
        taken.append(index)
    return [index[..., None] for index in taken[1:]]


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
    """Range reduction in turns is exact; after multiplying by 2π it would not be."""
    return turns.frac_().mul_(2 * math.pi)


def near_threshold(state: Vectors, step: Step) -> Tensor:
    """(batch, pop, n): the columns in which a kernel's rounding could set another bit."""
    return (generating_function(state.candidates, step).abs() < 1e-8).any(dim=2)
