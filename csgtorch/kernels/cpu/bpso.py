"""BPSO, fused."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.bpso import BIT, BPSO, OWN_PULL, SWARM_PULL, Swarm
from csgtorch.compiling import inlined, kernel
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cpu.column_repair import Span, column_repair
from csgtorch.kernels.cpu.draws import (
    Key,
    counters_of,
    generation_key,
    purpose,
    stream,
    uniform_steps,
)
from csgtorch.kernels.cpu.lanes import floats_of, fma, where
from csgtorch.kernels.cpu.lanes_memory import gather, load, prefetch, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import (
    Array,
    Plan,
    Scratch,
    Trials,
    aligned_zeros,
    in_whole_lanes,
)
from csgtorch.kernels.cpu.packed_game import PackedGames, game_at
from csgtorch.kernels.cpu.random_search import place_at_random
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import score_generation
from csgtorch.kernels.cpu.velocities import (
    EXTRA_ROWS,
    LARGEST_CLAMP_AS_ODDS,
    LOG2_E,
    Velocities,
    clamp_all,
    decayed,
    exp2,
    push,
    set_bests,
    stored_row,
)
from csgtorch.kernels.fused_runner import Trace

_OWN_PULL, _SWARM_PULL, _BIT = purpose(OWN_PULL), purpose(SWARM_PULL), purpose(BIT)
_VELOCITIES_IN_CACHE = 2**16  # past half of a usual L2, prefetching pays


class Particles(NamedTuple):
    """See `velocities` for the last four."""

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
def _expect(source: _Sampler, located: Array, at: int) -> None:
    if len(source.stored) > _VELOCITIES_IN_CACHE:
        prefetch(source.stored, located, at)


def _sampling(odds_of: Any) -> Any:
    """Column repair of the bits r3 < 1 / (1 + e^−v), given how to get e^−v from what is stored."""

    @inlined
    def bits(source: _Sampler, stored: Lanes, counters: Lanes, rows: Any) -> Lanes:
        r3 = uniform_steps(source.draws, counters, rows)
        return fma(r3, odds_of(source, stored), r3) < 2.0**24

    @inlined
    def locate(source: _Sampler, cells: Lanes, bests: Lanes, rows: Lanes) -> Lanes:
        return cells + stored_row(source.rows, bests, rows) * WIDTH

    @inlined
    def probed_bits(
        source: _Sampler, located: Array, at: int, counters: Lanes, rows: Lanes
    ) -> Lanes:
        return bits(source, gather(source.stored, located, at), counters, rows)

    @inlined
    def row_bits(source: _Sampler, cell: int, counters: Lanes, row: int) -> Lanes:
        return bits(source, load(source.stored, cell + row * WIDTH), counters, 0)

    @inlined
    def with_extra_rows(
        source: _Sampler, cell: int, counters: Lanes, bests: Lanes, top: int, word: Lanes
    ) -> Lanes:
        for extra in range(EXTRA_ROWS):
            rows = (bests >> 16 * extra) & 0xFFFF
            place = where(rows - top < 32, 1 << (rows & 31), 0)
            stored = load(source.stored, cell + (source.rows + extra) * WIDTH)
            word = where(bits(source, stored, counters, rows), word | place, word & ~place)
        return word

    return column_repair(locate, probed_bits, row_bits, with_extra_rows, _expect)


_sample_velocities = _sampling(inlined(lambda source, stored: exp2(stored * source.to_exponent)))
_sample_odds = _sampling(inlined(lambda source, stored: stored))


@inlined
def _draw_pulls(
    plan: Plan, draws: Key, strength: float, as_odds: bool, by_particle: Array, pulls: Array
) -> None:
    """c · r for each particle, repeated along its columns."""
    for first in range(0, plan.pop, WIDTH):
        drawn = uniform_steps(draws, counters_of(first, 0), 0) * (strength * 2.0**-24)
        store(by_particle, first, exp2(drawn * LOG2_E) if as_odds else drawn)
    for particle in range(plan.pop):
        for column in range(particle * plan.n, (particle + 1) * plan.n, WIDTH):
            store(pulls, column, floats_of(by_particle[particle]))


@inlined
def _remember_bests(
    plan: Plan,
    trials: Trials,
    particles: Particles,
    velocities: Velocities,
    trial: int,
    overtaken: bool,
) -> None:
    for particle in range(plan.pop):
        improved = trials.scores[trial, particle] > particles.own_best_scores[trial, particle]
        if improved:
            particles.own_best_scores[trial, particle] = trials.scores[trial, particle]
        if improved or overtaken:
            for agent in range(plan.n):
                column = particle * plan.n + agent
                own = (
                    trials.position[trial, column]
                    if improved
                    else velocities.bests[column] & 0xFFFF
                )
                set_bests(velocities, column, own, trials.best[trial, agent])


@kernel
def advance(
    games: PackedGames,
    plan: Plan,
    trials: Trials,
    particles: Particles,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    columns, density = plan.pop * plan.n, 0.5
    for trial in range(*trial_range):
        game = game_at(games, trials.game[trial], plan.n)
        position, bests = trials.position[trial], particles.bests[trial]
        velocities = Velocities(
            particles.velocity[trial], bests, plan.rows, particles.as_odds[trial]
        )
        span = Span(0, columns, plan.rows + EXTRA_ROWS, bests)
        first, last = particles.inertia[trial, 0], particles.inertia[trial, 1]
        for generation in range(*generation_range):
            key = generation_key(trials.keys[trial], generation)
            if generation == 0:
                place_at_random(plan, key, position)
            else:
                elapsed = (generation - 1) / max(plan.last_generation - 1, 1)
                inertia = first + (last - first) * elapsed
                decay = particles.decay[trial] = decayed(
                    velocities, particles.decay[trial], inertia
                )
                c1, c2 = particles.c1[trial] / decay, particles.c2[trial] / decay
                _draw_pulls(
                    plan,
                    stream(key, _OWN_PULL),
                    c1,
                    velocities.as_odds,
                    scratch.pulls.by_particle,
                    scratch.pulls.own,
                )
                _draw_pulls(
                    plan,
                    stream(key, _SWARM_PULL),
                    c2,
                    velocities.as_odds,
                    scratch.pulls.by_particle,
                    scratch.pulls.swarm,
                )
                push(velocities, columns, position, particles.clamp[trial] / decay, scratch.pulls)
                if abs(inertia) > 1:  # then unpushed cells can pass the clamp too
                    clamp_all(velocities, particles.clamp[trial])
                sampler = _Sampler(velocities.stored, plan.rows, decay * LOG2_E, stream(key, _BIT))
                arguments = sampler, span, plan, key, density, position, scratch.repair
                density = (
                    _sample_odds(*arguments)
                    if velocities.as_odds
                    else _sample_velocities(*arguments)
                )
            overtaken = score_generation(game, plan, trials, scratch, trial, generation, trace)
            _remember_bests(plan, trials, particles, velocities, trial, overtaken)


class BpsoRunner(CpuRunner):
    advance_kernel = staticmethod(advance)

    def new_search(self) -> Particles:
        batch, plan = len(self.batch), self.plan
        parameters = {name: self.batch.parameter(name) for name in BPSO.per_trial}
        constant = (parameters["inertia"] == 1).all(axis=1)
        as_odds = constant & (parameters["clamp"] <= LARGEST_CLAMP_AS_ODDS)
        cells = in_whole_lanes(plan.pop * plan.n) * (plan.rows + EXTRA_ROWS)
        velocity = aligned_zeros((batch, cells), np.float32)
        velocity[as_odds] = 1
        return Particles(
            **parameters,
            own_best_scores=np.full((batch, plan.pop), UNSCORED, np.int64),
            as_odds=as_odds,
            decay=np.ones(batch),
            velocity=velocity,
            bests=aligned_zeros((batch, len(plan.counters)), np.uint32),
        )

    def state_with(self, position: Tensor, values: Tensor) -> Swarm:
        search, (batch, pop, rows, _), n = self.search, position.shape, self.plan.n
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
            self.as_bits(self.by_individual(search.bests & 0xFFFF)),
            self.as_values(torch.from_numpy(search.own_best_scores)),
            self.as_bits(self.by_individual(self.trials.best)),
            self.as_values(torch.from_numpy(self.trials.best_score[:, None])),
        )

    def load_search(self, state: Swarm) -> None:
        search, (batch, pop, rows, n) = self.search, state.velocity.shape
        self.trials.best[:] = self.as_rows(state.swarm_best)[:, 0].numpy()
        self.trials.best_score[:] = self.as_scores(state.swarm_best_value)[:, 0].numpy()
        search.own_best_scores[:] = self.as_scores(state.own_best_values).numpy()
        bests = self.as_rows(state.own_best) | self.as_rows(state.swarm_best) << 16
        search.bests[:, : pop * n] = bests.flatten(1).numpy()

        columns = np.zeros((batch, in_whole_lanes(pop * n), rows + EXTRA_ROWS), np.float32)
        velocity = -state.velocity.mT.reshape(batch, -1, rows).numpy()
        columns[:, : pop * n, :rows] = velocity
        columns[:, : pop * n, rows:] = np.take_along_axis(velocity, self._best_rows(), axis=2)
        columns[search.as_odds] = np.exp(columns[search.as_odds])
        blocks = columns.reshape(batch, -1, WIDTH, rows + EXTRA_ROWS).swapaxes(2, 3)
        search.velocity[:] = blocks.reshape(batch, -1)
        search.decay[:] = 1

    def _best_rows(self) -> Array:
        """(batch, columns, 2): the rows that the extra rows stand for."""
        bests = self.search.bests[:, : self.plan.pop * self.plan.n]
        return np.stack([bests & 0xFFFF, bests >> 16], axis=2)
