"""Tabu search, fused."""

from functools import cached_property
from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl

from csgtorch.algorithms.tabu import Trajectory
from csgtorch.kernels.cuda.compiling import Values
from csgtorch.kernels.cuda.moves import Move, draw_move
from csgtorch.kernels.cuda.scoring import UNSCORED, rounded
from csgtorch.kernels.cuda.trajectory import Generation, Lane, Outcome, TrajectoryRunner, try_move


class TabuLists(NamedTuple):
    tenure: Any  # (batch,) int64, in generations
    until: Any  # (batch, padded n + 1) int64. Nobody's entry stays 0.


@triton.jit
def best_admissible(
    value_of: tl.constexpr, valuer: Values, lists: TabuLists, lane: Lane, now: Generation
) -> Values:
    zero, until = tl.zeros_like(lane.n), lists.until + lane.trial * (lane.nobody + 1)
    agent, partner, source, target = zero, zero, zero, zero  # a move that changes nothing
    left, joined, gain = zero.to(tl.int64), zero.to(tl.int64), zero.to(tl.int64)
    highest, candidate = gain + UNSCORED, tl.zeros((), tl.int32)
    while candidate < now.size:
        position, number = lane.partition.position, zero + candidate
        move = draw_move(now.key, number, position, lane.n, lane.rows, lane.nobody, zero == 0)
        outcome = try_move(value_of, valuer, lane, move)
        new = rounded(now.score + outcome.gain)
        latest = tl.maximum(
            tl.load(until + move.agent, now.active, 0), tl.load(until + move.partner, now.active, 0)
        )
        admissible = (latest < now.number) | (move.source == move.target) | (new > now.best_score)
        wins = admissible & (new > highest)
        agent, partner = tl.where(wins, move.agent, agent), tl.where(wins, move.partner, partner)
        source, target = tl.where(wins, move.source, source), tl.where(wins, move.target, target)
        left, joined = tl.where(wins, outcome.source, left), tl.where(wins, outcome.target, joined)
        gain, highest = tl.where(wins, outcome.gain, gain), tl.where(wins, new, highest)
        candidate += 1
    moves, last = now.active & (source != target), now.number + tl.load(lists.tenure + lane.trial)
    tl.store(until + agent, last, moves)
    tl.store(until + partner, last, moves & (partner != lane.nobody))
    return Move(agent, partner, source, target), Outcome(left, joined, gain), moves


class Runner(TrajectoryRunner):
    choose = best_admissible

    @cached_property
    def choice_tensors(self) -> TabuLists:
        tenures = self.tensor(self.tenures(), torch.int64)
        return TabuLists(tenures, self.zeros(torch.int64, self.n + 1))

    def state(self) -> Trajectory:
        return self.trajectory(self.choice_tensors.until)
