"""BPSO, fused. As on the CPU, a step updates three velocities of a column and probes a few more.

The other velocities only decay, so all are stored divided by the decay that they share.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
import triton
import triton.language as tl
from numpy.typing import NDArray

from csgtorch.algorithms.bpso import BIT, OWN_PULL, SWARM_PULL, Swarm
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.constants import MIN_DECAY
from csgtorch.kernels.cuda.column_repair import columns_from, queue_entry, repair_queued
from csgtorch.kernels.cuda.compiling import LANES, Value, Values
from csgtorch.kernels.cuda.draws import counters_of, purpose, stream, uniform, uniform_steps
from csgtorch.kernels.cuda.layout import Game, Scratch, Span
from csgtorch.kernels.cuda.random_search import place_at_random
from csgtorch.kernels.cuda.runner import CudaRunner

_OWN_PULL, _SWARM_PULL, _BIT = purpose(OWN_PULL), purpose(SWARM_PULL), purpose(BIT)


class Particles(NamedTuple):
    c1: Any  # (batch,) float32, like the next two
    c2: Any
    clamp: Any
    velocity: Any  # (batch, pop, padded rows, padded n) float32
    velocity_starts: Any  # (batch,) int64
    particle_cells: Any  # (1,) int32: padded rows × padded n
    own_best: Any  # (batch, pop, padded n) int32
    # The last three are (settings, chunk) float32: see `BpsoRunner._decay_schedule`.
    schedule_starts: Any  # (batch,) int64: plus a generation, the trial's place in them
    inertia: Any
    factor: Any
    decay: Any


class _Velocities(NamedTuple):
    """One trial's, in one generation."""

    stored: Any
    particle_cells: Any
    padded_n: Any
    decay: Any
    draws: Any  # r3's stream


@triton.jit
def _column(velocities: _Velocities, individual: Value, agent: Value) -> Value:
    return velocities.stored + (individual * velocities.particle_cells + agent)


@triton.jit
def _locate(velocities: _Velocities, individual: Value, agent: Value) -> Values:
    return velocities, _column(velocities, individual, agent), individual, agent


@triton.jit
def _sampled_bits(located: Values, row: Value) -> Value:
    """r3 < 1 / (1 + e^−v)"""
    velocities, column, individual, agent = located
    stored = tl.load(column + row * velocities.padded_n)
    against = tl.exp(tl.minimum(-velocities.decay * stored, 64.0))
    r3 = uniform_steps(velocities.draws, counters_of(individual, row, agent))
    return r3 * (1 + against) < 16777216.0


@triton.jit
def _scale(velocities: _Velocities, span: Span, game: Game, factor: Value, limit: Value) -> None:
    start = tl.zeros((), tl.int32)
    while start < span.count * game.n:
        individual, agent, real = columns_from(start, span, game)
        cell, row = _column(velocities, individual, agent), tl.zeros((), tl.int32)
        while row < game.rows:
            scaled = tl.load(cell, real) * factor
            tl.store(cell, tl.minimum(tl.maximum(scaled, -limit), limit), real)
            cell, row = cell + span.padded_n, row + 1
        start += LANES


@triton.jit
def _update_velocities(
    particles: Particles,
    velocities: _Velocities,
    span: Span,
    game: Game,
    limit: Value,
    queue: Value,
) -> None:
    """v ← clamp(v + c1 · r1 · (p − x) + c2 · r2 · (g − x)). It queues every column for repair."""
    c1 = tl.load(particles.c1 + span.trial) / velocities.decay
    c2 = tl.load(particles.c2 + span.trial) / velocities.decay
    own_draws, swarm_draws = stream(span.key, _OWN_PULL), stream(span.key, _SWARM_PULL)
    own_best = particles.own_best + span.trial * span.pop * span.padded_n
    start = tl.zeros((), tl.int32)
    while start < span.count * game.n:
        individual, agent, real = columns_from(start, span, game)
        place = individual * span.padded_n + agent
        x, g = tl.load(span.position + place, real), tl.load(span.best + agent)
        is_best = tl.load(span.improved + individual, real) != 0
        p = tl.where(is_best, x, tl.load(own_best + place, real))
        tl.store(own_best + place, x, real & is_best)

        counters = counters_of(individual, tl.zeros_like(agent), tl.zeros_like(agent))
        own = tl.where(p != x, c1 * uniform(own_draws, counters), 0.0)
        swarm = tl.where(g != x, c2 * uniform(swarm_draws, counters), 0.0)
        column = _column(velocities, individual, agent)
        at_x, at_p = column + x * span.padded_n, column + p * span.padded_n
        at_g = column + g * span.padded_n
        # Each cell is written by one of the three at most.
        to_p, to_g = real & (p != x), real & (g != x) & (g != p)
        vx = tl.load(at_x, real) - own - swarm
        vp = tl.load(at_p, to_p) + own + tl.where(g == p, swarm, 0.0)
        vg = tl.load(at_g, to_g) + swarm
        tl.store(at_x, tl.maximum(vx, -limit), real)
        tl.store(at_p, tl.minimum(vp, limit), to_p)
        tl.store(at_g, tl.minimum(vg, limit), to_g)
        tl.store(queue + start + tl.arange(0, LANES), queue_entry(span, individual, agent), real)
        start += LANES


@triton.jit
def move_particles(particles: Particles, span: Span, game: Game, scratch: Scratch) -> None:
    if span.generation == 0:
        place_at_random(particles, span, game, scratch)
    else:
        now = tl.load(particles.schedule_starts + span.trial) + span.generation
        factor, decay = tl.load(particles.factor + now), tl.load(particles.decay + now)
        velocities = _Velocities(
            particles.velocity + tl.load(particles.velocity_starts + span.trial),
            tl.load(particles.particle_cells),
            span.padded_n,
            decay,
            stream(span.key, _BIT),
        )
        limit = tl.load(particles.clamp + span.trial) / decay
        if factor != 1:
            _scale(velocities, span, game, factor, tl.full((), 1e38, tl.float32))
        _update_velocities(particles, velocities, span, game, limit, scratch.queues)
        if tl.abs(tl.load(particles.inertia + now)) > 1:  # then any cell can pass the clamp
            _scale(velocities, span, game, tl.full((), 1, tl.float32), limit)
        tl.debug_barrier()
        repair_queued(_locate, _sampled_bits, velocities, span, game, scratch, span.count * game.n)


class BpsoRunner(CudaRunner):
    propose = move_particles

    def __init__(self, batch: TrialBatch, device: torch.device, groups: int | None = None) -> None:
        super().__init__(batch, device, groups)
        self.parameters = [
            self.tensor(batch.parameter(name), torch.float32) for name in ("c1", "c2", "clamp")
        ]
        # A pair as one complex number, which numpy sorts far faster than rows.
        pairs = batch.parameter("inertia").view(np.complex128).ravel()
        self.inertias, self.inertia_of_trial = np.unique(pairs, return_inverse=True)
        self.decays = np.ones(len(self.inertias))
        self.velocity = self.zeros(torch.float32, self.pop, self.rows, self.n)
        self.own_best = self.zeros(torch.int32, self.pop, self.n)

    def search_for(self, generations: int) -> Particles:
        c1, c2, clamp = self.parameters
        return Particles(
            c1,
            c2,
            clamp,
            self.velocity,
            self.tensor(np.arange(self.count) * self.velocity.stride(0), torch.int64),
            self.tensor([self.velocity.stride(1)], torch.int32),
            self.own_best,
            self.tensor(self.inertia_of_trial * generations - self.generation, torch.int64),
            *(self.tensor(one, torch.float32) for one in self._decay_schedule(generations)),
        )

    def _decay_schedule(self, generations: int) -> NDArray[np.float64]:
        """(3, settings, generations): the inertia, what to multiply velocities by, and the decay.

        It follows from the parameters alone, and float64 is slow on most cards.
        """
        first, last = self.inertias.real[:, None], self.inertias.imag[:, None]
        numbers = self.generation + np.arange(generations)
        schedule = np.ones((3, len(self.inertias), generations))
        inertia, factor, decay = schedule
        inertia[:] = first + (last - first) * ((numbers - 1) / max(self.last_generation - 1, 1))
        for at in np.flatnonzero(numbers):
            factor[:, at] = self.decays * inertia[:, at]
            lazy = (inertia[:, at] <= 1) & (factor[:, at] >= MIN_DECAY)
            self.decays = decay[:, at] = np.where(lazy, factor[:, at], 1)
        factor[factor == decay] = 1
        return schedule

    def state(self) -> Swarm:
        trials, decays = self.trials, self.tensor(self.decays[self.inertia_of_trial], torch.float32)
        # A first position is a best one even if the budget ended before it was scored.
        is_best = (trials.improved[..., None] != 0) | (self.generation == 1)
        return Swarm(
            self.as_bits(trials.position),
            self.velocity * decays.view(-1, 1, 1, 1),
            self.as_values(trials.scores),
            self.as_bits(torch.where(is_best, trials.position, self.own_best)),
            self.as_values(trials.own_scores),
            self.as_bits(trials.best[:, None]),
            self.as_values(trials.best_score[:, None]),
        )

    def load(self, state: Swarm, generation: int) -> None:
        self.load_population(state, state.own_best_values, generation)
        self.velocity.copy_(state.velocity)
        self.decays[:] = 1
        self.own_best.copy_(self.as_rows(state.own_best))
        self.trials.best.copy_(self.as_rows(state.swarm_best)[:, 0])
        self.trials.best_score.copy_(self.as_scores(state.swarm_best_value)[:, 0])
