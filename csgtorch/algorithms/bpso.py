"""Binary particle swarm optimisation (section 3.1), a whole generation at once."""

import contextlib
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.encoding.population import random_individuals, with_task_columns
from csgtorch.encoding.step import Step
from csgtorch.errors import InputError, checked_real, quoted

OWN_PULL = "bpso.r1"
SWARM_PULL = "bpso.r2"
BIT = "bpso.r3"

# The kernels keep velocities divided by a shrinking factor, which needs this room in float32.
LARGEST_PARAMETER = 1e6


class Inertia(NamedTuple):
    """Inertia moves in a straight line from the first generation to the last."""

    first: float
    last: float

    def __str__(self) -> str:
        first, last = (str(end).removesuffix(".0") for end in self)
        return first if first == last else f"{first}..{last}"


class Swarm(NamedTuple):
    position: Tensor  # (batch, pop, rows, n + m) bool
    velocity: Tensor  # (batch, pop, rows, n) float32; row repair makes task velocities moot
    values: Tensor  # (batch, pop), of the positions
    own_best: Tensor  # like position
    own_best_values: Tensor  # (batch, pop)
    swarm_best: Tensor  # (batch, 1, rows, n + m)
    swarm_best_value: Tensor  # (batch, 1)


@dataclass(frozen=True, kw_only=True)
class BPSO(Algorithm):
    """The paper's BPSO.

    Args:
        inertia: a constant, or the first and last generations' as a pair or as "0.9..0.4".
        c1: the pull towards a particle's own best position.
        c2: the pull towards the swarm's best position.
        clamp: velocities stay within ± this.
        write_back: whether the repaired individual becomes the particle's position.
    """

    inertia: float | tuple[float, float] | str = Inertia(0.9, 0.4)
    c1: float = 2.0
    c2: float = 2.0
    clamp: float = 6.0
    write_back: bool = True

    name: ClassVar[str] = "bpso"
    per_trial: ClassVar[tuple[str, ...]] = ("inertia", "c1", "c2", "clamp")
    handles_padding: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("inertia", _read_inertia(self.inertia))
        for name in "c1", "c2", "clamp":
            self._set(name, checked_real(name, getattr(self, name), 0, LARGEST_PARAMETER))
        if self.write_back not in (True, False):
            raise InputError(f"write_back must be true or false, not {quoted(self.write_back)}")
        self._set("write_back", bool(self.write_back))

    def init(self, step: Step) -> Swarm:
        position = random_individuals(step)
        velocity = torch.zeros((*step.shape[:3], step.n), dtype=torch.float32, device=step.device)
        unscored = torch.full(step.shape[:2], -math.inf, dtype=torch.float64, device=step.device)
        return Swarm(
            position, velocity, unscored, position, unscored, position[:, :1], unscored[:, :1]
        )

    def ask(self, state: Swarm, step: Step) -> tuple[Tensor, Swarm]:
        if step.generation == 0:
            return state.position, state
        first, last = step.parameters["inertia"].unbind(dim=1)
        elapsed = (step.generation - 1) / max(step.generations - 1, 1)
        inertia, c1, c2, clamp = (
            parameter.to(torch.float32).view(-1, 1, 1, 1)
            for parameter in (
                first + (last - first) * elapsed,
                *(step.parameters[name] for name in ("c1", "c2", "clamp")),
            )
        )
        r1 = step.draws.uniform(OWN_PULL, step.pop, 1, 1)
        r2 = step.draws.uniform(SWARM_PULL, step.pop, 1, 1)
        r3 = step.draws.uniform(BIT, step.pop, step.rows, step.n)
        x, p, g = (
            bits[..., : step.n].view(torch.uint8).to(torch.float32)
            for bits in (state.position, state.own_best, state.swarm_best)
        )
        velocity = inertia * state.velocity + c1 * r1 * (p - x) + c2 * r2 * (g - x)
        velocity = velocity.clamp_(-clamp, clamp)
        # Not torch.sigmoid: its rounding depends on a cell's place in the batch.
        chance = velocity.neg().exp_().add_(1).reciprocal_()
        position = with_task_columns(r3 < chance, step)
        return position, state._replace(position=position, velocity=velocity)

    def tell(self, state: Swarm, bits: Tensor, values: Tensor, step: Step) -> Swarm:
        position = bits if self.write_back else state.position
        improved = values > state.own_best_values
        leader = values.argmax(dim=1)  # the first of any ties
        trial = torch.arange(step.batch, device=step.device)
        leading = values[trial, leader, None]
        overtaken = leading > state.swarm_best_value
        return Swarm(
            position=position,
            velocity=state.velocity,
            values=values,
            own_best=torch.where(improved[..., None, None], position, state.own_best),
            own_best_values=torch.maximum(values, state.own_best_values),
            swarm_best=torch.where(
                overtaken[..., None, None], position[trial, leader, None], state.swarm_best
            ),
            swarm_best_value=torch.maximum(leading, state.swarm_best_value),
        )


def _read_inertia(given: object) -> Inertia:
    ends = given
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            ends = [float(end) for end in given.split("..")]
    ends = ends if isinstance(ends, tuple | list) else [ends]
    if len(ends) not in (1, 2) or isinstance(ends[0], str):
        raise InputError(f"inertia must be a number or a range like 0.9..0.4, not {quoted(given)}")
    first, last = (
        checked_real("inertia", end, -LARGEST_PARAMETER, LARGEST_PARAMETER)
        for end in (ends[0], ends[-1])
    )
    return Inertia(first, last)
