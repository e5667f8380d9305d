"""BPSO, fused.

A step pushes on at most three cells of a column: the particle's row, its own best's and the
swarm's best's. Every other velocity only decays, by a factor that the whole trial shares. So
velocities are stored divided by the running product of those factors, and a step costs O(n).
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.bpso import BIT, BPSO, OWN_PULL, SWARM_PULL, Swarm
from csgtorch.encoding.draws import INDIVIDUAL_STRIDE
from csgtorch.kernels.cpu.column_repair import column_repair
from csgtorch.kernels.cpu.compiling import inlined, kernel, phase
from csgtorch.kernels.cpu.draws import Key, generation_key, purpose, stream, uniform
from csgtorch.kernels.cpu.lanes import (
    bits_of,
    float_from_bits,
    fma,
    gather,
    lane_numbers,
    load,
    maximum,
    minimum,
    scatter,
    store,
    where,
)
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import (
    UNSCORED,
    Array,
    Plan,
    Scratch,
    Trials,
    aligned_zeros,
    in_whole_lanes,
)
from csgtorch.kernels.cpu.packed_game import PackedGame
from csgtorch.kernels.cpu.random_search import place_at_random
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import copy_rows, score_generation

_OWN_PULL, _SWARM_PULL, _BIT = purpose(OWN_PULL), purpose(SWARM_PULL), purpose(BIT)

# The decay is multiplied into the velocities before they could overflow float32.
_LEAST_DECAY = 2.0**-96
# 2^x on [−1/2, 1/2], to 2e-7.
_EXP2 = (1.0, 0.69314700, 0.24022242, 0.05550734, 0.00967151, 0.00132647)
# Adding this to a small float32 rounds it to a whole number, left in the low bits.
_ROUNDER = 1.5 * 2**23


class Particles(NamedTuple):
    inertia: Array  # (batch, 2): the first generation's and the last's
    c1: Array  # (batch,), like the next three
    c2: Array
    clamp: Array
    decay: Array
    velocity: Array  # (batch, column blocks × rows × lanes) float32, divided by `decay`
    own_best: Array  # (batch, columns) uint32
    own_best_scores: Array  # (batch, pop)
    swarm_best: Array  # (batch, columns): repeated for each particle
    individuals: Array  # (columns,) uint32: each column's particle


class _Sampler(NamedTuple):
    velocity: Array
    rows: int
    to_exponent: float  # e^−v is 2 to the power of this times a stored velocity
    draws: Key


@inlined
def _cells(columns: Lanes, rows: Lanes, row_count: int) -> Lanes:
    """Places in `velocity`. A row of 16 columns is one cache line."""
    lane = columns & (WIDTH - 1)
    return (columns - lane) * row_count + rows * WIDTH + lane


@inlined
def _below_sigmoid(r3: Lanes, exponent: Lanes) -> Lanes:
    """r3 < 1 / (1 + 2^exponent), with no division."""
    exponent = minimum(maximum(exponent, -100), 100)
    rounded = exponent + _ROUNDER
    fraction = exponent - (rounded - _ROUNDER)
    power = fma(fraction, _EXP2[5], _EXP2[4])
    for index in range(3, -1, -1):
        power = fma(power, fraction, _EXP2[index])
    power = float_from_bits(bits_of(power) + (bits_of(rounded) << 23))
    return fma(r3, power, r3) < 1


@inlined
def _bits_at(source: _Sampler, columns: Lanes, counters: Lanes, rows: Lanes) -> Lanes:
    velocity = gather(source.velocity, _cells(columns, rows, source.rows))
    return _below_sigmoid(uniform(source.draws, counters, rows), velocity * source.to_exponent)


@inlined
def _bits_in_row(source: _Sampler, first: int, counters: Lanes, row: int) -> Lanes:
    velocity = load(source.velocity, first * source.rows + row * WIDTH)
    return _below_sigmoid(uniform(source.draws, counters, row), velocity * source.to_exponent)


_sample_and_repair = column_repair(_bits_at, _bits_in_row)


@phase
def _accelerate(
    plan: Plan, particles: Particles, position: Array, trial: int, generation: int, key: Key
) -> None:
    """v ← clamp(inertia · v + c1 · r1 · (p − x) + c2 · r2 · (g − x))"""
    velocity = particles.velocity[trial]
    first, last = particles.inertia[trial, 0], particles.inertia[trial, 1]
    inertia = first + (last - first) * ((generation - 1) / max(plan.last_generation - 1, 1))
    decay = particles.decay[trial] * inertia
    if not (inertia <= 1 and decay >= _LEAST_DECAY):
        for at in range(0, len(velocity), WIDTH):
            store(velocity, at, load(velocity, at) * decay)
        decay = 1.0
    particles.decay[trial] = decay

    limit = particles.clamp[trial] / decay
    c1, c2 = particles.c1[trial] / decay, particles.c2[trial] / decay
    own_draws, swarm_draws = stream(key, _OWN_PULL), stream(key, _SWARM_PULL)
    own_best, swarm_best = particles.own_best[trial], particles.swarm_best[trial]
    for start in range(0, plan.pop * plan.n, WIDTH):
        counters = load(particles.individuals, start) * INDIVIDUAL_STRIDE
        own, swarm = uniform(own_draws, counters, 0) * c1, uniform(swarm_draws, counters, 0) * c2
        x, p, g = load(position, start), load(own_best, start), load(swarm_best, start)
        own, swarm = where(p != x, own, 0), where(g != x, swarm, 0)
        block = lane_numbers() + start * plan.rows
        at_x, at_p, at_g = block + x * WIDTH, block + p * WIDTH, block + g * WIDTH
        vx = maximum(gather(velocity, at_x) - own - swarm, -limit)
        vp = minimum(gather(velocity, at_p) + own + where(p == g, swarm, 0), limit)
        vg = minimum(gather(velocity, at_g) + swarm, limit)
        # Where cells coincide, the last write is the one with the whole push.
        scatter(velocity, at_g, vg)
        scatter(velocity, at_p, vp)
        scatter(velocity, at_x, vx)

    if abs(inertia) > 1:  # then unpushed cells can pass the clamp too
        for at in range(0, len(velocity), WIDTH):
            store(velocity, at, minimum(maximum(load(velocity, at), -limit), limit))


@kernel
def advance(
    game: PackedGame,
    plan: Plan,
    trials: Trials,
    particles: Particles,
    scratch: Scratch,
    trial_range: tuple[int, int],
    start: int,
    history: Array,
) -> None:
    n = plan.n
    for trial in range(*trial_range):
        position, scores = trials.position[trial], trials.scores[trial]
        own_best, own_best_scores = particles.own_best[trial], particles.own_best_scores[trial]
        for generation in range(start, start + history.shape[1]):
            key = generation_key(trials.keys[trial], generation)
            if generation == 0:
                place_at_random(plan, key, position)
                copy_rows(position, 0, own_best, 0, plan.pop * n)
            else:
                _accelerate(plan, particles, position, trial, generation, key)
                to_exponent = -particles.decay[trial] / math.log(2)
                velocity, draws = particles.velocity[trial], stream(key, _BIT)
                sampler = _Sampler(velocity, plan.rows, to_exponent, draws)
                _sample_and_repair(sampler, plan, key, 0, plan.pop * n, position, scratch)
            overtaken = score_generation(game, plan, trials, scratch, trial, generation)
            for particle in range(plan.pop):
                if scores[particle] > own_best_scores[particle]:
                    own_best_scores[particle] = scores[particle]
                    copy_rows(position, particle * n, own_best, particle * n, n)
                if overtaken:
                    copy_rows(trials.best[trial], 0, particles.swarm_best[trial], particle * n, n)
            history[trial, generation - start] = trials.best_score[trial]


class BpsoRunner(CpuRunner):
    advance_kernel = staticmethod(advance)

    @staticmethod
    def bytes_per_column(rows: int) -> int:
        return 48 + 4 * rows

    def new_search(self) -> Particles:
        batch, plan = len(self.batch), self.plan
        columns = len(plan.counters)
        return Particles(
            **{name: self.batch.parameter(name) for name in BPSO.per_trial},
            decay=np.ones(batch),
            velocity=aligned_zeros((batch, in_whole_lanes(plan.pop * plan.n) * plan.rows), "f4"),
            own_best=aligned_zeros((batch, columns), np.uint32),
            own_best_scores=np.full((batch, plan.pop), UNSCORED, np.int64),
            swarm_best=aligned_zeros((batch, columns), np.uint32),
            individuals=np.arange(columns, dtype=np.uint32) // np.uint32(plan.n),
        )

    def state_with(self, position: Tensor, values: Tensor) -> Swarm:
        search, (batch, pop, rows, _), n = self.search, position.shape, self.plan.n
        blocks = search.velocity.reshape(batch, -1, rows, WIDTH)
        by_column = blocks.transpose(0, 1, 3, 2).reshape(batch, -1, rows)[:, : pop * n]
        velocity = by_column.reshape(batch, pop, n, rows).swapaxes(2, 3)
        velocity = velocity * search.decay.astype(np.float32)[:, None, None, None]
        return Swarm(
            position,
            torch.from_numpy(velocity).contiguous(),
            values,
            self.as_bits(search.own_best, pop),
            self.as_values(search.own_best_scores),
            self.as_bits(self.trials.best, 1),
            self.as_values(self.trials.best_score[:, None]),
        )

    def load_search(self, state: Swarm) -> None:
        search, (batch, pop, rows, n) = self.search, state.velocity.shape
        by_column = np.zeros((batch, in_whole_lanes(pop * n), rows), np.float32)
        by_column[:, : pop * n] = state.velocity.mT.reshape(batch, -1, rows).numpy()
        blocks = by_column.reshape(batch, -1, WIDTH, rows).transpose(0, 1, 3, 2)
        search.velocity[:] = blocks.reshape(batch, -1)
        search.decay[:] = 1
        search.own_best[:, : pop * n] = self.as_rows(state.own_best)
        search.own_best_scores[:] = self.as_scores(state.own_best_values)
        self.trials.best[:] = self.as_rows(state.swarm_best)
        self.trials.best_score[:] = self.as_scores(state.swarm_best_value[:, 0])
        search.swarm_best[:, : pop * n] = np.tile(self.trials.best, pop)
