"""The arrays that every CPU kernel works on.

A repaired individual is kept as each agent's row. A trial's population is one flat array of
pop × n columns, so that small games still fill a vector. Arrays are padded at the end, since loads
and stores are 16 wide.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.algorithms.bde import DIMENSION
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.draws import COLUMN_STRIDE, INDIVIDUAL_STRIDE
from csgtorch.encoding.repair import proposal_count
from csgtorch.games.constraints.compiled import new_marks
from csgtorch.games.max_flow import NONE
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.valuers import Constrained, Flows, Valuer

Array = NDArray[Any]

SEGMENTS = 17  # up to nine for the rounds' results, a spare, and seven for pending columns
QUEUE_CAPACITY = 16 * WIDTH
QUEUE_STRIDE = QUEUE_CAPACITY + WIDTH
QUEUE_HEADER = 2  # a queued column's slot and counter, before its words
SIZE, VALUE = 2, 3  # in `Coalitions.summaries`
NEXT, PREVIOUS = 0, 1  # in `Coalitions.links`
_CACHE_LINE = 64
_MAX_FALLBACK_SHARE = 0.15  # the share of columns that may reject every proposal


class KernelConfig(NamedTuple):
    """The sizes, budget and repair constants that all trials of a batch share."""

    n: int
    m: int
    rows: int
    pop: int
    last_generation: int
    evaluations: int
    patience: int  # in generations
    has_start: bool
    proposals: int  # for each column, in rejection sampling
    sampling_density: float  # above this share of 1s, sampling beats computing full columns
    counters: Array  # (columns,) uint32: the draws' counter for row 0 of each column

    @classmethod
    def of(
        cls,
        n: int,
        m: int,
        rows: int,
        pop: int,
        evaluations: int,
        patience: int = 0,
        has_start: bool = False,
    ) -> "KernelConfig":
        individual, agent = np.divmod(np.arange(with_spare_vector(pop * n), dtype=np.uint32), n)
        counters = aligned_zeros(len(agent), np.uint32)
        counters[:] = individual * INDIVIDUAL_STRIDE + agent * COLUMN_STRIDE
        proposals = proposal_count(rows)
        density = 1 - _MAX_FALLBACK_SHARE ** (1 / proposals) if proposals else math.inf
        budget = (evaluations - 1) // pop, evaluations, patience
        return cls(n, m, rows, pop, *budget, has_start, proposals, density, counters)


class TrialArrays(NamedTuple):
    """What every search keeps for each trial. Scores are totals of scaled weights."""

    keys: Array  # (batch,) uint64
    game: Array  # (batch,) int64
    position: Array  # (batch, columns) uint32: each agent's row
    scores: Array  # (batch, pop) int64
    best: Array  # (batch, n) uint32: the best partition so far
    best_score: Array  # (batch,) int64, like the next two: see `FusedRunner`
    target: Array
    stop: Array

    @classmethod
    def of(cls, trials: TrialBatch, config: KernelConfig, targets: Array) -> "TrialArrays":
        batch = len(trials)
        return cls(
            trials.keys().numpy().view(np.uint64),
            trials.game_of_trial(),
            aligned_zeros((batch, len(config.counters)), np.uint32),
            np.full((batch, config.pop), UNSCORED, np.int64),
            np.zeros((batch, config.n), np.uint32),
            np.full(batch, UNSCORED, np.int64),
            targets,
            np.full(batch, config.last_generation + 1, np.int64),
        )


class RepairScratch(NamedTuple):
    arena: Array  # (SEGMENTS × columns,) uint32: all in one array, to save registers
    ends: Array  # (rounds + 1,) int64: offsets of each round's results in `arena`
    block: Array  # (words × lanes,): 16 full columns, bit-packed
    queue: Array  # a struct of arrays, QUEUE_STRIDE apart: see `packed_columns`

    @classmethod
    def of(cls, config: KernelConfig) -> "RepairScratch":
        columns, words = len(config.counters), -(-config.rows // 32)
        return cls(
            aligned_zeros(SEGMENTS * columns, np.uint32),
            aligned_zeros(config.proposals + 1, np.int64),
            aligned_zeros(words * WIDTH, np.uint32),
            aligned_zeros((QUEUE_HEADER + words) * QUEUE_STRIDE, np.uint32),
        )


class VelocityTerms(NamedTuple):
    """Scratch for BPSO's velocity update, with an entry for each column."""

    cognitive: Array  # float32: c1 · r1
    social: Array  # float32: c2 · r2
    by_particle: Array  # float32: either, before it is broadcast along the columns
    cells: Array  # uint32: the offset of the velocity in the position's row


class Coalitions(NamedTuple):
    """One partition, as `kernels.valuers` describes, and the valuers' scratch."""

    position: Array  # (n,) uint32: each agent's row
    summaries: Array  # (rows, 4) int64: the two totals, SIZE and VALUE
    links: Array  # (n + rows, 2) uint32: circular lists of members, each with its head at n + row
    stamps: Array  # (n,) int32: see `trajectory`
    in_use: Array  # (n,) int64: the rows that have members
    members: Array  # (n + 1,) int64
    lacking: Array  # (words,) uint32: the skills that a coalition lacks
    network: Array  # (5, 2n + 2) int64: the scratch of a `Network`
    ledger: Array  # (rows + 3,) int64, and the scratch of `violations_of`: see `ranking`
    marks: Array

    @classmethod
    def of(cls, n: int, rows: int, valuer: Any) -> "Coalitions":
        is_constrained, valuer = isinstance(valuer, Constrained), getattr(valuer, "inner", valuer)
        return cls(
            aligned_zeros(n, np.uint32),
            aligned_zeros((rows, VALUE + 1), np.int64),
            aligned_zeros((n + rows, 2), np.uint32),
            aligned_zeros(n, np.int32),
            aligned_zeros(n, np.int64),
            aligned_zeros(n + 1, np.int64),
            aligned_zeros(getattr(valuer, "words", 0), np.uint32),
            np.full((5, (2 * n + 2) * isinstance(valuer, Flows)), NONE, np.int64),
            aligned_zeros((rows + 3) * is_constrained, np.int64),
            new_marks(n * is_constrained),
        )


class Scratch(NamedTuple):
    """One thread's working memory. Nothing in it outlives a call of a kernel."""

    repair: RepairScratch
    held: Array  # uint32: each coalition's skills, packed
    last_task: Array  # (rows,) int64: the last task counted for each row
    drawn: Array  # (DIMENSION, pop) float64: BDE's draws for each individual
    terms: VelocityTerms
    coalitions: Coalitions

    @classmethod
    def of(cls, config: KernelConfig, games: Any) -> "Scratch":
        """`games` are `PackedGames`, or a valuer."""
        columns = len(config.counters)
        held_words = 0 if isinstance(games, Valuer) else games.held_words(config)
        return cls(
            RepairScratch.of(config),
            aligned_zeros(held_words, np.uint32),
            aligned_zeros(config.rows, np.int64),
            aligned_zeros((DIMENSION, with_spare_vector(config.pop)), np.float64),
            VelocityTerms(*(aligned_zeros(columns, dtype) for dtype in ("f4", "f4", "f4", "u4"))),
            Coalitions.of(config.n, config.rows, games),
        )


def round_up_to_width(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def with_spare_vector(count: int) -> int:
    return round_up_to_width(count) + WIDTH


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any) -> Array:
    """Starts on a cache line and shares none, which prevents false sharing."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)
