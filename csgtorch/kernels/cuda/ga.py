"""The grouping genetic algorithm, fused. `position` holds the children."""

from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl

from csgtorch.algorithms.ga import COALITION, CROSSOVER, MATE, MUTATION
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.cuda.column_repair import columns_from
from csgtorch.kernels.cuda.compiling import LANES, Value, divide, popcount
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream, uniform, words
from csgtorch.kernels.cuda.layout import GameView, Scratch, Tile
from csgtorch.kernels.cuda.moves import draw_move
from csgtorch.kernels.cuda.runner import CudaRunner
from csgtorch.kernels.cuda.scoring import UNSCORED, rounded

_CROSSOVER, _MUTATION, _MATE, _COALITION = map(purpose, (CROSSOVER, MUTATION, MATE, COALITION))


class Parents(NamedTuple):
    """Double-buffered by generation, since selection reads the parents that it replaces."""

    crossover: Any  # (batch,) float64, like `mutation`
    mutation: Any
    partitions: Any  # (batch, 2, pop, padded n) int32, best first
    scores: Any  # (batch, 2, pop) int64
    origins: Any  # (batch, pop) int32: each survivor's index among the children, then the parents


@triton.jit
def _first_parent(tile: Tile, generation: Value) -> Value:
    return (2 * tile.trial + (generation & 1)) * tile.pop


@triton.jit
def _happens(chances: Value, purpose: tl.constexpr, tile: Tile, individual: Value) -> Value:
    counters = counters_of(individual, tl.zeros_like(individual), tl.zeros_like(individual))
    draw = uniform(stream(tile.key, purpose), counters)
    return draw.to(tl.float64) < tl.load(chances + tile.trial)


@triton.jit
def _inherit(parents: Parents, tile: Tile, game: GameView, in_use: Value, width: Value) -> None:
    """Each agent's group is its first parent's row, or `rows` plus its second parent's."""
    partitions = parents.partitions + _first_parent(tile, tile.generation - 1) * tile.padded_n
    mates, start = stream(tile.key, _MATE), tl.zeros((), tl.int32)
    while start < tile.count * game.n:
        child, agent, active = columns_from(start, tile, game)
        zero, crosses = tl.zeros_like(child), _happens(parents.crossover, _CROSSOVER, tile, child)
        mate = tl.minimum(
            integers(mates, counters_of(child, zero, zero), tile.pop),
            integers(mates, counters_of(child, zero, zero + 1), tile.pop),
        )
        first = tl.load(partitions + (child * tile.padded_n + agent), active, 0)
        second = tl.load(partitions + (mate * tile.padded_n + agent), active, 0)
        inherited = words(stream(tile.key, _COALITION), counters_of(child, zero, second)) >> 31 == 0
        group = tl.where(crosses & inherited, game.rows + second, first)
        tl.store(tile.position + (child * tile.padded_n + agent), group, active)
        word = in_use + ((child - tile.first) * width + (group >> 5))
        tl.atomic_or(word, 1 << (group & 31), active & crosses, sem="relaxed", scope="cta")
        start += LANES


@triton.jit
def _renumber(parents: Parents, tile: Tile, game: GameView, in_use: Value, width: Value) -> None:
    """A crossed child's row is its group's rank among those in use."""
    ranks, start = in_use + tile.count * width, tl.zeros((), tl.int32)
    while start < tile.count:
        at = start + tl.arange(0, LANES)
        rank, word = tl.zeros_like(at), tl.zeros((), tl.int32)
        while word < width:
            tl.store(ranks + (at * width + word), rank, at < tile.count)
            rank += popcount(
                tl.load(in_use + (at * width + word), at < tile.count, 0).to(tl.uint32)
            )
            word += 1
        start += LANES
    tl.debug_barrier()
    start = tl.zeros((), tl.int32)
    while start < tile.count * game.n:
        child, agent, active = columns_from(start, tile, game)
        active &= _happens(parents.crossover, _CROSSOVER, tile, child)
        column = tile.position + (child * tile.padded_n + agent)
        group = tl.load(column, active, 0)
        cell = (child - tile.first) * width + (group >> 5)
        below = tl.load(in_use + cell, active, 0) & ~(-1 << (group & 31))
        row = tl.load(ranks + cell, active, 0) + popcount(below.to(tl.uint32))
        tl.store(column, tl.where(row < game.rows, row, row - game.rows), active)
        start += LANES


@triton.jit
def _mutate(parents: Parents, tile: Tile, game: GameView) -> None:
    start = tl.zeros((), tl.int32)
    while start < tile.count:
        child = tile.first + start + tl.arange(0, LANES)
        mutates = _happens(parents.mutation, _MUTATION, tile, child)
        mutates |= ~_happens(parents.crossover, _CROSSOVER, tile, child)
        mutates &= child < tile.first + tile.count
        position = tile.position + child * tile.padded_n
        move = draw_move(tile.key, child, position, game.n, game.rows, tile.padded_n, mutates)
        tl.store(position + move.agent, move.target, mutates)
        tl.store(position + move.partner, move.source, mutates & (move.partner != tile.padded_n))
        start += LANES


@triton.jit
def breed(parents: Parents, tile: Tile, game: GameView, scratch: Scratch) -> None:
    if tile.generation > 0:
        # A child has a bit for each group in use, and a rank for each word of those.
        in_use, width, start = scratch.queues, (2 * game.rows + 31) >> 5, tl.zeros((), tl.int32)
        while start < tile.count * width:
            at = start + tl.arange(0, LANES)
            tl.store(in_use + at, 0, at < tile.count * width)
            start += LANES
        tl.debug_barrier()
        _inherit(parents, tile, game, in_use, width)
        tl.debug_barrier()
        _renumber(parents, tile, game, in_use, width)
        tl.debug_barrier()
        _mutate(parents, tile, game)


@triton.jit
def _pooled_score(children: Value, parents: Value, pop: Value, at: Value) -> Value:
    return rounded(tl.load(tl.where(at < pop, children + at, parents + (at - pop))))


@triton.jit
def survive(parents: Parents, tile: Tile, game: GameView, scores: Value) -> None:
    """(μ + λ) selection. An individual's rank counts those that beat it or win its tie."""
    old, new = _first_parent(tile, tile.generation - 1), _first_parent(tile, tile.generation)
    origins, start = parents.origins + tile.trial * tile.pop, tl.zeros((), tl.int32)
    while start < 2 * tile.pop:
        at = start + tl.arange(0, LANES)
        own = _pooled_score(
            scores, parents.scores + old, tile.pop, tl.minimum(at, 2 * tile.pop - 1)
        )
        rank, other = tl.zeros_like(at), tl.zeros((), tl.int32)
        while other < 2 * tile.pop:
            theirs = _pooled_score(scores, parents.scores + old, tile.pop, other)
            rank += ((theirs > own) | ((theirs == own) & (other < at))).to(tl.int32)
            other += 1
        survives = (at < 2 * tile.pop) & (rank < tile.pop)
        tl.store(origins + rank, at, survives)
        tl.store(parents.scores + new + rank, own, survives)
        start += LANES
    tl.debug_barrier()
    start = tl.zeros((), tl.int32)
    while start < tile.pop * game.n:
        survivor, agent = divide(start + tl.arange(0, LANES), game.n)
        active = survivor < tile.pop
        origin = tl.load(origins + survivor, active, 0)
        parent = parents.partitions + (old + origin - tile.pop) * tile.padded_n
        source = tl.where(origin < tile.pop, tile.position + origin * tile.padded_n, parent)
        column = parents.partitions + (new + survivor) * tile.padded_n + agent
        tl.store(column, tl.load(source + agent, active), active)
        start += LANES


class Runner(CudaRunner):
    ask = breed
    tell = survive

    def __init__(self, batch: TrialBatch, device: torch.device, groups: int | None = None) -> None:
        super().__init__(batch, device, groups=1)  # selection needs all of a trial's children
        self.parents = Parents(
            self.tensor(batch.parameter("crossover"), torch.float64),
            self.tensor(batch.parameter("mutation"), torch.float64),
            self.zeros(torch.int32, 2, self.pop, self.n),
            self.zeros(torch.int64, 2, self.pop).fill_(UNSCORED.value),
            self.zeros(torch.int32, self.pop),
        )

    def search_tensors(self, generations: int) -> Parents:
        return self.parents

    def population(self) -> tuple[Any, Any]:
        latest = self.trials.stop.clamp(max=self.generation).long() - 1
        at = torch.arange(self.count, device=self.device), latest % 2
        return self.parents.partitions[at], self.parents.scores[at]
