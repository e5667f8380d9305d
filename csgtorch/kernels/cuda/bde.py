"""BDE, fused. The generating function is evaluated only at the cells that repair looks at."""

import numpy as np
import torch
import triton
import triton.language as tl

from csgtorch.algorithms.bde import CROSSOVER, PARTNER, START, Vectors
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.constants import SINE
from csgtorch.kernels.cuda.columns import kept_rows, own_columns
from csgtorch.kernels.cuda.compiling import Value, kernel, launch
from csgtorch.kernels.cuda.draws import (
    counters_of,
    generation_key,
    integers,
    purpose,
    stream,
    uniform,
)
from csgtorch.kernels.cuda.runner import CudaRunner

_START, _PARTNER, _CROSSOVER = purpose(START), purpose(PARTNER), purpose(CROSSOVER)
_SINE = tl.constexpr(SINE)
_INDIVIDUALS = tl.constexpr(32)


@triton.jit
def _cosine_of_turns(turns: Value) -> Value:
    """cos(2π · turns), by a series: the library's cosine would need a stack for large arguments."""
    z = 0.25 - tl.abs(turns - tl.floor(turns + 0.5))
    series = tl.zeros_like(z)
    for term in tl.static_range(7, -1, -1):
        series = tl.fma(series, z * z, tl.full(z.shape, _SINE[term], tl.float64))
    return z * series


@triton.jit
def _generated_bits(source: Value, row: Value, wanted: Value) -> Value:
    """sin(2π(x − a) · b · cos(2π(x − a) · c)) + d > 0"""
    a, b, c, d, row_length, agent = source
    shifted = (row * row_length + agent).to(tl.float64) - a
    return _cosine_of_turns(shifted * b * _cosine_of_turns(shifted * c) - 0.25) + d > 0


@kernel
def decode_candidates(
    sizes: Value,
    keys: Value,
    candidates: Value,
    position: Value,
    pop: Value,
    padded_n: Value,
    generation: Value,
) -> None:
    trial, individual, agent, real = own_columns(sizes, pop, padded_n)
    place = trial * pop + individual
    a, b = tl.load(candidates + 4 * place, real, 0), tl.load(candidates + 4 * place + 1, real, 0)
    c, d = (
        tl.load(candidates + 4 * place + 2, real, 0),
        tl.load(candidates + 4 * place + 3, real, 0),
    )
    row_length = tl.load(sizes + 4 * trial) + tl.load(sizes + 4 * trial + 1)
    key, rows = generation_key(keys, trial, generation), tl.load(sizes + 4 * trial + 2)
    source = a, b, c, d, row_length, agent
    kept = kept_rows(_generated_bits, source, key, individual, agent, rows, real)
    tl.store(position + place * padded_n + agent, kept, real)


@triton.jit
def _target(state: Value, individual: Value, index: Value, real: Value) -> Value:
    """A coefficient of a target vector, once the last generation's selection is applied."""
    targets, candidates, improved = state
    replaced = tl.load(improved + individual, real, 0) != 0
    at = 4 * individual + index
    return tl.where(replaced, tl.load(candidates + at, real, 0), tl.load(targets + at, real, 0))


@kernel
def breed(
    keys: Value,
    parameters: Value,
    targets: Value,
    candidates: Value,
    improved: Value,
    next_targets: Value,
    next_candidates: Value,
    pop: Value,
    generation: Value,
) -> None:
    """Selection, mutation and crossover. Partners are read across programs, hence two buffers."""
    programs = tl.cdiv(pop, _INDIVIDUALS)
    trial = (tl.program_id(0) // programs).to(tl.int64)
    own = tl.program_id(0) % programs * _INDIVIDUALS + tl.arange(0, _INDIVIDUALS)
    real, zero, key = own < pop, tl.zeros_like(own), generation_key(keys, trial, generation)
    state = targets + 4 * trial * pop, candidates + 4 * trial * pop, improved + trial * pop

    # Each partner steps over those already taken, from the lowest up.
    r1 = integers(stream(key, _PARTNER), counters_of(own, zero, zero), pop - 1)
    r2 = integers(stream(key, _PARTNER), counters_of(own, zero, zero + 1), pop - 2)
    r3 = integers(stream(key, _PARTNER), counters_of(own, zero, zero + 2), pop - 3)
    r1 += (r1 >= own).to(tl.int32)
    low, high = tl.minimum(own, r1), tl.maximum(own, r1)
    r2 += (r2 >= low).to(tl.int32)
    r2 += (r2 >= high).to(tl.int32)
    r3 += (r3 >= tl.minimum(low, r2)).to(tl.int32)
    r3 += (r3 >= tl.maximum(low, tl.minimum(high, r2))).to(tl.int32)
    r3 += (r3 >= tl.maximum(high, r2)).to(tl.int32)

    f, cr = tl.load(parameters + 2 * trial), tl.load(parameters + 2 * trial + 1)
    crossed = uniform(stream(key, _CROSSOVER), counters_of(own, zero, zero)).to(tl.float64) < cr
    for index in tl.static_range(4):
        column = zero + index
        if generation == 0:
            drawn = uniform(stream(key, _START), counters_of(own, zero, column))
            target = 2 * drawn.to(tl.float64) - 1
            candidate = target
        else:
            target = _target(state, own, column, real)
            difference = _target(state, r2, column, real) - _target(state, r3, column, real)
            candidate = tl.where(crossed, _target(state, r1, column, real) + f * difference, target)
        tl.store(next_targets + 4 * (trial * pop + own) + column, target, real)
        tl.store(next_candidates + 4 * (trial * pop + own) + column, candidate, real)


class BdeRunner(CudaRunner):
    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        super().__init__(batch, device)
        parameters = np.stack([batch.parameter("f"), batch.parameter("cr")], axis=1)
        self.parameters = torch.tensor(parameters, device=device)
        self.vectors, self.spare = (
            (self.zeros(torch.float64, self.pop, 4), self.zeros(torch.float64, self.pop, 4))
            for _ in range(2)
        )

    def launch_search(self, generation: int) -> None:
        launch(
            breed,
            self.count * -(-self.pop // _INDIVIDUALS.value),
            *(self.keys, self.parameters, *self.vectors, self.improved, *self.spare),
            *(self.pop, generation),
        )
        self.vectors, self.spare = self.spare, self.vectors
        launch(
            decode_candidates,
            self.column_programs,
            *(self.games.sizes, self.keys, self.vectors[1], self.position),
            *(self.pop, self.n, generation),
        )

    def state(self) -> Vectors:
        targets, candidates = self.vectors
        return Vectors(
            torch.where(self.improved[..., None] != 0, candidates, targets),
            self.as_values(self.own_scores),
            candidates.clone(),
            self.as_bits(self.position),
            self.as_values(self.scores),
        )

    def load(self, state: Vectors, generation: int) -> None:
        self.load_population(state, state.target_values, generation)
        self.vectors[0].copy_(state.targets)
        self.vectors[1].copy_(state.candidates)
