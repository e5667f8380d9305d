"""Repair and fitness of given bits as a kernel, for searches whose own steps are tensor ops."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.compiling import inlined, kernel
from csgtorch.encoding.step import Step
from csgtorch.kernels.cpu.column_repair import Span, column_repair
from csgtorch.kernels.cpu.draws import generation_key
from csgtorch.kernels.cpu.lanes import lane_numbers, minimum
from csgtorch.kernels.cpu.lanes_memory import gather, store
from csgtorch.kernels.cpu.lanes_type import Lanes
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.packed_game import PackedGames, game_at, packed_once
from csgtorch.kernels.cpu.scoring import mark_tasks, score_population
from csgtorch.kernels.feasible_tasks import scales_of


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
    games: PackedGames,
    config: KernelConfig,
    trials: TrialArrays,
    scratch: Scratch,
    generation: int,
    bits: Array,
    repaired: Array,
) -> None:
    """`bits` is (batch, pop, rows × (n + m)) bytes; `repaired` is the 4-D population, all 0."""
    n, density = config.n, 0.5
    for trial in range(len(bits)):
        game = game_at(games, trials.game[trial], n)
        key, position = generation_key(trials.keys[trial], generation), trials.position[trial]
        for individual in range(config.pop):
            start = individual * n
            source = _Individual(bits[trial, individual], n + config.m, scratch.terms.cells)
            span = Span(start, start + n, 1, position)
            density = _repair_columns(source, span, config, key, density, position, scratch.repair)
            for agent in range(n):
                repaired[trial, individual, position[start + agent], agent] = True
            mark_tasks(game, config, position[start:], scratch.held, repaired[trial, individual])
        score_population(game, config, position, trials.scores[trial], scratch)


class KernelEvaluator:
    """Gives exactly what the tensor ops give, for a batch of games of one size."""

    def __init__(self, batch: TrialBatch) -> None:
        self.batch, self.scales = batch, scales_of(batch)[:, None]
        self.config: KernelConfig | None = None

    def __call__(self, bits: Tensor, step: Step) -> tuple[Tensor, Tensor, Tensor]:
        batch, pop, rows, _ = bits.shape
        if self.config is None or self.config.pop != pop:
            self.config = KernelConfig.of(step.n, step.m, rows, pop, evaluations=pop)
            self.packed = packed_once(self.batch.distinct_games, rows)
            self.trials = TrialArrays.of(self.batch, self.config)
            self.scratch = Scratch.of(self.config, self.packed.held_words(self.config))
        repaired = np.zeros(bits.shape, dtype=bool)
        source = bits.contiguous().view(torch.uint8).view(batch, pop, -1).numpy()
        repair_and_score(
            self.packed, self.config, self.trials, self.scratch, step.generation, source, repaired
        )
        partitions = self.trials.position[:, : pop * step.n].astype(np.int64)
        values = self.trials.scores / self.scales
        return (
            torch.from_numpy(repaired),
            torch.from_numpy(partitions).view(batch, pop, -1),
            torch.from_numpy(values),
        )
