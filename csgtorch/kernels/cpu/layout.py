"""The arrays that every CPU kernel works on.

A repaired individual is kept as each agent's row. A trial's population is one flat run of
pop × n columns, so that small games still fill the lanes. Runs have slack at the end, since lanes
are read and written 16 at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.draws import COLUMN_STRIDE, INDIVIDUAL_STRIDE
from csgtorch.encoding.repair import MAX_PROBES, ROWS_PER_PROBE
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cpu.lanes_type import WIDTH

Array = NDArray[Any]

LINES = 17  # up to nine for the rounds of probes, one of slack, and seven for waiting columns
QUEUE_FULL = 16 * WIDTH
QUEUE_LINE = QUEUE_FULL + WIDTH
_CACHE_LINE = 64
_TOLERABLE_MISSES = 0.15  # the share of columns that every probe may miss


class Plan(NamedTuple):
    """What all trials of a batch share."""

    n: int
    m: int
    rows: int
    pop: int
    last_generation: int
    evaluations: int
    probes: int
    probing_density: float  # above this share of 1s, probing beats computing whole columns
    counters: Array  # (columns,) uint32: the draws' counter for row 0 of each column

    @classmethod
    def of(cls, n: int, m: int, rows: int, pop: int, evaluations: int) -> "Plan":
        individual, agent = np.divmod(np.arange(with_slack(pop * n), dtype=np.uint32), n)
        counters = aligned_zeros(len(agent), np.uint32)
        counters[:] = individual * INDIVIDUAL_STRIDE + agent * COLUMN_STRIDE
        probes = min(rows // ROWS_PER_PROBE, MAX_PROBES)
        density = 1 - _TOLERABLE_MISSES ** (1 / probes) if probes else math.inf
        last_generation = (evaluations - 1) // pop
        return cls(n, m, rows, pop, last_generation, evaluations, probes, density, counters)


class Trials(NamedTuple):
    """What every search keeps for each trial. Scores are totals of scaled weights."""

    keys: Array  # (batch,) uint64
    game: Array  # (batch,) int64
    position: Array  # (batch, columns) uint32
    scores: Array  # (batch, pop) int64
    best: Array  # (batch, n) uint32
    best_score: Array  # (batch,) int64

    @classmethod
    def of(cls, trials: TrialBatch, plan: Plan) -> "Trials":
        batch = len(trials)
        return cls(
            trials.keys().numpy().view(np.uint64),
            trials.game_of_trial(),
            aligned_zeros((batch, len(plan.counters)), np.uint32),
            np.full((batch, plan.pop), UNSCORED, np.int64),
            np.zeros((batch, plan.n), np.uint32),
            np.full(batch, UNSCORED, np.int64),
        )


class RepairScratch(NamedTuple):
    lines: Array  # (LINES × columns,) uint32: the rounds of probes, in one array to spare registers
    ends: Array  # (rounds + 1,) int64: where each round's rows start in `lines`, and the last end
    block: Array  # (words × lanes,): 16 whole columns, packed
    queue: Array  # ((2 + words) × QUEUE_LINE,): see `packed_columns`

    @classmethod
    def of(cls, plan: Plan) -> "RepairScratch":
        columns, words = len(plan.counters), -(-plan.rows // 32)
        return cls(
            aligned_zeros(LINES * columns, np.uint32),
            aligned_zeros(plan.probes + 1, np.int64),
            aligned_zeros(words * WIDTH, np.uint32),
            aligned_zeros((2 + words) * QUEUE_LINE, np.uint32),
        )


class Pulls(NamedTuple):
    """BPSO's scratch, with an entry for each column."""

    own: Array  # float32: c1 · r1
    swarm: Array  # float32: c2 · r2
    by_particle: Array  # float32: either, before it is repeated along the columns
    cells: Array  # uint32


class Scratch(NamedTuple):
    """One thread's working memory. Nothing in it outlives a generation."""

    repair: RepairScratch
    held: Array  # uint32: each coalition's skills, packed
    counted: Array  # (rows,) int64: the last task that was tried on each row
    numbers: Array  # (4, pop) float64: a few numbers for each individual
    pulls: Pulls

    @classmethod
    def of(cls, plan: Plan, held_words: int) -> "Scratch":
        return cls(
            RepairScratch.of(plan),
            aligned_zeros(held_words, np.uint32),
            aligned_zeros(plan.rows, np.int64),
            aligned_zeros((4, with_slack(plan.pop)), np.float64),
            Pulls(
                *(aligned_zeros(len(plan.counters), dtype) for dtype in ("f4", "f4", "f4", "u4"))
            ),
        )


def in_whole_lanes(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def with_slack(count: int) -> int:
    return in_whole_lanes(count) + WIDTH


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any) -> Array:
    """Starts on a cache line and shares none, so that threads never contend for one."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)
