"""BDE, fused. The generating function is evaluated only at the cells that repair reads."""

from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor

from csgtorch.algorithms.bde import CROSSOVER, DIMENSION, DONOR, START, Vectors
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.constants import SINE, SINE_DEGREE, UNSCORED
from csgtorch.kernels.cuda.column_repair import (
    columns_from,
    enqueue,
    fallback_draw,
    proposal_count,
    proposed_row,
    queue_entry,
    repair_queued,
)
from csgtorch.kernels.cuda.compiling import LANES, Value, Values
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream, uniform
from csgtorch.kernels.cuda.layout import GameView, Scratch, Tile
from csgtorch.kernels.cuda.runner import CudaRunner
from csgtorch.kernels.fused_runner import Trace

_START, _DONOR, _CROSSOVER = purpose(START), purpose(DONOR), purpose(CROSSOVER)
_SINE, _DEGREE = tl.constexpr(SINE), tl.constexpr(SINE_DEGREE)
_DIMENSION, _LOG2_DIMENSION = tl.constexpr(DIMENSION), tl.constexpr(DIMENSION.bit_length() - 1)
_A, _B, _C, _D = map(tl.constexpr, range(DIMENSION))


class BdeTensors(NamedTuple):
    """Double-buffered by generation, since one program reads vectors while another writes them."""

    f: Any  # (batch,) float64, like the rest
    cr: Any
    targets: Any  # (batch, 2, pop, 4)
    candidates: Any  # (batch, 2, pop, 4)


@triton.jit
def _cosine_of_turns(turns: Value) -> Value:
    """cos(2π · turns), by a series: the library's cosine would need a stack for large arguments."""
    z = 0.25 - tl.abs(turns - tl.floor(turns + 0.5))
    series = tl.full(z.shape, _SINE[_DEGREE], tl.float64)
    for term in tl.static_range(_DEGREE - 1, -1, -1):
        series = tl.fma(series, z * z, tl.full(z.shape, _SINE[term], tl.float64))
    return z * series


@triton.jit
def _locate(context: Values, individual: Value, agent: Value) -> Values:
    candidates, row_length = context
    at = candidates + individual * _DIMENSION
    return tl.load(at + _A), tl.load(at + _B), tl.load(at + _C), tl.load(at + _D), row_length, agent


@triton.jit
def _generated_bits(located: Values, row: Value) -> Value:
    """sin(2π(x − a) · b · cos(2π(x − a) · c)) + d > 0"""
    a, b, c, d, row_length, agent = located
    shifted = (row * row_length + agent).to(tl.float64) - a
    return _cosine_of_turns(shifted * b * _cosine_of_turns(shifted * c) - 0.25) > -d


@triton.jit
def _vectors_start(tile: Tile, generation: Value) -> Value:
    return (2 * tile.trial + (generation & 1)) * tile.pop * _DIMENSION


@triton.jit
def _target(vectors: BdeTensors, tile: Tile, individual: Value, index: Value) -> Value:
    """A coefficient of a target vector, once the last generation's selection is applied."""
    at = _vectors_start(tile, tile.generation - 1) + (individual * _DIMENSION + index)
    replaced = tl.load(tile.improved + individual) != 0
    return tl.where(replaced, tl.load(vectors.candidates + at), tl.load(vectors.targets + at))


@triton.jit
def _donor_indices(tile: Tile, own: Value) -> tuple[Value, Value, Value]:
    """Sampling without replacement: each index skips those already taken, from the lowest up."""
    draws, zero = stream(tile.key, _DONOR), tl.zeros_like(own)
    r1 = integers(draws, counters_of(own, zero, zero), tile.pop - 1)
    r2 = integers(draws, counters_of(own, zero, zero + 1), tile.pop - 2)
    r3 = integers(draws, counters_of(own, zero, zero + 2), tile.pop - 3)
    r1 += (r1 >= own).to(tl.int32)
    low, high = tl.minimum(own, r1), tl.maximum(own, r1)
    r2 += (r2 >= low).to(tl.int32)
    r2 += (r2 >= high).to(tl.int32)
    r3 += (r3 >= tl.minimum(low, r2)).to(tl.int32)
    r3 += (r3 >= tl.maximum(low, tl.minimum(high, r2))).to(tl.int32)
    r3 += (r3 >= tl.maximum(high, r2)).to(tl.int32)
    return r1, r2, r3


@triton.jit
def _vary(vectors: BdeTensors, tile: Tile) -> None:
    """Selection, mutation and crossover, with a lane for each coefficient."""
    start = tl.zeros((), tl.int32)
    while start < tile.count * _DIMENSION:
        lane = start + tl.arange(0, LANES)
        own = tile.first + tl.minimum(lane >> _LOG2_DIMENSION, tile.count - 1)
        index = lane & (_DIMENSION - 1)
        zero = tl.zeros_like(own)
        if tile.generation == 0:
            drawn = uniform(stream(tile.key, _START), counters_of(own, zero, index))
            target = 2 * drawn.to(tl.float64) - 1
            candidate = target
        else:
            r1, r2, r3 = _donor_indices(tile, own)
            target = _target(vectors, tile, own, index)
            difference = _target(vectors, tile, r2, index) - _target(vectors, tile, r3, index)
            donor = _target(vectors, tile, r1, index) + tl.load(vectors.f + tile.trial) * difference
            r4 = uniform(stream(tile.key, _CROSSOVER), counters_of(own, zero, zero))
            crossed = r4.to(tl.float64) < tl.load(vectors.cr + tile.trial)
            candidate = tl.where(crossed, donor, target)
        at = _vectors_start(tile, tile.generation) + (own * _DIMENSION + index)
        tl.store(vectors.targets + at, target, lane < tile.count * _DIMENSION)
        tl.store(vectors.candidates + at, candidate, lane < tile.count * _DIMENSION)
        start += LANES


@triton.jit
def vary_and_decode(vectors: BdeTensors, tile: Tile, game: GameView, scratch: Scratch) -> None:
    _vary(vectors, tile)
    tl.debug_barrier()
    candidates = vectors.candidates + _vectors_start(tile, tile.generation)
    start = tl.where(tile.is_start, tile.count * game.n, 0)
    while start < tile.count * game.n:
        individual, agent, active = columns_from(start, tile, game)
        # Past ±1, d makes every bit 1 or none, and no sine is needed.
        d = tl.load(candidates + (individual * _DIMENSION + _D), active).to(tl.float32)
        first_proposal = proposed_row(tile, game, individual, agent, tl.zeros_like(agent))
        fallback = fallback_draw(tile, individual, agent, game.rows)
        kept = tl.where((d > 0) & (proposal_count(game) > 0), first_proposal, fallback)
        tl.store(tile.position + (individual * tile.padded_n + agent), kept, active)
        entry = queue_entry(tile, individual, agent)
        enqueue(scratch.queues, scratch.counts, entry, active & ~(tl.abs(d) > 1))
        start += LANES
    tl.debug_barrier()
    context = candidates, game.n + game.m
    repair_queued(_locate, _generated_bits, context, tile, game, scratch, tl.load(scratch.counts))


class Runner(CudaRunner):
    ask = vary_and_decode

    def __init__(self, batch: TrialBatch, device: torch.device, groups: int | None = None) -> None:
        super().__init__(batch, device, groups)
        self.vectors = BdeTensors(
            *(self.tensor(batch.parameter(name), torch.float64) for name in ("f", "cr")),
            *(self.zeros(torch.float64, 2, self.pop, DIMENSION) for _ in range(2)),
        )

    def search_tensors(self, generations: int) -> BdeTensors:
        return self.vectors

    def max_chunk(self) -> int:
        return 1 if self.has_start and self.generation == 0 else super().max_chunk()

    def run_chunk(self, generations: int) -> Trace:
        trace = super().run_chunk(generations)
        if self.has_start and self.generation == 0:  # no vector stands for those partitions
            self.trials.own_best_scores.fill_(UNSCORED)
        return trace

    def state_with(self, position: Tensor, values: Tensor) -> Vectors:
        targets, candidates = self._latest_vectors()
        targets = torch.where(self.trials.improved[..., None] != 0, candidates, targets)
        target_values = self.as_values(self.trials.own_best_scores)
        return Vectors(targets, target_values, candidates.clone(), position, values)

    def _latest_vectors(self) -> tuple[Tensor, Tensor]:
        parity = (self.generation - 1) % 2
        return self.vectors.targets[:, parity], self.vectors.candidates[:, parity]
