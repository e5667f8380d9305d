"""Simulated annealing, fused."""

from functools import cached_property
from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl

from csgtorch.algorithms.anneal import ACCEPT, FALL, RISE, Chain
from csgtorch.kernels.cuda.compiling import Values
from csgtorch.kernels.cuda.draws import counters_of, purpose, stream, uniform
from csgtorch.kernels.cuda.moves import draw_move
from csgtorch.kernels.cuda.trajectory import Generation, Lane, TrajectoryRunner, try_move

_ACCEPT, _RISE, _FALL = purpose(ACCEPT), tl.constexpr(RISE), tl.constexpr(FALL)


class Chains(NamedTuple):
    """The annealing chains' parameters and state. Each field is (batch,) float64."""

    hot: Any
    cold: Any
    scale: Any
    median_loss: Any


@triton.jit
def metropolis(
    value_of: tl.constexpr, valuer: Values, chains: Chains, lane: Lane, now: Generation
) -> Values:
    """The Metropolis rule, in float64 and in the definition's order, so it rounds alike."""
    zero, position = tl.zeros_like(lane.n), lane.partition.position
    move = draw_move(now.key, zero, position, lane.n, lane.rows, lane.nobody, zero == 0)
    outcome, scale = try_move(value_of, valuer, lane, move), tl.load(chains.scale + lane.trial)
    loss = now.score.to(tl.float64) / scale - (now.score + outcome.gain).to(tl.float64) / scale

    median = tl.load(chains.median_loss + lane.trial, now.active, 0.0)
    rise, fall = tl.full((), _RISE, tl.float64), tl.full((), _FALL, tl.float64)
    median = tl.where(median > 0, median * tl.where(loss > median, rise, fall), loss)
    tl.store(chains.median_loss + lane.trial, median, now.active & (loss > 0))

    hot, cold = tl.load(chains.hot + lane.trial), tl.load(chains.cold + lane.trial)
    cooled = (now.number - 1).to(tl.float64) / tl.maximum(now.last - 1, 1).to(tl.float64)
    draw = uniform(stream(now.key, _ACCEPT), counters_of(zero, zero, zero)).to(tl.float64)
    allowed = (hot + (cold - hot) * cooled) * median * -tl.log(1 - draw)
    return move, outcome, (loss <= 0) | (loss <= allowed)


class Runner(TrajectoryRunner):
    choose = metropolis

    @cached_property
    def choice_tensors(self) -> Chains:
        hot, cold = map(self.batch.parameter, ("hot", "cold"))
        arrays = hot, cold, self.scales, 0 * hot
        return Chains._make(self.tensor(one, torch.float64) for one in arrays)

    def state(self) -> Chain:
        return self.chain(self.choice_tensors.median_loss)
