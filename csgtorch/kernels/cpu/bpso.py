"""BPSO, fused."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.bpso import BIT, BPSO, COGNITIVE, SOCIAL, Swarm
from csgtorch.encoding.step import linear_schedule
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cpu.column_repair import Span, column_repair
from csgtorch.kernels.cpu.draws import Key, counters_of, generation_key, purpose, stream, uniform24
from csgtorch.kernels.cpu.lanes import broadcast_float, fma, where
from csgtorch.kernels.cpu.lanes_memory import gather, load, prefetch, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import (
    Array,
    KernelConfig,
    Scratch,
    TrialArrays,
    VelocityTerms,
    aligned_zeros,
    round_up_to_width,
)
from csgtorch.kernels.cpu.random_search import random_positions
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import Games, score_generation
from csgtorch.kernels.cpu.velocities import (
    EXTRA_ROWS,
    LOG2_E,
    MAX_CLAMP_AS_ODDS,
    ROW_BITS,
    ROW_MASK,
    Velocities,
    clamp_all,
    decayed,
    exp2,
    set_bests,
    stored_row,
    update_velocities,
)
from csgtorch.kernels.fused_runner import Trace
from csgtorch.runtime.compiling import inlined, kernel

_COGNITIVE, _SOCIAL, _BIT = purpose(COGNITIVE), purpose(SOCIAL), purpose(BIT)
_VELOCITIES_IN_CACHE = 2**16  # past half of a usual L2, prefetching pays
_FIRST, _LAST = 0, 1  # in `Particles.inertia`
_linear_schedule = inlined(linear_schedule)


class Particles(NamedTuple):
    """BPSO's arrays. `velocities` explains the last four."""

    inertia: Array  # (batch, 2): the first generation's and the last's
    c1: Array  # (batch,)
    c2: Array  # (batch,)
    clamp: Array  # (batch,)
    own_best_scores: Array  # (batch, pop)
    as_odds: Array  # (batch,) bool
    decay: Array  # (batch,)
    velocity: Array  # (batch, cells) float32
    bests: Array  # (batch, columns) uint32


class _Sampler(NamedTuple):
    stored: Array
    rows: int
    to_exponent: float  # e^−v is 2 to the power of this times a stored velocity
    draws: Key


@inlined
def _prefetch(source: _Sampler, offsets: Array, at: int) -> None:
    if len(source.stored) > _VELOCITIES_IN_CACHE:
        prefetch(source.stored, offsets, at)


def _sampling(odds_of: Any) -> Any:
    """Column repair of the bits r3 < 1 / (1 + e^−v), given how to get e^−v from what is stored."""

    @inlined
    def bits(source: _Sampler, stored: Lanes, counters: Lanes, rows: Any) -> Lanes:
        r3 = uniform24(source.draws, counters, rows)
        return fma(r3, odds_of(source, stored), r3) < 2.0**24

    @inlined
    def locate(source: _Sampler, cells: Lanes, bests: Lanes, rows: Lanes) -> Lanes:
        return cells + stored_row(source.rows, bests, rows) * WIDTH

    @inlined
    def gather_bits(
        source: _Sampler, offsets: Array, at: int, counters: Lanes, rows: Lanes
    ) -> Lanes:
        return bits(source, gather(source.stored, offsets, at), counters, rows)

    @inlined
    def row_bits(source: _Sampler, cell: int, counters: Lanes, row: int) -> Lanes:
        return bits(source, load(source.stored, cell + row * WIDTH), counters, 0)

    @inlined
    def fix_cached_rows(
        source: _Sampler, cell: int, counters: Lanes, bests: Lanes, base: int, word: Lanes
    ) -> Lanes:
        for extra in range(EXTRA_ROWS):
            rows = (bests >> ROW_BITS * extra) & ROW_MASK
            bit = where(rows - base < 32, 1 << (rows & 31), 0)
            stored = load(source.stored, cell + (source.rows + extra) * WIDTH)
            word = where(bits(source, stored, counters, rows), word | bit, word & ~bit)
        return word

    return column_repair(locate, gather_bits, row_bits, fix_cached_rows, _prefetch)


_sample_velocities = _sampling(inlined(lambda source, stored: exp2(stored * source.to_exponent)))
_sample_odds = _sampling(inlined(lambda source, stored: stored))


@inlined
def _draw_term(
    config: KernelConfig, draws: Key, c: float, as_odds: bool, terms: VelocityTerms, out: Array
) -> None:
    """c · r for each particle, broadcast along its columns."""
    for first in range(0, config.pop, WIDTH):
        drawn = uniform24(draws, counters_of(first, 0), 0) * (c * 2.0**-24)
        store(terms.by_particle, first, exp2(drawn * LOG2_E) if as_odds else drawn)
    for particle in range(config.pop):
        for column in range(particle * config.n, (particle + 1) * config.n, WIDTH):
            store(out, column, broadcast_float(terms.by_particle[particle]))


@inlined
def _update_bests(
    config: KernelConfig,
    trials: TrialArrays,
    particles: Particles,
    velocities: Velocities,
    trial: int,
    new_best: bool,
) -> None:
    bests = velocities.bests
    for particle in range(config.pop):
        improved = trials.scores[trial, particle] > particles.own_best_scores[trial, particle]
        if improved:
            particles.own_best_scores[trial, particle] = trials.scores[trial, particle]
        if improved or new_best:
            for agent in range(config.n):
                column = particle * config.n + agent
                p = trials.position[trial, column] if improved else bests[column] & ROW_MASK
                set_bests(velocities, column, p, trials.best[trial, agent])


@kernel
def advance(
    games: Games,
    config: KernelConfig,
    trials: TrialArrays,
    particles: Particles,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    columns, density = config.pop * config.n, 0.5
    for trial in range(*trial_range):
        position, bests = trials.position[trial], particles.bests[trial]
        velocities = Velocities(
            particles.velocity[trial], bests, config.rows, particles.as_odds[trial]
        )
        span = Span(0, columns, config.rows + EXTRA_ROWS, bests)
        first, last = particles.inertia[trial, _FIRST], particles.inertia[trial, _LAST]
        for generation in range(*generation_range):
            if generation >= trials.stop[trial]:
                break
            key = generation_key(trials.keys[trial], generation)
            if generation == 0:
                if not config.has_start:
                    random_positions(config, key, position)
            else:
                inertia = _linear_schedule(first, last, generation, config.last_generation)
                decay = particles.decay[trial] = decayed(
                    velocities, particles.decay[trial], inertia
                )
                c1, c2 = particles.c1[trial] / decay, particles.c2[trial] / decay
                as_odds, terms = velocities.as_odds, scratch.terms
                _draw_term(config, stream(key, _COGNITIVE), c1, as_odds, terms, terms.cognitive)
                _draw_term(config, stream(key, _SOCIAL), c2, as_odds, terms, terms.social)
                limit = particles.clamp[trial] / decay
                update_velocities(velocities, columns, position, limit, terms)
                if abs(inertia) > 1:  # then any cell can exceed the clamp
                    clamp_all(velocities, particles.clamp[trial])
                r3_draws = stream(key, _BIT)
                sampler = _Sampler(velocities.stored, config.rows, decay * LOG2_E, r3_draws)
                arguments = sampler, span, config, key, density, position, scratch.repair
                density = _sample_odds(*arguments) if as_odds else _sample_velocities(*arguments)
            new_best = score_generation(games, config, trials, scratch, trial, generation, trace)
            _update_bests(config, trials, particles, velocities, trial, new_best)


class Runner(CpuRunner):
    advance_kernel = staticmethod(advance)

    def new_search(self) -> Particles:
        batch, config = len(self.batch), self.config
        parameters = {name: self.batch.parameter(name) for name in BPSO.per_trial}
        constant = (parameters["inertia"] == 1).all(axis=1)
        as_odds = constant & (parameters["clamp"] <= MAX_CLAMP_AS_ODDS)
        cells = round_up_to_width(config.pop * config.n) * (config.rows + EXTRA_ROWS)
        velocity = aligned_zeros((batch, cells), np.float32)
        velocity[as_odds] = 1
        return Particles(
            **parameters,
            own_best_scores=np.full((batch, config.pop), UNSCORED, np.int64),
            as_odds=as_odds,
            decay=np.ones(batch),
            velocity=velocity,
            bests=aligned_zeros((batch, len(config.counters)), np.uint32),
        )

    def state_with(self, position: Tensor, values: Tensor) -> Swarm:
        search, (batch, pop, rows, _), n = self.search, position.shape, self.config.n
        blocks = search.velocity.reshape(batch, -1, rows + EXTRA_ROWS, WIDTH).swapaxes(2, 3)
        columns = blocks.copy().reshape(batch, -1, rows + EXTRA_ROWS)[:, : pop * n]
        np.put_along_axis(columns, self._best_rows(), columns[..., rows:], axis=2)
        velocity = columns[..., :rows] * search.decay.astype(np.float32)[:, None, None]
        velocity[search.as_odds] = np.log(velocity[search.as_odds])
        velocity = 0 - velocity
        return Swarm(
            position,
            torch.from_numpy(velocity).view(batch, pop, n, rows).mT.contiguous(),
            values,
            self.as_bits(search.bests & ROW_MASK),
            self.as_values(search.own_best_scores),
            self.as_bits(self.trials.best),
            self.as_values(self.trials.best_score),
        )

    def _best_rows(self) -> Array:
        """(batch, columns, 2): p and g, the rows that the extra rows cache."""
        bests = self.search.bests[:, : self.config.pop * self.config.n]
        return np.stack([bests & ROW_MASK, bests >> ROW_BITS], axis=2)
