"""Simulated annealing, fused. `position` holds the neighbours, and a warp works on each chain."""

from typing import Any, NamedTuple

import numpy as np
import torch
import triton
import triton.language as tl

from csgtorch.algorithms import partitions as moves
from csgtorch.algorithms.anneal import ACCEPT
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.step import linear_schedule
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cuda import occupancy
from csgtorch.kernels.cuda.compiling import Value
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream, uniform
from csgtorch.kernels.cuda.layout import GameView, Scratch, Tile
from csgtorch.kernels.cuda.runner import CudaRunner

_AGENT, _PARTNER = purpose(moves.MOVE_AGENT), purpose(moves.MOVE_PARTNER)
_KIND, _ROW, _ACCEPT = purpose(moves.MOVE_KIND), purpose(moves.MOVE_ROW), purpose(ACCEPT)
_NEW_ROW_BELOW, _SWAP_ABOVE = tl.constexpr(moves.NEW_ROW_SHARE), tl.constexpr(1 - moves.SWAP_SHARE)
_WARP_SIZE = tl.constexpr(occupancy.WARP_SIZE)
_WARPS = tl.constexpr(occupancy.THREADS // occupancy.WARP_SIZE)
_UNSCORED = tl.constexpr(UNSCORED)


class Chains(NamedTuple):
    scale: Any  # (batch,) float64
    temperatures: Any  # (batch, chunk) float64, per agent; dividing in the kernel would spill
    temperature_starts: Any  # (batch,) int64: add a generation for the trial's offset in them
    partitions: Any  # like `position`
    scores: Any  # (batch, pop) int64


@triton.jit
def _chains_from(start: Value, tile: Tile) -> tuple[Value, Value]:
    """(warps, 1): each warp's chain, and whether it has one. Spare warps repeat the last."""
    at = start + tl.arange(0, _WARPS)[:, None]
    return tile.first + tl.minimum(at, tile.count - 1), at < tile.count


@triton.jit
def _partitions(chains: Chains, tile: Tile) -> Value:
    return chains.partitions + tile.trial * tile.pop * tile.padded_n


@triton.jit
def _partner(rows: Value, own_row: Value, chain: Value, tile: Tile, game: GameView) -> Value:
    """The first agent of another row with the highest key, 1 plus a draw in float32; or else n."""
    draws, start = stream(tile.key, _PARTNER), tl.zeros((), tl.int32)
    highest = tl.zeros((_WARPS, _WARP_SIZE), tl.float32)
    partners = tl.zeros((_WARPS, _WARP_SIZE), tl.int32) + game.n
    while start < game.n:
        agents = start + tl.arange(0, _WARP_SIZE)[None, :]
        keys = uniform(draws, counters_of(chain, tl.zeros_like(chain), agents)) + 1
        row = tl.load(rows + agents, agents < game.n, 0)
        higher = (keys > highest) & (row != own_row) & (agents < game.n)
        highest, partners = tl.where(higher, keys, highest), tl.where(higher, agents, partners)
        start += _WARP_SIZE
    is_highest = highest == tl.max(highest, 1)[:, None]
    return tl.min(tl.where(is_highest, partners, game.n), 1)[:, None]


@triton.jit
def move_or_swap(chains: Chains, tile: Tile, game: GameView, scratch: Scratch) -> None:
    start = tl.where(tile.generation == 0, tile.count, 0)  # the first partitions are given
    while start < tile.count:
        chain, active = _chains_from(start, tile)
        rows = _partitions(chains, tile) + chain * tile.padded_n
        counters = counters_of(chain, tl.zeros_like(chain), tl.zeros_like(chain))
        agent = integers(stream(tile.key, _AGENT), counters, game.n)
        kind, own_row = uniform(stream(tile.key, _KIND), counters), tl.load(rows + agent)
        partner = _partner(rows, own_row, chain, tile, game)
        any_row = (kind < _NEW_ROW_BELOW) | (partner == game.n)
        drawn_row = integers(stream(tile.key, _ROW), counters, game.rows)
        target = tl.where(any_row, drawn_row, tl.load(rows + partner, ~any_row, 0))
        partner = tl.where((kind > _SWAP_ABOVE) & ~any_row, partner, agent)
        first = tl.zeros((), tl.int32)
        while first < game.n:
            agents = first + tl.arange(0, _WARP_SIZE)[None, :]
            row = tl.where(agents == partner, own_row, tl.load(rows + agents, agents < game.n, 0))
            row = tl.where(agents == agent, target, row)
            neighbour = tile.position + (chain * tile.padded_n + agents)
            tl.store(neighbour, row, active & (agents < game.n))
            first += _WARP_SIZE
        start += _WARPS


@triton.jit
def metropolis(chains: Chains, tile: Tile, game: GameView, scores: Value) -> None:
    """In float64 and in the definition's order, so that it is rounded alike."""
    now = tl.load(chains.temperature_starts + tile.trial) + tile.generation
    per_agent, scale = tl.load(chains.temperatures + now), tl.load(chains.scale + tile.trial)
    start = tl.zeros((), tl.int32)
    while start < tile.count:
        chain, active = _chains_from(start, tile)
        own_score, new = chains.scores + tile.trial * tile.pop + chain, tl.load(scores + chain)
        old = tl.load(own_score).to(tl.float64) / scale
        counters = counters_of(chain, tl.zeros_like(chain), tl.zeros_like(chain))
        exponential = -tl.log(1 - uniform(stream(tile.key, _ACCEPT), counters).to(tl.float64))
        passes = new.to(tl.float64) / scale >= old - exponential * per_agent * tl.abs(old)
        accepted = active & ((tile.generation == 0) | (passes & (new != _UNSCORED)))
        tl.debug_barrier()  # every thread of a warp reads the old score, and one writes it
        tl.store(own_score, new, accepted)
        first = tl.zeros((), tl.int32)
        while first < game.n:
            agents = first + tl.arange(0, _WARP_SIZE)[None, :]
            copied = accepted & (agents < game.n)
            at = chain * tile.padded_n + agents
            tl.store(_partitions(chains, tile) + at, tl.load(tile.position + at, copied), copied)
            first += _WARP_SIZE
        start += _WARPS


class Runner(CudaRunner):
    ask = move_or_swap
    tell = metropolis

    def __init__(self, batch: TrialBatch, device: torch.device, groups: int | None = None) -> None:
        super().__init__(batch, device, groups)
        self.partitions = self.trials.position.clone()
        self.scores = self.zeros(torch.int64, self.pop).fill_(UNSCORED)

    def search_tensors(self, generations: int) -> Chains:
        numbers, step = self.generation + np.arange(generations), self._step
        cooled = self.tensor(linear_schedule(0, 1, numbers, self.last_generation), torch.float64)
        hot, cold = (step.parameters[name][:, None] for name in ("hot", "cold"))
        return Chains(
            self.tensor(self.scales, torch.float64),
            (hot + (cold - hot) * cooled) / step.games.agent_counts[:, None],
            self.tensor(np.arange(self.count) * generations - self.generation, torch.int64),
            self.partitions,
            self.scores,
        )

    def population(self) -> tuple[Any, Any]:
        return self.partitions, self.scores
