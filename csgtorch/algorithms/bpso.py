"""Binary particle swarm optimisation (section 3.1), with synchronous updates."""

import contextlib
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.encoding.population import (
    encode,
    random_individuals,
    unscored_values,
    with_task_columns,
)
from csgtorch.encoding.step import Step
from csgtorch.errors import InputError, checked_real, quoted

COGNITIVE = "bpso.r1"
SOCIAL = "bpso.r2"
BIT = "bpso.r3"

# The kernels keep velocities divided by their decay, which needs this headroom in float32.
MAX_PARAMETER = 1e6


class Inertia(NamedTuple):
    """The inertia weight ω, which changes linearly from the first generation to the last."""

    first: float
    last: float

    def __str__(self) -> str:
        first, last = (str(end).removesuffix(".0") for end in self)
        return first if first == last else f"{first}..{last}"


class Swarm(NamedTuple):
    position: Tensor  # (batch, pop, rows, n + m) bool
    velocity: Tensor  # (batch, pop, rows, n) float32; row repair makes task velocities moot
    values: Tensor  # (batch, pop), of the positions
    own_best: Tensor  # like position: each particle's personal best, p
    own_best_values: Tensor  # (batch, pop)
    swarm_best: Tensor  # (batch, 1, rows, n + m): the global best, g
    swarm_best_value: Tensor  # (batch, 1)


@dataclass(frozen=True, kw_only=True)
class BPSO(Algorithm):
    """Binary particle swarm optimisation, as in Liu et al. (2016).

    Args:
        inertia: a constant, or the first and last generations' as a pair or as "0.9..0.4".
        c1: the cognitive coefficient, on a particle's personal best.
        c2: the social coefficient, on the swarm's global best.
        clamp: the maximum velocity, Vmax: velocities stay within ± this.
        write_back: whether the repaired individual becomes the position (Lamarckian repair).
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
        self._check_reals("c1", "c2", "clamp", low=0, high=MAX_PARAMETER)
        if self.write_back not in (True, False):
            raise InputError(f"write_back must be true or false, not {quoted(self.write_back)}")
        self._set("write_back", bool(self.write_back))

    def init(self, step: Step) -> Swarm:
        position = random_individuals(step) if step.start is None else encode(step.start, step)
        velocity = torch.zeros((*step.shape[:3], step.n), dtype=torch.float32, device=step.device)
        unscored = unscored_values(step)
        return Swarm(
            position, velocity, unscored, position, unscored, position[:, :1], unscored[:, :1]
        )

    def ask(self, state: Swarm, step: Step) -> tuple[Tensor, Swarm]:
        if step.generation == 0:
            return state.position, state
        first, last = step.parameters["inertia"].unbind(dim=1)
        inertia, c1, c2, clamp = (
            parameter.to(torch.float32).view(-1, 1, 1, 1)
            for parameter in (
                step.schedule(first, last),
                *(step.parameters[name] for name in ("c1", "c2", "clamp")),
            )
        )
        r1 = step.draws.uniform(COGNITIVE, step.pop, 1, 1)
        r2 = step.draws.uniform(SOCIAL, step.pop, 1, 1)
        r3 = step.draws.uniform(BIT, step.pop, step.rows, step.n)
        x, p, g = (
            bits[..., : step.n].view(torch.uint8).to(torch.float32)
            for bits in (state.position, state.own_best, state.swarm_best)
        )
        velocity = inertia * state.velocity + c1 * r1 * (p - x) + c2 * r2 * (g - x)
        velocity = velocity.clamp_(-clamp, clamp)
        # Not torch.sigmoid: its rounding depends on a cell's offset in the batch.
        probability = velocity.neg().exp_().add_(1).reciprocal_()
        position = with_task_columns(r3 < probability, step)
        return position, state._replace(position=position, velocity=velocity)

    def tell(self, state: Swarm, bits: Tensor, values: Tensor, step: Step) -> Swarm:
        position = bits if self.write_back else state.position
        improved = values > state.own_best_values
        fittest = values.argmax(dim=1)  # the first of any ties
        trial = torch.arange(step.batch, device=step.device)
        max_value = values[trial, fittest, None]
        new_best = max_value > state.swarm_best_value
        return Swarm(
            position=position,
            velocity=state.velocity,
            values=values,
            own_best=torch.where(improved[..., None, None], position, state.own_best),
            own_best_values=torch.maximum(values, state.own_best_values),
            swarm_best=torch.where(
                new_best[..., None, None], position[trial, fittest, None], state.swarm_best
            ),
            swarm_best_value=torch.maximum(max_value, state.swarm_best_value),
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
        checked_real("inertia", end, -MAX_PARAMETER, MAX_PARAMETER) for end in (ends[0], ends[-1])
    )
    return Inertia(first, last)


def near_threshold(state: Swarm, step: Step) -> Tensor:
    """(batch, pop, n): the columns in which a kernel's rounding could set another bit."""
    r3 = step.draws.uniform(BIT, step.pop, step.rows, step.n)
    is_near = ((r3 - torch.sigmoid(state.velocity.double())).abs() < 2e-6).any(dim=2)
    return is_near & (step.generation > 0)
