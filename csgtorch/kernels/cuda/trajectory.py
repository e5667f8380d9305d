"""The kernel of searches that move one partition. A lane runs a trial, and a program is one warp.

Between launches, the partition is the first of a trial's `position`. `best` is updated lazily, as
in `cpu/trajectory.py`.
"""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import torch
import triton
import triton.language as tl

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.cuda import occupancy
from csgtorch.kernels.cuda.compiling import Value, Values, kernel, launch
from csgtorch.kernels.cuda.draws import generation_key
from csgtorch.kernels.cuda.layout import GameTensors, TrialTensors
from csgtorch.kernels.cuda.moves import Move
from csgtorch.kernels.cuda.random_search import random_positions
from csgtorch.kernels.cuda.runner import CudaRunner
from csgtorch.kernels.cuda.scoring import rounded
from csgtorch.kernels.cuda.valuers import HEAD, SIZE, SUMMARY, Coalition, entry_of
from csgtorch.kernels.fused_runner import Trace

_WARP_SIZE = tl.constexpr(occupancy.WARP_SIZE)


class Partitions(NamedTuple):
    """Scratch with a row for each lane, and in a kernel the pointers to those rows."""

    summaries: Any  # (padded n, SUMMARY) int64, by row
    scores: Any  # (padded n,) int64, by row
    position: Any  # (padded n,) int32, like the rest
    links: Any
    back_links: Any
    stamps: Any


class Lane(NamedTuple):
    """A trial. Spare lanes repeat the last one, and write only to their own `partition`."""

    trial: Any
    game: Any
    n: Any
    rows: Any
    nobody: Any
    partition: Any


class Generation(NamedTuple):
    number: Any
    last: Any
    key: Any
    size: Any  # the candidates within the budget
    active: Any  # the lanes whose trials have not stopped
    score: Any
    best_score: Any


class Outcome(NamedTuple):
    """The scores of a move's two coalitions after it, and what their sum gains."""

    source: Any
    target: Any
    gain: Any


@triton.jit
def _coalition(lane: Lane, row: Value) -> Coalition:
    own = lane.partition
    summary, value = own.summaries + SUMMARY * row, tl.load(own.scores + row)
    return Coalition(lane.game, lane.nobody, row, summary, own.links, own.position, value)


@triton.jit
def try_move(value_of: tl.constexpr, valuer: Values, lane: Lane, move: Move) -> Outcome:
    source, target = _coalition(lane, move.source), _coalition(lane, move.target)
    agent = tl.where(move.source == move.target, lane.nobody, move.agent)
    left = value_of(valuer, source, agent, move.partner)
    joined = value_of(valuer, target, move.partner, agent)
    return Outcome(left, joined, left + joined - source.score - target.score)


@triton.jit
def _count(valuer: Values, of: Coalition, agent: Value, sign: tl.constexpr, mask: Value) -> None:
    for at in tl.static_range(2):
        amount = tl.load(valuer.amounts + 2 * entry_of(of, agent) + at, mask, 0)
        tl.store(of.summary + at, tl.load(of.summary + at) + sign * amount, mask)
    tl.store(of.summary + SIZE, tl.load(of.summary + SIZE) + sign, mask)


@triton.jit
def _add(valuer: Values, lane: Lane, agent: Value, row: Value, mask: Value) -> None:
    own, coalition = lane.partition, _coalition(lane, row)
    first = tl.load(coalition.summary + HEAD).to(tl.int32)
    tl.store(own.links + agent, first, mask)
    tl.store(own.back_links + agent, 0, mask)
    tl.store(own.back_links + (first - 1), agent + 1, mask & (first > 0))
    tl.store(coalition.summary + HEAD, agent + 1, mask)
    tl.store(own.position + agent, row, mask)
    _count(valuer, coalition, agent, 1, mask)


@triton.jit
def _transfer(
    valuer: Values, lane: Lane, agent: Value, source: Value, target: Value, mask: Value
) -> None:
    own, coalition = lane.partition, _coalition(lane, source)
    after, before = tl.load(own.links + agent, mask, 0), tl.load(own.back_links + agent, mask, 0)
    tl.store(own.back_links + (after - 1), before, after > 0)
    tl.store(own.links + (before - 1), after, before > 0)
    tl.store(coalition.summary + HEAD, after, mask & (before == 0))
    _count(valuer, coalition, agent, -1, mask)
    _add(valuer, lane, agent, target, mask)


@triton.jit
def _keep_best(
    lane: Lane, best: Value, agent: Value, row: Value, stamp: Value, mask: Value
) -> None:
    stamps = lane.partition.stamps + agent
    mask &= tl.load(stamps, mask, 0) != stamp
    tl.store(best + agent, row, mask)
    tl.store(stamps, stamp, mask)


@triton.jit
def _load(
    value_of: tl.constexpr, valuer: Values, lane: Lane, position: Value, stamp: Value
) -> None:
    """The scratch must be all 0."""
    at, longest = tl.zeros((), tl.int32), tl.max(lane.n, 0)
    while at < longest:
        agent = at + tl.zeros_like(lane.n)
        _add(valuer, lane, agent, tl.load(position + agent), agent < lane.n)
        tl.store(lane.partition.stamps + agent, stamp)
        at += 1
    at, longest, nobody = 0 * at, tl.max(lane.rows, 0), lane.nobody + tl.zeros_like(lane.n)
    while at < longest:
        row = at + tl.zeros_like(lane.n)
        tl.store(
            lane.partition.scores + row, value_of(valuer, _coalition(lane, row), nobody, nobody)
        )
        at += 1


@kernel
def advance(
    choose: tl.constexpr,
    value_of: tl.constexpr,
    search: Values,
    valuer: Values,
    games: GameTensors,
    trials: TrialTensors,
    trace: Trace,
    pool: Partitions,
    totals: Value,
    batch: Value,
    pop: Value,
    padded_n: Value,
    last_generation: Value,
    last_size: Value,
    patience: Value,
    start: Value,
    stop: Value,
) -> None:
    """Runs generations [start, stop), from 1 on. `totals` holds each partition's exact score.

    `choose(value_of, valuer, search, lane, generation)` gives a `Move`, its `Outcome`, and the mask
    of the lanes that make it.
    """
    number = (tl.program_id(0) * _WARP_SIZE + tl.arange(0, _WARP_SIZE)).to(tl.int64)
    trial, is_own, first = tl.minimum(number, batch - 1), number < batch, number * padded_n
    own = Partitions(
        pool.summaries + SUMMARY * first,
        pool.scores + first,
        pool.position + first,
        pool.links + first,
        pool.back_links + first,
        pool.stamps + first,
    )
    game = tl.load(trials.game + trial).to(tl.int64)
    lane = Lane(trial, game, tl.load(games.n + game), tl.load(games.rows + game), padded_n, own)
    position, best = trials.position + trial * pop * padded_n, trials.best + trial * padded_n
    score = tl.load(totals + trial, is_own, 0)
    best_score = tl.load(trials.best_score + trial, is_own, 0)
    count = tl.load(trace.counts + trial, is_own, 0)
    own_stop = tl.load(trials.stop + trial, is_own, 0)
    trial_key, target = tl.load(trials.keys + trial), tl.load(trials.target + trial)
    _load(value_of, valuer, lane, position, count)
    tl.debug_barrier()  # spare lanes have read the last trial's position

    generation = start
    while generation < tl.minimum(stop, tl.max(own_stop, 0)):
        key = generation_key(trial_key, generation)
        size = tl.where(generation == last_generation, last_size, pop)
        active = generation < own_stop
        now = Generation(generation, last_generation, key, size, active, score, best_score)
        move, outcome, moves = choose(value_of, valuer, search, lane, now)
        moves &= active & (move.source != move.target)
        swaps = moves & (move.partner != padded_n)
        _keep_best(lane, best, move.agent, move.source, count, moves)
        _keep_best(lane, best, move.partner, move.target, count, swaps)
        _transfer(valuer, lane, move.agent, move.source, move.target, moves)
        _transfer(valuer, lane, move.partner, move.target, move.source, swaps)
        tl.store(own.scores + move.source, outcome.source, moves)
        tl.store(own.scores + move.target, outcome.target, moves)

        score += tl.where(moves, outcome.gain, 0)
        improved = moves & (rounded(score) > best_score)
        best_score = tl.where(improved, rounded(score), best_score)
        entry = count.to(tl.int64) * batch + trial
        tl.store(trace.generations + entry, generation, improved)
        tl.store(trace.scores + entry, best_score, improved)
        count += improved.to(tl.int32)
        later_stop = generation + 1 + tl.where(best_score >= target, 0, patience)
        own_stop, generation = tl.where(improved, later_stop, own_stop), generation + 1

    agent = tl.zeros((), tl.int32)
    while agent < padded_n:
        row, is_real = tl.load(own.position + agent), is_own & (agent < lane.n)
        tl.store(position + agent, row, is_real)
        tl.store(best + agent, row, is_real & (tl.load(own.stamps + agent) != count))
        agent += 1
    tl.store(totals + trial, score, is_own)
    tl.store(trials.scores + trial * pop, rounded(score), is_own)
    tl.store(trials.best_score + trial, best_score, is_own)
    tl.store(trials.stop + trial, own_stop, is_own)
    tl.store(trace.counts + trial, count, is_own)


class TrajectoryRunner(CudaRunner):
    """A subclass gives `choose` and its tensors. Generation 0 is scored as any population is."""

    ask = random_positions  # which keeps a given first population
    choose: ClassVar[Any]

    def __init__(self, batch: TrialBatch, device: torch.device, groups: int | None = None) -> None:
        super().__init__(batch, device, groups)
        self.totals, self.warps = self.zeros(torch.int64), -(-self.count // occupancy.WARP_SIZE)
        self.valuer, self.value_of = self.games.valuer

    @property
    @abstractmethod
    def choice_tensors(self) -> Any:
        """`choose`'s tensors, which are made once."""

    def launch_generations(self, trace: Trace, start: int, stop: int) -> None:
        search, trials = self.choice_tensors, self.trials
        if start == 0:
            super().launch_generations(trace, 0, 1)
            # `best_score` is rounded, but the individual's own score is exact.
            fittest = trials.scores.double().argmax(dim=1, keepdim=True)
            self.totals.copy_(trials.scores.gather(1, fittest)[:, 0])
            trials.position[:, 0], trials.scores[:, 0] = trials.best, trials.best_score
        if stop == 1:
            return
        shape = self.warps * occupancy.WARP_SIZE, self.n
        pool = Partitions(
            self.totals.new_zeros((*shape, SUMMARY.value)),
            self.totals.new_zeros(shape),
            *(trials.best.new_zeros(shape) for _ in range(4)),
        )
        arguments = (
            *(type(self).choose, self.value_of, search, self.valuer, self.games.tensors),
            *(trials, trace, pool, self.totals, self.count, self.pop, self.n),
            *(self.last_generation, self.last_size, self.patience, max(start, 1), stop),
        )
        launch(advance, self.warps, *arguments, num_warps=1)
