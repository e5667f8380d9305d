"""BPSO, fused. As on the CPU, a step updates three velocities of a column and samples a few more.

Inertia is applied lazily: all are stored divided by the decay, its running product.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
import triton
import triton.language as tl
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.bpso import BIT, COGNITIVE, SOCIAL, Swarm
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.step import linear_schedule
from csgtorch.kernels.constants import MIN_DECAY
from csgtorch.kernels.cuda.column_repair import columns_from, queue_entry, repair_queued
from csgtorch.kernels.cuda.compiling import LANES, Value, Values
from csgtorch.kernels.cuda.draws import counters_of, purpose, stream, uniform, uniform24
from csgtorch.kernels.cuda.layout import GameView, Scratch, Tile
from csgtorch.kernels.cuda.random_search import random_positions
from csgtorch.kernels.cuda.runner import CudaRunner

_COGNITIVE, _SOCIAL, _BIT = purpose(COGNITIVE), purpose(SOCIAL), purpose(BIT)


class Particles(NamedTuple):
    c1: Any  # (batch,) float32, like the next two
    c2: Any
    clamp: Any
    velocity: Any  # (batch, pop, padded rows, padded n) float32
    velocity_starts: Any  # (batch,) int64
    particle_cells: Any  # (1,) int32: padded rows × padded n
    own_best: Any  # (batch, pop, padded n) int32
    # The last three are (settings, chunk) float32: see `BpsoRunner._decay_schedule`.
    schedule_starts: Any  # (batch,) int64: add a generation for the trial's offset in them
    inertia: Any
    factor: Any
    decay: Any


class _Velocities(NamedTuple):
    """One trial's velocities, in one generation."""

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
    """Draws a row's bits, each of which is set if r3 < 1 / (1 + e^−v)."""
    velocities, column, individual, agent = located
    stored = tl.load(column + row * velocities.padded_n)
    odds_against = tl.exp(tl.minimum(-velocities.decay * stored, 64.0))
    r3 = uniform24(velocities.draws, counters_of(individual, row, agent))
    return r3 * (1 + odds_against) < 2.0**24


@triton.jit
def _scale(
    velocities: _Velocities, tile: Tile, game: GameView, factor: Value, limit: Value
) -> None:
    start = tl.zeros((), tl.int32)
    while start < tile.count * game.n:
        individual, agent, active = columns_from(start, tile, game)
        cell, row = _column(velocities, individual, agent), tl.zeros((), tl.int32)
        while row < game.rows:
            scaled = tl.load(cell, active) * factor
            tl.store(cell, tl.minimum(tl.maximum(scaled, -limit), limit), active)
            cell, row = cell + tile.padded_n, row + 1
        start += LANES


@triton.jit
def _update_velocities(
    particles: Particles,
    velocities: _Velocities,
    tile: Tile,
    game: GameView,
    limit: Value,
    queue: Value,
) -> None:
    """v ← clamp(v + c1 · r1 · (p − x) + c2 · r2 · (g − x)). It queues every column for repair."""
    c1 = tl.load(particles.c1 + tile.trial) / velocities.decay
    c2 = tl.load(particles.c2 + tile.trial) / velocities.decay
    r1_draws, r2_draws = stream(tile.key, _COGNITIVE), stream(tile.key, _SOCIAL)
    own_best = particles.own_best + tile.trial * tile.pop * tile.padded_n
    start = tl.zeros((), tl.int32)
    while start < tile.count * game.n:
        individual, agent, active = columns_from(start, tile, game)
        offset = individual * tile.padded_n + agent
        x, g = tl.load(tile.position + offset, active), tl.load(tile.best + agent)
        is_best = tl.load(tile.improved + individual, active) != 0
        p = tl.where(is_best, x, tl.load(own_best + offset, active))
        tl.store(own_best + offset, x, active & is_best)

        counters = counters_of(individual, tl.zeros_like(agent), tl.zeros_like(agent))
        cognitive = tl.where(p != x, c1 * uniform(r1_draws, counters), 0.0)
        social = tl.where(g != x, c2 * uniform(r2_draws, counters), 0.0)
        column = _column(velocities, individual, agent)
        at_x, at_p = column + x * tile.padded_n, column + p * tile.padded_n
        at_g = column + g * tile.padded_n
        # Each cell is written by one of the three at most.
        to_p, to_g = active & (p != x), active & (g != x) & (g != p)
        vx = tl.load(at_x, active) - cognitive - social
        vp = tl.load(at_p, to_p) + cognitive + tl.where(g == p, social, 0.0)
        vg = tl.load(at_g, to_g) + social
        tl.store(at_x, tl.maximum(vx, -limit), active)
        tl.store(at_p, tl.minimum(vp, limit), to_p)
        tl.store(at_g, tl.minimum(vg, limit), to_g)
        tl.store(queue + start + tl.arange(0, LANES), queue_entry(tile, individual, agent), active)
        start += LANES


@triton.jit
def move_particles(particles: Particles, tile: Tile, game: GameView, scratch: Scratch) -> None:
    if tile.generation == 0:
        random_positions(particles, tile, game, scratch)
    else:
        now = tl.load(particles.schedule_starts + tile.trial) + tile.generation
        factor, decay = tl.load(particles.factor + now), tl.load(particles.decay + now)
        velocities = _Velocities(
            particles.velocity + tl.load(particles.velocity_starts + tile.trial),
            tl.load(particles.particle_cells),
            tile.padded_n,
            decay,
            stream(tile.key, _BIT),
        )
        limit = tl.load(particles.clamp + tile.trial) / decay
        if factor != 1:
            _scale(velocities, tile, game, factor, tl.full((), 1e38, tl.float32))
        _update_velocities(particles, velocities, tile, game, limit, scratch.queues)
        if tl.abs(tl.load(particles.inertia + now)) > 1:  # then any cell can exceed the clamp
            _scale(velocities, tile, game, tl.full((), 1, tl.float32), limit)
        tl.debug_barrier()
        repair_queued(_locate, _sampled_bits, velocities, tile, game, scratch, tile.count * game.n)


class Runner(CudaRunner):
    ask = move_particles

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

    def search_tensors(self, generations: int) -> Particles:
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

        It follows from the parameters alone, and float64 is slow on most GPUs.
        """
        first, last = self.inertias.real[:, None], self.inertias.imag[:, None]
        numbers = self.generation + np.arange(generations)
        schedule = np.ones((3, len(self.inertias), generations))
        inertia, factor, decay = schedule
        inertia[:] = linear_schedule(first, last, numbers, self.last_generation)
        for at in np.flatnonzero(numbers):
            factor[:, at] = self.decays * inertia[:, at]
            lazy = (inertia[:, at] <= 1) & (factor[:, at] >= MIN_DECAY)
            self.decays = decay[:, at] = np.where(lazy, factor[:, at], 1)
        factor[factor == decay] = 1
        return schedule

    def state_with(self, position: Tensor, values: Tensor) -> Swarm:
        trials, decays = self.trials, self.tensor(self.decays[self.inertia_of_trial], torch.float32)
        # An initial position is the personal best even if the budget left it unscored.
        is_best = (trials.improved[..., None] != 0) | (self.generation == 1)
        return Swarm(
            position,
            self.velocity * decays.view(-1, 1, 1, 1),
            values,
            self.as_bits(torch.where(is_best, trials.position, self.own_best)),
            self.as_values(trials.own_best_scores),
            self.as_bits(trials.best),
            self.as_values(trials.best_score),
        )
