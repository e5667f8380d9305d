"""Kernels that repair and value candidates, for searches whose own steps are tensor ops."""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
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
from csgtorch.games.game import Size
from csgtorch.kernels.cpu.column_repair import Span, column_repair
from csgtorch.kernels.cpu.draws import Key, generation_key, one_word, stream
from csgtorch.kernels.cpu.lanes import lane_numbers, minimum
from csgtorch.kernels.cpu.lanes_memory import gather, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, aligned_zeros
from csgtorch.kernels.cpu.partition_games import (
    SKILL,
    PartitionGames,
    partition_game_at,
    partition_games,
)
from csgtorch.kernels.cpu.partition_scoring import Move, score_after, score_partitions
from csgtorch.kernels.cpu.scoring import mark_tasks
from csgtorch.kernels.fused_runner import scales_of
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


@kernel
def repair_and_score(
    games: PartitionGames,
    config: KernelConfig,
    scratch: Scratch,
    position: Array,
    game_of_trial: Array,
    keys: Array,
    generation: int,
    bits: Array,
    repaired: Array,
    partitions: Array,
    scores: Array,
) -> None:
    """`bits` is (batch, pop, rows × (n + m)) bytes; `repaired` is the 4-D population, all 0."""
    n, density = config.n, 0.5
    for trial in range(len(bits)):
        game = partition_game_at(games, game_of_trial[trial], n)
        key = generation_key(keys[trial], generation)
        for individual in range(config.pop):
            start = individual * n
            source = _Individual(bits[trial, individual], n + config.m, scratch.terms.cells)
            span = Span(start, start + n, 1, position)
            density = _repair_columns(source, span, config, key, density, position, scratch.repair)
            for agent in range(n):
                partitions[trial, individual, agent] = position[start + agent]
                repaired[trial, individual, position[start + agent], agent] = True
            if game.kind == SKILL:
                own = repaired[trial, individual]
                mark_tasks(game.packed, config, position[start:], scratch.held, own)
        score_partitions(game, config, position, scores[trial], scratch)


@kernel
def score_partitions_or_moves(
    games: PartitionGames,
    config: KernelConfig,
    scratch: Scratch,
    position: Array,
    game_of_trial: Array,
    partitions: Array,
    agents: Array,
    rows: Array,
    partners: Array,
    own_scores: Array,
    scores: Array,
) -> None:
    """Scores `Moves`, whose k may be 0: its partitions (batch, p), and its moves (batch, p, k)."""
    n, count = config.n, partitions.shape[1]
    for trial in range(len(partitions)):
        game = partition_game_at(games, game_of_trial[trial], n)
        for first in range(0, count, config.pop):
            last = min(first + config.pop, count)
            for at in range(first, last):
                source, target = partitions[trial, at], position[(at - first) * n :]
                for agent in range(np.uint64(n)):
                    target[agent] = source[agent]
            score_partitions(game, config, position, own_scores[trial, first:last], scratch)
            for at in range(first, last):
                own, score = position[(at - first) * n :], own_scores[trial, at]
                for k in range(agents.shape[2]):
                    move = Move(agents[trial, at, k], rows[trial, at, k], partners[trial, at, k])
                    scores[trial, at, k] = score_after(game, config, own, score, move, scratch)


class CpuEvaluator(Evaluator):
    """For a batch of games of one kind and size."""

    draws = CpuDraws

    def __init__(self, batch: TrialBatch, threads: int = 1) -> None:
        game = batch.parts[0].game
        rows = batch.algorithm.rows_for(game.n)
        self.games, self.threads = partition_games(batch.distinct_games, rows), threads
        self.game_of_trial, self.scales = batch.game_of_trial(), scales_of(batch)[:, None]
        self.keys = batch.keys().numpy().view(np.uint64)
        self._workspace = lru_cache(2 * threads)(
            partial(_new_workspace, self.games, game.size, rows)
        )

    def bits(self, bits: Tensor, count: int, step: Step) -> tuple[Tensor, Tensor, Tensor]:
        batch, pop, rows, _ = bits.shape
        source = bits.contiguous().view(torch.uint8).view(batch, pop, -1).numpy()
        repaired, partitions = np.zeros(bits.shape, bool), np.empty((batch, pop, step.n), np.int64)
        scores, work = (
            np.empty((batch, pop), np.int64),
            pop * (step.n * rows + self.games.scoring_work),
        )
        arrays = self.keys, step.generation, source, repaired, partitions, scores
        self._run(repair_and_score, pop, work, arrays)
        return torch.from_numpy(repaired), torch.from_numpy(partitions), self._values(scores, count)

    def partitions(self, partitions: Tensor, count: int, step: Step) -> Tensor:
        none = np.empty((*partitions.shape[:2], 0), np.int64)
        return self._values(self._scores(partitions.numpy(), none, none, none)[0], count)

    def moves(self, moves: Moves, count: int, step: Step) -> Tensor:
        return self._values(self._scores(*(part.numpy() for part in moves))[1], count)

    def _scores(self, partitions: Array, *moves: Array) -> tuple[Array, Array]:
        (batch, count, n), k = partitions.shape, moves[0].shape[2]
        scores = np.empty((batch, count), np.int64), np.empty((batch, count, k), np.int64)
        work = count * (n + self.games.scoring_work + k * n // 2)
        self._run(score_partitions_or_moves, WIDTH, work, (partitions, *moves, *scores))
        return scores

    def _values(self, scores: Array, count: int) -> Tensor:
        return torch.from_numpy(scores.reshape(len(scores), -1)[:, :count] / self.scales)

    def _run(self, compiled: Any, pop: int, trial_work: int, arguments: tuple[Any, ...]) -> None:
        """Splits the trials among threads, if there is work enough to pay for starting them."""
        batch = len(self.keys)
        threads = max(1, min(self.threads, batch, batch * trial_work // _MIN_WORK_PER_THREAD))

        def work(thread: int) -> None:
            some = slice(batch * thread // threads, batch * (thread + 1) // threads)
            own = (one[some] if isinstance(one, np.ndarray) else one for one in arguments)
            compiled(self.games, *self._workspace(thread, pop), self.game_of_trial[some], *own)

        if threads == 1:
            return work(0)
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, range(threads)))


def _new_workspace(
    games: PartitionGames, size: Size, rows: int, thread: int, pop: int
) -> tuple[KernelConfig, Scratch, Array]:
    """What one thread needs for `pop` individuals at a time."""
    config = KernelConfig.of(size.n, size.m, rows, pop, evaluations=pop)
    position = aligned_zeros(len(config.counters), np.uint32)
    return config, Scratch.of(config, games.held_words(config)), position
