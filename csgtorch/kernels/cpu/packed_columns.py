"""Column repair of full columns, whose bits are packed 32 to a word.

Most such columns hold one 1 or none. The others are queued, so that rejection sampling runs on
full vectors. The queue holds each column's slot in the output, its counter, and then its words.
"""

import numpy as np

from csgtorch.encoding.repair import FALLBACK, PROPOSAL
from csgtorch.kernels.cpu.draws import Key, purpose, stream, words
from csgtorch.kernels.cpu.lanes import broadcast, count_true, mul_high, popcount, where
from csgtorch.kernels.cpu.lanes_memory import compress_store, load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import (
    QUEUE_HEADER,
    QUEUE_STRIDE,
    Array,
    KernelConfig,
    RepairScratch,
)
from csgtorch.runtime.compiling import inlined, never_inline, phase

PROPOSAL_DRAWS, _FALLBACK_DRAWS = purpose(PROPOSAL), purpose(FALLBACK)

_SLOTS, _COUNTERS, _WORDS = 0, QUEUE_STRIDE, QUEUE_HEADER * QUEUE_STRIDE


@inlined
def fallback_draw(key: Key, counters: Lanes, choices: Lanes) -> Lanes:
    """A row for a column with no 1, or else the rank of one of its 1s."""
    return mul_high(words(stream(key, _FALLBACK_DRAWS), counters, 0), choices)


@inlined
def repair_constant(config: KernelConfig, key: Key, counters: Lanes, all_ones: bool) -> Lanes:
    """The rows that repair keeps in columns that are all 1s, or all 0s."""
    draws = PROPOSAL_DRAWS if all_ones and config.proposals else _FALLBACK_DRAWS
    return mul_high(words(stream(key, draws), counters, 0), config.rows)


@inlined
def queue_block(
    scratch: RepairScratch, queued: int, slots: Lanes, counters: Lanes, mask: Lanes
) -> int:
    """Queues the active lanes' columns from `scratch.block`, which has a vector for each word."""
    queue = scratch.queue
    compress_store(queue, _SLOTS + queued, slots, mask)
    compress_store(queue, _COUNTERS + queued, counters, mask)
    for word in range(len(scratch.block) // WIDTH):
        packed = load(scratch.block, word * WIDTH)
        compress_store(queue, _WORDS + word * QUEUE_STRIDE + queued, packed, mask)
    return queued + count_true(mask)


@inlined
def queue_column(scratch: RepairScratch, queued: int, slot: int, counter: int, rows: int) -> int:
    """Queues the one column whose bits are in `scratch.block`, 16 rows to an entry."""
    queue, halves = scratch.queue, scratch.block
    queue[_SLOTS + queued], queue[_COUNTERS + queued] = slot, counter
    halves[(rows + 15) // 16] = 0
    for word in range((rows + 31) // 32):
        queue[_WORDS + word * QUEUE_STRIDE + queued] = halves[2 * word] | halves[2 * word + 1] << 16
    return queued + 1


@phase
def repair_queued(
    queue: Array, queued: int, rows: int, proposals: int, key: Key, kept: Array
) -> None:
    """The definition's `kept_rows` for every column in the queue."""
    never_inline()
    word_count, draws = (rows + 31) // 32, stream(key, PROPOSAL_DRAWS)
    for at in range(0, queued, WIDTH):
        counters, ones = load(queue, _COUNTERS + at), broadcast(0)
        for index in range(word_count):
            ones += popcount(load(queue, _WORDS + index * QUEUE_STRIDE + at))
        fallback = fallback_draw(key, counters, where(ones > 0, ones, rows))
        chosen = where(ones > 0, _select_one(queue, at, word_count, fallback), fallback)
        for attempt in range(proposals - 1, -1, -1):
            proposed = mul_high(words(draws, counters, attempt), rows)
            word = load(queue, _WORDS + at)
            for index in range(1, word_count):
                in_word = proposed >> 5 == index
                word = where(in_word, load(queue, _WORDS + index * QUEUE_STRIDE + at), word)
            chosen = where((word >> (proposed & 31)) & 1 != 0, proposed, chosen)
        store(queue, _COUNTERS + at, chosen)
    for at in range(queued):
        kept[queue[np.uint64(_SLOTS + at)]] = queue[np.uint64(_COUNTERS + at)]


@inlined
def _select_one(queue: Array, at: int, word_count: int, rank: Lanes) -> Lanes:
    """Bit select: the row of the 1 with this `rank`. It finds the word, then bisects it."""
    row, word = broadcast(0), load(queue, _WORDS + at)
    for index in range(1, word_count):
        skipped = popcount(word)
        beyond = rank >= skipped
        rank = where(beyond, rank - skipped, rank)
        row = where(beyond, index * 32, row)
        word = where(beyond, load(queue, _WORDS + index * QUEUE_STRIDE + at), word)
    for half in (16, 8, 4, 2, 1):
        skipped = popcount(word & ((1 << half) - 1))
        beyond = rank >= skipped
        rank = where(beyond, rank - skipped, rank)
        row = where(beyond, row + half, row)
        word = where(beyond, word >> half, word)
    return row
