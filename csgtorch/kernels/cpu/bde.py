"""BDE, fused. The generating function is evaluated only at the cells that repair reads."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.bde import CROSSOVER, DIMENSION, DONOR, DONOR_PARENTS, START, Vectors
from csgtorch.kernels.constants import SINE, SINE_DEGREE, UNSCORED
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
from csgtorch.kernels.cpu.lanes import absolute, fma, lane_numbers, mul_high, rint, to_float64
from csgtorch.kernels.cpu.lanes_memory import load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.packed_columns import repair_constant
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import Games, score_generation
from csgtorch.kernels.fused_runner import Trace
from csgtorch.runtime.compiling import inlined, kernel

_START, _DONOR, _CROSSOVER = purpose(START), purpose(DONOR), purpose(CROSSOVER)
_A, _B, _C, _D = range(DIMENSION)
_R1, _R2, _R3, _R4 = range(DONOR_PARENTS + 1)  # in `Scratch.drawn`: the donor's indices, crossover


class BdeArrays(NamedTuple):
    f: Array  # (batch,)
    cr: Array  # (batch,)
    targets: Array  # (batch, pop, 4) float64
    target_scores: Array  # (batch, pop)
    candidates: Array  # (batch, pop, 4)


class _Modulation(NamedTuple):
    """One individual's generating function."""

    a: float
    b: float
    c: float
    half_width: float  # sin(2π · phase) + d > 0 within this of a peak, in turns
    row_length: int


@inlined
def _bits(g: _Modulation, x: Lanes) -> Lanes:
    shifted = to_float64(x) - g.a
    turns = shifted * g.c
    z = 0.25 - absolute(turns - rint(turns))  # cos(2π · turns) = sin(2πz)
    square = z * z
    series = fma(square, SINE[SINE_DEGREE], SINE[SINE_DEGREE - 1])
    for index in range(SINE_DEGREE - 2, -1, -1):
        series = fma(series, square, SINE[index])
    from_peak = fma(shifted * g.b * z, series, -0.25)
    return absolute(from_peak - rint(from_peak)) < g.half_width


@inlined
def _locate(g: _Modulation, agents: Lanes, tags: Lanes, rows: Lanes) -> Lanes:
    return agents + rows * g.row_length


@inlined
def _gather_bits(g: _Modulation, offsets: Array, at: int, counters: Lanes, rows: Lanes) -> Lanes:
    return _bits(g, load(offsets, at))


@inlined
def _row_bits(g: _Modulation, agent: int, counters: Lanes, row: int) -> Lanes:
    return _bits(g, lane_numbers() + (agent + row * g.row_length))


_generate_and_repair = column_repair(_locate, _gather_bits, _row_bits)


@inlined
def _initialise(
    config: KernelConfig, key: Key, targets: Array, candidates: Array, drawn: Array
) -> None:
    for index in range(DIMENSION):
        for first in range(0, config.pop, WIDTH):
            store(drawn[index], first, uniform(stream(key, _START), counters_of(first, index)))
        for individual in range(config.pop):
            targets[individual, index] = 2 * drawn[index, individual] - 1
            candidates[individual, index] = targets[individual, index]


@inlined
def _mutate_and_cross(
    config: KernelConfig,
    key: Key,
    f: float,
    cr: float,
    targets: Array,
    candidates: Array,
    drawn: Array,
) -> None:
    for first in range(0, config.pop, WIDTH):
        for k in range(DONOR_PARENTS):
            draw = words(stream(key, _DONOR), counters_of(first, k), 0)
            store(drawn[k], first, to_float64(mul_high(draw, config.pop - 1 - k)))
        store(drawn[_R4], first, uniform(stream(key, _CROSSOVER), counters_of(first, 0)))
    for target in range(config.pop):
        # Sampling without replacement: each index skips those already taken, from the lowest up.
        r1, r2, r3 = int(drawn[_R1, target]), int(drawn[_R2, target]), int(drawn[_R3, target])
        r1 += r1 >= target
        low, high = min(target, r1), max(target, r1)
        r2 += r2 >= low
        r2 += r2 >= high
        r3 += r3 >= min(low, r2)
        r3 += r3 >= max(low, min(high, r2))
        r3 += r3 >= max(high, r2)
        for index in range(DIMENSION):
            donor = targets[r1, index] + f * (targets[r2, index] - targets[r3, index])
            candidates[target, index] = donor if drawn[_R4, target] < cr else targets[target, index]


@inlined
def _decode(
    config: KernelConfig, key: Key, candidates: Array, position: Array, scratch: Scratch
) -> None:
    for individual in range(config.pop):
        start, stop = individual * config.n, (individual + 1) * config.n
        vector = candidates[individual]
        a, b, c, d = vector[_A], vector[_B], vector[_C], vector[_D]
        if abs(d) > 1:  # every bit is 1, or none is, and no sine is needed
            for first in range(start, stop, WIDTH):
                rows = repair_constant(config, key, load(config.counters, first), d > 0)
                store(position, first, rows)
        else:
            half_width = math.acos(-d) / math.tau
            g = _Modulation(a, b, c, half_width, config.n + config.m)
            span = Span(start, stop, 1, position)
            _generate_and_repair(g, span, config, key, 2 * half_width, position, scratch.repair)


@kernel
def advance(
    games: Games,
    config: KernelConfig,
    trials: TrialArrays,
    vectors: BdeArrays,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    for trial in range(*trial_range):
        targets, candidates = vectors.targets[trial], vectors.candidates[trial]
        scores, target_scores = trials.scores[trial], vectors.target_scores[trial]
        for generation in range(*generation_range):
            if generation >= trials.stop[trial]:
                break
            key = generation_key(trials.keys[trial], generation)
            if generation == 0:
                _initialise(config, key, targets, candidates, scratch.drawn)
            else:
                f, cr = vectors.f[trial], vectors.cr[trial]
                _mutate_and_cross(config, key, f, cr, targets, candidates, scratch.drawn)
            decoded = generation > 0 or not config.has_start
            if decoded:
                _decode(config, key, candidates, trials.position[trial], scratch)
            score_generation(games, config, trials, scratch, trial, generation, trace)
            for individual in range(config.pop):
                if decoded and scores[individual] > target_scores[individual]:
                    target_scores[individual] = scores[individual]
                    for index in range(DIMENSION):
                        targets[individual, index] = candidates[individual, index]


class Runner(CpuRunner):
    advance_kernel = staticmethod(advance)

    def new_search(self) -> BdeArrays:
        shape = len(self.batch), self.config.pop
        return BdeArrays(
            self.batch.parameter("f"),
            self.batch.parameter("cr"),
            np.zeros((*shape, DIMENSION)),
            np.full(shape, UNSCORED, np.int64),
            np.zeros((*shape, DIMENSION)),
        )

    def state_with(self, position: Tensor, values: Tensor) -> Vectors:
        search = self.search
        targets, candidates = torch.tensor(search.targets), torch.tensor(search.candidates)
        return Vectors(targets, self.as_values(search.target_scores), candidates, position, values)
