"""BDE, fused. The generating function is evaluated only at the cells that repair looks at."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.bde import CROSSOVER, PARTNER, START, Vectors
from csgtorch.compiling import inlined, kernel
from csgtorch.kernels.constants import SINE, UNSCORED
from csgtorch.kernels.cpu.column_repair import Span, column_repair
from csgtorch.kernels.cpu.draws import (
    Key,
    counters_of,
    generation_key,
    purpose,
    stream,
    uniform,
    words,
)
from csgtorch.kernels.cpu.lanes import (
    absolute,
    fma,
    lane_numbers,
    nearest_whole,
    scaled_below,
    to_float64,
)
from csgtorch.kernels.cpu.lanes_memory import load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import Array, Plan, Scratch, Trials
from csgtorch.kernels.cpu.packed_columns import rows_of_plain_columns
from csgtorch.kernels.cpu.packed_game import PackedGames, game_at
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import score_generation
from csgtorch.kernels.fused_runner import Trace

_START, _PARTNER, _CROSSOVER = purpose(START), purpose(PARTNER), purpose(CROSSOVER)


class Coefficients(NamedTuple):
    f: Array  # (batch,)
    cr: Array  # (batch,)
    targets: Array  # (batch, pop, 4) float64
    target_scores: Array  # (batch, pop)
    candidates: Array  # (batch, pop, 4)


class _Wave(NamedTuple):
    a: float
    b: float
    c: float
    reach: float  # sin(2π · phase) + d > 0 where the phase is this near to a peak
    row_length: int


@inlined
def _bits(wave: _Wave, x: Lanes) -> Lanes:
    shifted = to_float64(x) - wave.a
    turns = shifted * wave.c
    z = 0.25 - absolute(turns - nearest_whole(turns))  # cos(2π · turns) = sin(2πz)
    square = z * z
    series = fma(square, SINE[7], SINE[6])
    for index in range(5, -1, -1):
        series = fma(series, square, SINE[index])
    from_peak = fma(shifted * wave.b * z, series, -0.25)
    return absolute(from_peak - nearest_whole(from_peak)) < wave.reach


@inlined
def _locate(wave: _Wave, agents: Lanes, notes: Lanes, rows: Lanes) -> Lanes:
    return agents + rows * wave.row_length


@inlined
def _probed_bits(wave: _Wave, located: Array, at: int, counters: Lanes, rows: Lanes) -> Lanes:
    return _bits(wave, load(located, at))


@inlined
def _row_bits(wave: _Wave, agent: int, counters: Lanes, row: int) -> Lanes:
    return _bits(wave, lane_numbers() + (agent + row * wave.row_length))


_generate_and_repair = column_repair(_locate, _probed_bits, _row_bits)


@inlined
def _draw_first(plan: Plan, key: Key, targets: Array, candidates: Array, drawn: Array) -> None:
    for index in range(4):
        for first in range(0, plan.pop, WIDTH):
            store(drawn[index], first, uniform(stream(key, _START), counters_of(first, index)))
        for individual in range(plan.pop):
            targets[individual, index] = 2 * drawn[index, individual] - 1
            candidates[individual, index] = targets[individual, index]


@inlined
def _mutate_and_cross(
    plan: Plan, key: Key, f: float, cr: float, targets: Array, candidates: Array, drawn: Array
) -> None:
    for first in range(0, plan.pop, WIDTH):
        for turn in range(3):
            draw = words(stream(key, _PARTNER), counters_of(first, turn), 0)
            store(drawn[turn], first, to_float64(scaled_below(draw, plan.pop - 1 - turn)))
        store(drawn[3], first, uniform(stream(key, _CROSSOVER), counters_of(first, 0)))
    for own in range(plan.pop):
        # Each partner steps over those already taken, from the lowest up.
        r1, r2, r3 = int(drawn[0, own]), int(drawn[1, own]), int(drawn[2, own])
        r1 += r1 >= own
        low, high = min(own, r1), max(own, r1)
        r2 += r2 >= low
        r2 += r2 >= high
        r3 += r3 >= min(low, r2)
        r3 += r3 >= max(low, min(high, r2))
        r3 += r3 >= max(high, r2)
        for index in range(4):
            donor = targets[r1, index] + f * (targets[r2, index] - targets[r3, index])
            candidates[own, index] = donor if drawn[3, own] < cr else targets[own, index]


@inlined
def _decode(plan: Plan, key: Key, candidates: Array, position: Array, scratch: Scratch) -> None:
    for individual in range(plan.pop):
        start, stop = individual * plan.n, (individual + 1) * plan.n
        a, b, c, d = (
            candidates[individual, 0],
            candidates[individual, 1],
            candidates[individual, 2],
            candidates[individual, 3],
        )
        if abs(d) > 1:  # every bit is 1, or none is, and no sine is needed
            for first in range(start, stop, WIDTH):
                store(
                    position,
                    first,
                    rows_of_plain_columns(plan, key, load(plan.counters, first), d > 0),
                )
        else:
            reach = math.acos(-d) / math.tau
            wave, span = _Wave(a, b, c, reach, plan.n + plan.m), Span(start, stop, 1, position)
            _generate_and_repair(wave, span, plan, key, 2 * reach, position, scratch.repair)


@kernel
def advance(
    games: PackedGames,
    plan: Plan,
    trials: Trials,
    vectors: Coefficients,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    for trial in range(*trial_range):
        game = game_at(games, trials.game[trial], plan.n)
        targets, candidates = vectors.targets[trial], vectors.candidates[trial]
        scores, target_scores = trials.scores[trial], vectors.target_scores[trial]
        for generation in range(*generation_range):
            key = generation_key(trials.keys[trial], generation)
            if generation == 0:
                _draw_first(plan, key, targets, candidates, scratch.numbers)
            else:
                f, cr = vectors.f[trial], vectors.cr[trial]
                _mutate_and_cross(plan, key, f, cr, targets, candidates, scratch.numbers)
            _decode(plan, key, candidates, trials.position[trial], scratch)
            score_generation(game, plan, trials, scratch, trial, generation, trace)
            for individual in range(plan.pop):
                if scores[individual] > target_scores[individual]:
                    target_scores[individual] = scores[individual]
                    for index in range(4):
                        targets[individual, index] = candidates[individual, index]


class BdeRunner(CpuRunner):
    advance_kernel = staticmethod(advance)

    def new_search(self) -> Coefficients:
        shape = len(self.batch), self.plan.pop
        return Coefficients(
            self.batch.parameter("f"),
            self.batch.parameter("cr"),
            np.zeros((*shape, 4)),
            np.full(shape, UNSCORED, np.int64),
            np.zeros((*shape, 4)),
        )

    def state_with(self, position: Tensor, values: Tensor) -> Vectors:
        search = self.search
        targets, candidates = torch.tensor(search.targets), torch.tensor(search.candidates)
        target_values = self.as_values(torch.from_numpy(search.target_scores))
        return Vectors(targets, target_values, candidates, position, values)

    def load_search(self, state: Vectors) -> None:
        self.search.targets[:] = state.targets.numpy()
        self.search.target_scores[:] = self.as_scores(state.target_values).numpy()
        self.search.candidates[:] = state.candidates.numpy()
