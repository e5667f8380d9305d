"""Column repair of whole columns whose bits are packed 32 to a word.

Most columns that are computed whole hold one 1 or none. The others wait in a queue, so that
the lanes are full when they are probed. The queue's lines are each column's
place in the output, its counter, and then its words.
"""

import numpy as np

from csgtorch.compiling import inlined, never_inline, phase
from csgtorch.encoding.repair import PICK, PROBE
from csgtorch.kernels.cpu.draws import Key, purpose, stream, words
from csgtorch.kernels.cpu.lanes import (
    count_true,
    ones_in,
    scaled_below,
    where,
    words_of,
)
from csgtorch.kernels.cpu.lanes_memory import load, store, store_chosen
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import QUEUE_LINE, Array, Plan, RepairScratch

PROBE_DRAWS, _PICK_DRAWS = purpose(PROBE), purpose(PICK)

_PLACES, _COUNTERS, _WORDS = 0, QUEUE_LINE, 2 * QUEUE_LINE


@inlined
def random_rows(key: Key, counters: Lanes, choices: Lanes) -> Lanes:
    """The keyed pick: a row for a column with no 1, or else the rank of one of its 1s."""
    return scaled_below(words(stream(key, _PICK_DRAWS), counters, 0), choices)


@inlined
def rows_of_plain_columns(plan: Plan, key: Key, counters: Lanes, full: bool) -> Lanes:
    """What repair keeps of columns that are all 1s, or all 0s."""
    draws = PROBE_DRAWS if full and plan.probes else _PICK_DRAWS
    return scaled_below(words(stream(key, draws), counters, 0), plan.rows)


@inlined
def queue_block(
    scratch: RepairScratch, queued: int, places: Lanes, counters: Lanes, chosen: Lanes
) -> int:
    """Queues some of the 16 columns whose words are in `scratch.block`, a vector for each word."""
    queue = scratch.queue
    store_chosen(queue, _PLACES + queued, places, chosen)
    store_chosen(queue, _COUNTERS + queued, counters, chosen)
    for word in range(len(scratch.block) // WIDTH):
        packed = load(scratch.block, word * WIDTH)
        store_chosen(queue, _WORDS + word * QUEUE_LINE + queued, packed, chosen)
    return queued + count_true(chosen)


@inlined
def queue_column(scratch: RepairScratch, queued: int, place: int, counter: int, rows: int) -> int:
    """Queues the one column whose bits are in `scratch.block`, 16 rows to an entry."""
    queue, halves = scratch.queue, scratch.block
    queue[_PLACES + queued], queue[_COUNTERS + queued] = place, counter
    halves[(rows + 15) // 16] = 0
    for word in range((rows + 31) // 32):
        queue[_WORDS + word * QUEUE_LINE + queued] = halves[2 * word] | halves[2 * word + 1] << 16
    return queued + 1


@phase
def decide_queued(queue: Array, queued: int, rows: int, probes: int, key: Key, kept: Array) -> None:
    """The definition's `kept_rows` for every column in the queue."""
    never_inline()
    word_count, draws = (rows + 31) // 32, stream(key, PROBE_DRAWS)
    for at in range(0, queued, WIDTH):
        counters, ones = load(queue, _COUNTERS + at), words_of(0)
        for index in range(word_count):
            ones += ones_in(load(queue, _WORDS + index * QUEUE_LINE + at))
        pick = random_rows(key, counters, where(ones > 0, ones, rows))
        chosen = where(ones > 0, _row_of_one(queue, at, word_count, pick), pick)
        for probe in range(probes - 1, -1, -1):
            probed = scaled_below(words(draws, counters, probe), rows)
            word = load(queue, _WORDS + at)
            for index in range(1, word_count):
                word = where(
                    probed >> 5 == index, load(queue, _WORDS + index * QUEUE_LINE + at), word
                )
            chosen = where((word >> (probed & 31)) & 1 != 0, probed, chosen)
        store(queue, _COUNTERS + at, chosen)
    for at in range(queued):
        kept[queue[np.uint64(_PLACES + at)]] = queue[np.uint64(_COUNTERS + at)]


@inlined
def _row_of_one(queue: Array, at: int, word_count: int, rank: Lanes) -> Lanes:
    """The row of the 1 that has `rank` 1s above it: first its word, then by halving."""
    row, word = words_of(0), load(queue, _WORDS + at)
    for index in range(1, word_count):
        passed = ones_in(word)
        later = rank >= passed
        rank = where(later, rank - passed, rank)
        row = where(later, index * 32, row)
        word = where(later, load(queue, _WORDS + index * QUEUE_LINE + at), word)
    for half in (16, 8, 4, 2, 1):
        passed = ones_in(word & ((1 << half) - 1))
        later = rank >= passed
        rank = where(later, rank - passed, rank)
        row = where(later, row + half, row)
        word = where(later, word >> half, word)
    return row
