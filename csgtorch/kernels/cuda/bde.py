"""BDE, fused. The generating function is evaluated only at the cells that repair looks at."""

from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl

from csgtorch.algorithms.bde import CROSSOVER, PARTNER, START, Vectors
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.constants import SINE
from csgtorch.kernels.cuda.column_repair import (
    columns_from,
    enqueue,
    picked,
    probed_row,
    probes_for,
    queue_entry,
    repair_queued,
)
from csgtorch.kernels.cuda.compiling import LANES, Value, Values
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream, uniform
from csgtorch.kernels.cuda.layout import Game, Scratch, Span
from csgtorch.kernels.cuda.runner import CudaRunner

_START, _PARTNER, _CROSSOVER = purpose(START), purpose(PARTNER), purpose(CROSSOVER)
_SINE = tl.constexpr(SINE)


class Coefficients(NamedTuple):
    """Partners may be read while another program breeds, so even and odd generations lie apart."""

    f: Any  # (batch,) float64, like the rest
    cr: Any
    targets: Any  # (batch, 2, pop, 4)
    candidates: Any  # (batch, 2, pop, 4)


@triton.jit
def _cosine_of_turns(turns: Value) -> Value:
    """cos(2π · turns), by a series: the library's cosine would need a stack for large arguments."""
    z = 0.25 - tl.abs(turns - tl.floor(turns + 0.5))
    series = tl.full(z.shape, _SINE[7], tl.float64)
    for term in tl.static_range(6, -1, -1):
        series = tl.fma(series, z * z, tl.full(z.shape, _SINE[term], tl.float64))
    return z * series


@triton.jit
def _locate(context: Values, individual: Value, agent: Value) -> Values:
    candidates, row_length = context
    own = candidates + 4 * individual
    return tl.load(own), tl.load(own + 1), tl.load(own + 2), tl.load(own + 3), row_length, agent


@triton.jit
def _generated_bits(located: Values, row: Value) -> Value:
    """sin(2π(x − a) · b · cos(2π(x − a) · c)) + d > 0"""
    a, b, c, d, row_length, agent = located
    shifted = (row * row_length + agent).to(tl.float64) - a
    return _cosine_of_turns(shifted * b * _cosine_of_turns(shifted * c) - 0.25) > -d


@triton.jit
def _vectors_start(span: Span, generation: Value) -> Value:
    return (2 * span.trial + (generation & 1)) * span.pop * 4


@triton.jit
def _target(vectors: Coefficients, span: Span, individual: Value, index: Value) -> Value:
    """A coefficient of a target vector, once the last generation's selection is applied."""
    at = _vectors_start(span, span.generation - 1) + (4 * individual + index)
    replaced = tl.load(span.improved + individual) != 0
    return tl.where(replaced, tl.load(vectors.candidates + at), tl.load(vectors.targets + at))


@triton.jit
def _partners(span: Span, own: Value) -> tuple[Value, Value, Value]:
    """Each partner steps over those already taken, from the lowest up."""
    draws, zero = stream(span.key, _PARTNER), tl.zeros_like(own)
    r1 = integers(draws, counters_of(own, zero, zero), span.pop - 1)
    r2 = integers(draws, counters_of(own, zero, zero + 1), span.pop - 2)
    r3 = integers(draws, counters_of(own, zero, zero + 2), span.pop - 3)
    r1 += (r1 >= own).to(tl.int32)
    low, high = tl.minimum(own, r1), tl.maximum(own, r1)
    r2 += (r2 >= low).to(tl.int32)
    r2 += (r2 >= high).to(tl.int32)
    r3 += (r3 >= tl.minimum(low, r2)).to(tl.int32)
    r3 += (r3 >= tl.maximum(low, tl.minimum(high, r2))).to(tl.int32)
    r3 += (r3 >= tl.maximum(high, r2)).to(tl.int32)
    return r1, r2, r3


@triton.jit
def _breed(vectors: Coefficients, span: Span) -> None:
    """Selection, mutation and crossover, with a lane for each coefficient."""
    start = tl.zeros((), tl.int32)
    while start < 4 * span.count:
        lane = start + tl.arange(0, LANES)
        own, index = span.first + tl.minimum(lane >> 2, span.count - 1), lane & 3
        zero = tl.zeros_like(own)
        if span.generation == 0:
            drawn = uniform(stream(span.key, _START), counters_of(own, zero, index))
            target = 2 * drawn.to(tl.float64) - 1
            candidate = target
        else:
            r1, r2, r3 = _partners(span, own)
            target = _target(vectors, span, own, index)
            difference = _target(vectors, span, r2, index) - _target(vectors, span, r3, index)
            donor = _target(vectors, span, r1, index) + tl.load(vectors.f + span.trial) * difference
            r4 = uniform(stream(span.key, _CROSSOVER), counters_of(own, zero, zero))
            crossed = r4.to(tl.float64) < tl.load(vectors.cr + span.trial)
            candidate = tl.where(crossed, donor, target)
        at = _vectors_start(span, span.generation) + (4 * own + index)
        tl.store(vectors.targets + at, target, lane < 4 * span.count)
        tl.store(vectors.candidates + at, candidate, lane < 4 * span.count)
        start += LANES


@triton.jit
def breed_and_decode(vectors: Coefficients, span: Span, game: Game, scratch: Scratch) -> None:
    _breed(vectors, span)
    tl.debug_barrier()
    candidates = vectors.candidates + _vectors_start(span, span.generation)
    start = tl.zeros((), tl.int32)
    while start < span.count * game.n:
        individual, agent, real = columns_from(start, span, game)
        # Past ±1, d makes every bit 1 or none, and no sine is needed.
        d = tl.load(candidates + (4 * individual + 3), real).to(tl.float32)
        first_probe = probed_row(span, game, individual, agent, tl.zeros_like(agent))
        pick = picked(span, individual, agent, game.rows)
        kept = tl.where((d > 0) & (probes_for(game) > 0), first_probe, pick)
        tl.store(span.position + (individual * span.padded_n + agent), kept, real)
        entry = queue_entry(span, individual, agent)
        enqueue(scratch.queues, scratch.counts, entry, real & ~(tl.abs(d) > 1))
        start += LANES
    tl.debug_barrier()
    context = candidates, game.n + game.m
    repair_queued(_locate, _generated_bits, context, span, game, scratch, tl.load(scratch.counts))


class BdeRunner(CudaRunner):
    propose = breed_and_decode

    def __init__(self, batch: TrialBatch, device: torch.device, groups: int | None = None) -> None:
        super().__init__(batch, device, groups)
        self.vectors = Coefficients(
            *(self.tensor(batch.parameter(name), torch.float64) for name in ("f", "cr")),
            *(self.zeros(torch.float64, 2, self.pop, 4) for _ in range(2)),
        )

    def search_for(self, generations: int) -> Coefficients:
        return self.vectors

    def state(self) -> Vectors:
        trials, (targets, candidates) = self.trials, self._latest_vectors()
        return Vectors(
            torch.where(trials.improved[..., None] != 0, candidates, targets),
            self.as_values(trials.own_scores),
            candidates.clone(),
            self.as_bits(trials.position),
            self.as_values(trials.scores),
        )

    def load(self, state: Vectors, generation: int) -> None:
        self.load_population(state, state.target_values, generation)
        targets, candidates = self._latest_vectors()
        targets.copy_(state.targets)
        candidates.copy_(state.candidates)

    def _latest_vectors(self) -> tuple[torch.Tensor, torch.Tensor]:
        parity = (self.generation - 1) % 2
        return self.vectors.targets[:, parity], self.vectors.candidates[:, parity]
