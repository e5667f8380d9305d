"""BPSO, fused.

A step pushes on at most three cells of a column: the particle's row, its own best's and the
swarm's best's. Every other velocity only decays, by a factor that the whole trial shares. So
velocities are stored divided by the running product of those factors, and a step costs O(n).
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.bpso import BIT, BPSO, OWN_PULL, SWARM_PULL, Swarm
from csgtorch.kernels.cpu.column_repair import Span, column_repair
from csgtorch.kernels.cpu.compiling import inlined, kernel, phase
from csgtorch.kernels.cpu.draws import (
    Key,
    counters_of,
    generation_key,
    purpose,
    stream,
    uniform,
    uniform_steps,
)
from csgtorch.kernels.cpu.lanes import (
    bits_of,
    float_from_bits,
    fma,
    lane_numbers,
    maximum,
    minimum,
    where,
)
from csgtorch.kernels.cpu.lanes_memory import gather, load, store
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


class _Sampler(NamedTuple):
    velocity: Array
    to_exponent: float  # e^v is 2 to the power of this times a stored velocity
    draws: Key


@inlined
def _bits(source: _Sampler, velocity: Lanes, counters: Lanes, rows: Any) -> Lanes:
    """r3 < 1 / (1 + e^−v), with no division."""
    r3, odds = uniform_steps(source.draws, counters, rows), _exp2(velocity * source.to_exponent)
    return r3 < odds * (2.0**24 - r3)


@inlined
def _exp2(exponent: Lanes) -> Lanes:
    exponent = minimum(maximum(exponent, -100), 100)
    rounded = exponent + _ROUNDER
    fraction = exponent - (rounded - _ROUNDER)
    power = fma(fraction, _EXP2[5], _EXP2[4])
    for index in range(3, -1, -1):
        power = fma(power, fraction, _EXP2[index])
    return float_from_bits(bits_of(power) + (bits_of(rounded) << 23))


@inlined
def _bits_of_cells(source: _Sampler, cells: Lanes, counters: Lanes, rows: Lanes) -> Lanes:
    return _bits(source, gather(source.velocity, cells), counters, rows)


@inlined
def _bits_of_row(source: _Sampler, first: int, counters: Lanes, row: int) -> Lanes:
    return _bits(source, load(source.velocity, first), counters, row)


_sample_and_repair = column_repair(_bits_of_cells, _bits_of_row)


@phase
def _accelerate(
    plan: Plan,
    particles: Particles,
    position: Array,
    trial: int,
    generation: int,
    key: Key,
    scratch: Scratch,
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

    limit = np.float32(particles.clamp[trial] / decay)
    own_pulls, swarm_pulls = scratch.numbers[0], scratch.numbers[1]
    for start in range(0, plan.pop, WIDTH):
        counters = counters_of(start, 0)
        store(
            own_pulls,
            start,
            uniform(stream(key, _OWN_PULL), counters) * (particles.c1[trial] / decay),
        )
        store(
            swarm_pulls,
            start,
            uniform(stream(key, _SWARM_PULL), counters) * (particles.c2[trial] / decay),
        )

    own_best, swarm_best = particles.own_best[trial], particles.swarm_best[trial]
    at_x, at_p, at_g, pushes = scratch.cells[0], scratch.cells[1], scratch.cells[2], scratch.pushes
    for start in range(0, plan.pop * plan.n, WIDTH):
        block = lane_numbers() + start * plan.rows
        store(at_x, start, block + load(position, start) * WIDTH)
        store(at_p, start, block + load(own_best, start) * WIDTH)
        store(at_g, start, block + load(swarm_best, start) * WIDTH)
    for particle in range(plan.pop):
        own, swarm = np.float32(own_pulls[particle]), np.float32(swarm_pulls[particle])
        for start in range(particle * plan.n, (particle + 1) * plan.n, WIDTH):
            x, p, g = load(position, start), load(own_best, start), load(swarm_best, start)
            store(pushes, start, where(p != x, own, 0) + where(g != x, swarm, 0))
    for particle in range(plan.pop):
        own, swarm = np.float32(own_pulls[particle]), np.float32(swarm_pulls[particle])
        for column in range(np.uint64(particle * plan.n), np.uint64((particle + 1) * plan.n)):
            x, p, g = at_x[column], at_p[column], at_g[column]
            pushed = velocity[x] - pushes[column]
            velocity[p] = _at_most(velocity[p] + own, limit)
            velocity[g] = _at_most(velocity[g] + swarm, limit)
            # Last, so that it stands if the particle is on either best's row.
            velocity[x] = _at_least(pushed, -limit)

    if abs(inertia) > 1:  # then unpushed cells can pass the clamp too
        for at in range(0, len(velocity), WIDTH):
            store(velocity, at, minimum(maximum(load(velocity, at), -limit), limit))


@inlined
def _at_most(value: float, limit: float) -> float:
    return value if value < limit else limit


@inlined
def _at_least(value: float, limit: float) -> float:
    return value if value > limit else limit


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
    n, density = plan.n, 0.5
    span = Span(0, plan.pop * n, plan.rows, WIDTH)
    for trial in range(*trial_range):
        position, scores = trials.position[trial], trials.scores[trial]
        own_best, own_best_scores = particles.own_best[trial], particles.own_best_scores[trial]
        for generation in range(start, start + history.shape[1]):
            key = generation_key(trials.keys[trial], generation)
            if generation == 0:
                place_at_random(plan, key, position)
                copy_rows(position, 0, own_best, 0, plan.pop * n)
            else:
                _accelerate(plan, particles, position, trial, generation, key, scratch)
                to_exponent = particles.decay[trial] / math.log(2)
                velocity, draws = particles.velocity[trial], stream(key, _BIT)
                sampler = _Sampler(velocity, to_exponent, draws)
                density = _sample_and_repair(
                    sampler, span, plan, key, density, position, scratch.repair
                )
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
