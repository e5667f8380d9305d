"""Kernels that repair and value candidates, for searches whose own steps are tensor ops."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.draws import (
    STRIDES,
    Draws,
    stream_offset,
)
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.step import Moves, Step
from csgtorch.games.skill_game import SkillGame
from csgtorch.kernels.cpu.coalitions import Move, add, empty
from csgtorch.kernels.cpu.column_repair import Span, column_repair
from csgtorch.kernels.cpu.draws import Key, generation_key, one_word, stream
from csgtorch.kernels.cpu.lanes import lane_numbers, minimum
from csgtorch.kernels.cpu.lanes_memory import gather, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, aligned_zeros
from csgtorch.kernels.cpu.packed_game import PackedGames, game_at, packed_once
from csgtorch.kernels.cpu.ranking import load_partition, score_alone, try_move
from csgtorch.kernels.cpu.scoring import (
    Games,
    coalition_work,
    for_populations,
    partition_work,
    score_population,
    valuer_for,
)
from csgtorch.kernels.cpu.skill_scoring import mark_tasks
from csgtorch.kernels.fused_runner import scales_of
from csgtorch.kernels.valuers import Valuer
from csgtorch.runtime.compiling import inlined, kernel

_MIN_WORK_PER_THREAD = 2**21  # a few milliseconds


@kernel
def fill_words(keys: Array, offset: Key, strides: tuple[int, int, int], out: Array) -> None:
    """`out` is (batch, outer, middle, inner) int32, and `strides` are its last three counters'."""
    for trial in range(len(keys)):
        draws = stream(keys[trial], offset)
        for outer in range(out.shape[1]):
            for middle in range(out.shape[2]):
                first, line = outer * strides[0] + middle * strides[1], out[trial, outer, middle]
                for inner in range(len(line)):
                    line[inner] = one_word(draws, first + inner * strides[2])


class CpuDraws(Draws):
    def words(self, purpose: str, *shape: int) -> Tensor:
        if len(shape) not in STRIDES:
            return super().words(purpose, *shape)
        # Axes of size 1 go first, so that the inner loop is a long one.
        axes = [axis for axis in zip(shape, STRIDES[len(shape)], strict=True) if axis[0] != 1]
        sizes, steps = zip(*[(1, 0)] * (3 - len(axes)), *axes, strict=True)
        out = torch.empty((len(self.keys), *sizes), dtype=torch.int32)
        offset = np.uint64(stream_offset(purpose, self.generation))
        fill_words(self.keys.numpy().view(np.uint64), offset, steps, out.numpy())
        return out.view(len(out), *shape)


class _Individual(NamedTuple):
    bits: Array  # (rows × (n + m),) uint8
    row_length: int
    offsets: Array  # scratch


@inlined
def _locate(source: _Individual, agents: Lanes, tags: Lanes, rows: Any) -> Lanes:
    # Spare lanes may point past the end.
    return minimum(agents + rows * source.row_length, len(source.bits) - 1)


@inlined
def _gather_bits(
    source: _Individual, offsets: Array, at: int, counters: Lanes, rows: Lanes
) -> Lanes:
    return gather(source.bits, offsets, at) != 0


@inlined
def _row_bits(source: _Individual, agent: int, counters: Lanes, row: int) -> Lanes:
    store(source.offsets, 0, _locate(source, lane_numbers() + agent, counters, row))
    return gather(source.bits, source.offsets, 0) != 0


_repair_columns = column_repair(_locate, _gather_bits, _row_bits)


class _Workspace(NamedTuple):
    """What one thread needs for `config.pop` individuals at a time."""

    config: KernelConfig
    scratch: Scratch
    position: Array


@kernel
def repair(
    games: PackedGames,
    space: _Workspace,
    game_of_trial: Array,
    keys: Array,
    generation: int,
    bits: Array,
    repaired: Array,
    partitions: Array,
) -> None:
    """`bits` is (batch, pop, rows × (n + m)) bytes; `repaired` is the 4-D population, all 0."""
    (config, scratch, position), density = space, 0.5
    for trial in range(len(bits)):
        key = generation_key(keys[trial], generation)
        for individual in range(config.pop):
            start, own = individual * config.n, repaired[trial, individual]
            source = _Individual(bits[trial, individual], config.n + config.m, scratch.terms.cells)
            span = Span(start, start + config.n, 1, position)
            density = _repair_columns(source, span, config, key, density, position, scratch.repair)
            for agent in range(config.n):
                partitions[trial, individual, agent] = position[start + agent]
                own[position[start + agent], agent] = True
            if config.m:
                game = game_at(games, game_of_trial[trial], config.n)
                mark_tasks(game, config, position[start:], scratch.held, own)


@kernel
def score_partitions(
    games: Games, space: _Workspace, game_of_trial: Array, partitions: Array, scores: Array
) -> None:
    (config, scratch, position), count = space, scores.shape[1]
    for trial in range(len(scores)):
        for first in range(0, count, config.pop):
            some = scores[trial, first : first + config.pop]
            for at in range(len(some)):
                source, target = partitions[trial, first + at], position[at * config.n :]
                for agent in range(np.uint64(config.n)):
                    target[agent] = source[agent]
            score_population(games, game_of_trial[trial], config, position, some, scratch)


@kernel
def score_moves(
    valuer: Valuer,
    space: _Workspace,
    game_of_trial: Array,
    partitions: Array,
    agents: Array,
    rows: Array,
    partners: Array,
    scores: Array,
) -> None:
    """The arrays are those of `Moves`, and `scores` is (batch, p, k)."""
    coalitions = space.scratch.coalitions
    for trial in range(len(scores)):
        for at in range(scores.shape[1]):
            game, position = game_of_trial[trial], partitions[trial, at]
            score = load_partition(valuer, game, coalitions, position)
            for k in range(scores.shape[2]):
                agent, partner = agents[trial, at, k], partners[trial, at, k]
                partner = len(position) if partner == agent else partner
                move = Move(agent, partner, position[agent], rows[trial, at, k])
                scores[trial, at, k] = score + try_move(valuer, game, coalitions, move).gain


@kernel
def score_coalitions(
    valuer: Valuer, space: _Workspace, game_of_trial: Array, members: Array, scores: Array
) -> None:
    coalitions, n = space.scratch.coalitions, space.config.n
    for trial in range(len(scores)):
        game = game_of_trial[trial]
        for at in range(scores.shape[1]):
            empty(coalitions, 0)
            for agent in range(n):
                coalitions.position[agent] = n
                if members[trial, at, agent]:
                    add(valuer.amounts[game], coalitions, agent, 0)
            scores[trial, at] = score_alone(valuer, game, coalitions, 0)


class CpuEvaluator(Evaluator):
    """Repairs and values with kernels, for a batch of games of one form and size."""

    draws = CpuDraws

    def __init__(self, batch: TrialBatch, threads: int = 1) -> None:
        self.games, self.threads = batch.distinct_games, threads
        self.rows = batch.algorithm.rows_for(self.games[0].n)
        self.game_of_trial, self.scales = batch.game_of_trial(), scales_of(batch)[:, None]
        self.keys = batch.keys().numpy().view(np.uint64)
        self.partition_work = partition_work(self.games[0], self.rows)
        self.coalition_work = coalition_work(self.games[0])
        self._workspaces: dict[tuple[Any, int], _Workspace] = {}

    @cached_property
    def _valuer(self) -> Valuer:
        return valuer_for(self.games)

    @cached_property
    def _for_populations(self) -> Games:
        return for_populations(self.games, self.rows)

    @cached_property
    def _tasks(self) -> PackedGames:
        """Games with no tasks get a placeholder, so that one kernel repairs every kind."""
        if self.games[0].m:
            return packed_once(self.games, self.rows)
        return PackedGames.of((SkillGame([[1]], [[1]]),), 1)

    def bits(self, bits: Tensor, count: int, step: Step) -> tuple[Tensor, Tensor, Tensor]:
        batch, pop, rows, _ = bits.shape
        source = bits.contiguous().view(torch.uint8).view(batch, pop, -1).numpy()
        repaired, kept = np.zeros(bits.shape, bool), np.empty((batch, pop, step.n), np.int64)
        arguments = self.keys, step.generation, source, repaired, kept
        self._run(repair, self._tasks, pop, pop * step.n * rows, arguments)
        partitions = torch.from_numpy(kept)
        return torch.from_numpy(repaired), partitions, self.partitions(partitions, count, step)

    def partitions(self, partitions: Tensor, count: int, step: Step) -> Tensor:
        scores, work = np.empty((step.batch, count), np.int64), step.n + self.partition_work
        arguments = partitions.numpy(), scores
        self._run(score_partitions, self._for_populations, WIDTH, count * work, arguments)
        return torch.from_numpy(scores / self.scales)

    def moves(self, moves: Moves, count: int, step: Step) -> Tensor:
        scores = np.empty(moves.agents.shape, np.int64)
        work = scores.shape[1] * (self.partition_work + 2 * scores.shape[2] * self.coalition_work)
        self._run(score_moves, self._valuer, 1, work, (*(one.numpy() for one in moves), scores))
        return torch.from_numpy(scores.reshape(step.batch, -1)[:, :count] / self.scales)

    def coalitions(self, members: Tensor, count: int, step: Step) -> Tensor:
        scores, work = np.empty((step.batch, count), np.int64), step.n + self.coalition_work
        arguments = members.contiguous().numpy(), scores
        self._run(score_coalitions, self._valuer, 1, count * work, arguments)
        return torch.from_numpy(scores / self.scales)

    def _run(
        self, compiled: Any, games: Games, pop: int, trial_work: int, arguments: tuple[Any, ...]
    ) -> None:
        """Splits the trials among threads, if there is work enough to pay for starting them."""
        batch = len(self.keys)
        threads = max(1, min(self.threads, batch, batch * trial_work // _MIN_WORK_PER_THREAD))

        def work(thread: int) -> None:
            some = slice(batch * thread // threads, batch * (thread + 1) // threads)
            own = (one[some] if isinstance(one, np.ndarray) else one for one in arguments)
            space = self._workspace(compiled, games, thread, pop)
            compiled(games, space, self.game_of_trial[some], *own)

        if threads == 1:
            return work(0)
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, range(threads)))

    def _workspace(self, compiled: Any, games: Games, thread: int, pop: int) -> _Workspace:
        space = self._workspaces.get((compiled, thread))
        if space is None or space.config.pop != pop:
            config = KernelConfig.of(*self.games[0].size[:2], self.rows, pop, evaluations=pop)
            position = aligned_zeros(len(config.counters), np.uint32)
            space = _Workspace(config, Scratch.of(config, games), position)
            self._workspaces[compiled, thread] = space
        return space
