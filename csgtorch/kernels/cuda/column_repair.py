"""Column repair that computes only the bits it looks at.

A span's columns wait in a queue. Each round probes them a few times and compacts the misses into
the other queue, so that no lane waits for a slower one. The columns that are left when probing
ends, or stops paying, are computed whole. Either way the row is the definition's `kept_rows`.

A search supplies two functions. `locate(context, individual, agent)` gives whatever describes some
columns, and `bits_at(located, row)` gives one bit of each.
"""

import triton
import triton.language as tl

from csgtorch.encoding import repair
from csgtorch.kernels.cuda import occupancy
from csgtorch.kernels.cuda.compiling import LANES, Value, Values, divided, ones_in, partial_counts
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream
from csgtorch.kernels.cuda.layout import Game, Scratch, Span

_PROBE, _PICK = purpose(repair.PROBE), purpose(repair.PICK)
_ROWS_PER_PROBE = tl.constexpr(repair.ROWS_PER_PROBE)
_MAX_PROBES = tl.constexpr(repair.MAX_PROBES)
_PROBES_PER_ROUND = tl.constexpr(3)
# A round costs a column about as much as computing this many of its bits.
_BITS_PER_ROUND = tl.constexpr(6)
_ROWS_AT_ONCE = tl.constexpr(5)  # so that their loads are in flight together
_WARPS = tl.constexpr(occupancy.THREADS // 32)
# Up to this many columns, a warp for each is faster than a lane for each.
_FEW_COLUMNS = tl.constexpr(40)
COUNTS = tl.constexpr(occupancy.COUNTS)


@triton.jit
def columns_from(start: Value, span: Span, game: Game) -> tuple[Value, Value, Value]:
    """Each lane's individual and agent, from column `start` on, and whether the span has it."""
    column = start + tl.arange(0, LANES)
    individual, agent = divided(column, game.n)
    return span.first + individual, agent, column < span.count * game.n


@triton.jit
def queue_entry(span: Span, individual: Value, agent: Value) -> Value:
    return (individual - span.first) << 16 | agent


@triton.jit
def enqueue(queue: Value, count: Value, entry: Value, waiting: Value) -> None:
    """The order varies from run to run, and no result depends on it."""
    slot = tl.atomic_add(count + tl.zeros_like(entry), 1, waiting, sem="relaxed", scope="cta")
    tl.store(queue + slot, entry, waiting)


@triton.jit
def _queued(queue: Value, slot: Value, count: Value, span: Span) -> tuple[Value, Value, Value]:
    """Spare lanes repeat the last column, so that the loads that follow need no mask."""
    entry = tl.load(queue + tl.minimum(slot, count - 1))
    return entry, span.first + (entry >> 16), entry & 0xFFFF


@triton.jit
def probed_row(span: Span, game: Game, individual: Value, agent: Value, probe: Value) -> Value:
    return integers(stream(span.key, _PROBE), counters_of(individual, probe, agent), game.rows)


@triton.jit
def picked(span: Span, individual: Value, agent: Value, choices: Value) -> Value:
    counters = counters_of(individual, tl.zeros_like(agent), agent)
    return integers(stream(span.key, _PICK), counters, choices)


@triton.jit
def probes_for(game: Game) -> Value:
    return tl.minimum(game.rows // _ROWS_PER_PROBE, _MAX_PROBES)


@triton.jit
def repair_queued(
    locate: tl.constexpr,
    bits_at: tl.constexpr,
    context: Values,
    span: Span,
    game: Game,
    scratch: Scratch,
    count: Value,
) -> None:
    """Repairs the first `count` columns of the first queue. A barrier must come before."""
    queue, misses = scratch.queues, scratch.queues + span.count * game.n
    probe, miss_count, pays = tl.zeros((), tl.int32), scratch.counts, count > 0
    while pays & (probe + _PROBES_PER_ROUND <= probes_for(game)):
        miss_count += 1
        start = tl.zeros((), tl.int32)
        while start < count:
            slot = start + tl.arange(0, LANES)
            entry, individual, agent = _queued(queue, slot, count, span)
            located, kept = locate(context, individual, agent), tl.full((LANES,), -1, tl.int32)
            for later in tl.static_range(_PROBES_PER_ROUND - 1, -1, -1):
                row = probed_row(span, game, individual, agent, probe + later)
                kept = tl.where(bits_at(located, row), row, kept)
            tl.store(span.position + (individual * span.padded_n + agent), kept, slot < count)
            enqueue(misses, miss_count, entry, (slot < count) & (kept < 0))
            start += LANES
        tl.debug_barrier()
        missed = tl.load(miss_count)
        pays = (missed > 0) & ((count - missed).to(tl.int64) * game.rows >= count * _BITS_PER_ROUND)
        queue, misses, count, probe = misses, queue, missed, probe + _PROBES_PER_ROUND

    start = tl.zeros((), tl.int32)
    while start < count:
        slot = start + tl.arange(0, LANES)
        _, individual, agent = _queued(queue, slot, count, span)
        words = scratch.words + (tl.minimum(slot, count - 1) - start)
        if count - start > _FEW_COLUMNS:
            located = locate(context, individual, agent)
            _words_by_lane(bits_at, located, game.rows, words, slot < count)
        else:
            few = queue + start
            _words_by_warp(locate, bits_at, context, span, game, few, count - start, scratch.words)
        tl.debug_barrier()
        kept = _kept_row(span, game, individual, agent, words, probe)
        tl.store(span.position + (individual * span.padded_n + agent), kept, slot < count)
        tl.debug_barrier()
        start += LANES


@triton.jit
def _word_of(words: Value, row: Value) -> Value:
    return words + (row >> 5) * LANES


@triton.jit
def _words_by_lane(
    bits_at: tl.constexpr, located: Values, rows: Value, words: Value, real: Value
) -> None:
    top = tl.zeros((), tl.int32)
    while top < rows:
        # From the last row up, so that each new bit goes in at the bottom.
        word, row = tl.zeros((LANES,), tl.int32), tl.minimum(top + 32, rows)
        while row >= top + _ROWS_AT_ONCE:
            for above in tl.static_range(1, _ROWS_AT_ONCE + 1):
                word = 2 * word + bits_at(located, row - above).to(tl.int32)
            row -= _ROWS_AT_ONCE
        while row > top:
            row -= 1
            word = 2 * word + bits_at(located, row).to(tl.int32)
        tl.store(_word_of(words, top), word, real)
        top += 32


@triton.jit
def _words_by_warp(
    locate: tl.constexpr,
    bits_at: tl.constexpr,
    context: Values,
    span: Span,
    game: Game,
    queue: Value,
    count: Value,
    words: Value,
) -> None:
    lane, start = tl.arange(0, LANES), tl.zeros((), tl.int32)
    while start < count:
        _, individual, agent = _queued(queue, start + lane // 32, count, span)
        located, slot = locate(context, individual, agent), start + tl.arange(0, _WARPS)
        top = tl.zeros((), tl.int32)
        while top < game.rows:
            row = top + lane % 32
            bits = bits_at(located, tl.minimum(row, game.rows - 1)) & (row < game.rows)
            word = tl.sum(tl.reshape(bits.to(tl.int32) << lane % 32, (_WARPS, 32)), 1)
            tl.store(_word_of(words, top) + slot, word, slot < count)
            top += 32
        start += _WARPS


@triton.jit
def _kept_row(
    span: Span, game: Game, individual: Value, agent: Value, words: Value, probes_made: Value
) -> Value:
    """From whole columns, whose first `probes_made` probes have missed."""
    ones, top = tl.zeros_like(agent), tl.zeros((), tl.int32)
    while top < game.rows:
        ones += ones_in(tl.load(_word_of(words, top)).to(tl.uint32))
        top += 32
    pick = picked(span, individual, agent, tl.where(ones > 0, ones, game.rows))
    kept = tl.where(ones > 0, _row_of_one(words, game.rows, pick), pick)
    probe = probes_for(game)
    while probe > probes_made:
        probe -= 1
        row = probed_row(span, game, individual, agent, probe)
        kept = tl.where((tl.load(_word_of(words, row)) >> (row & 31)) & 1 != 0, row, kept)
    return kept


@triton.jit
def _row_of_one(words: Value, rows: Value, rank: Value) -> Value:
    """The row of the 1 that has `rank` 1s above it: first its word, then by halving."""
    row, word, top = tl.zeros_like(rank), tl.load(words).to(tl.uint32), tl.full((), 32, tl.int32)
    while top < rows:
        passed = ones_in(word)
        later = rank >= passed
        rank, row = tl.where(later, rank - passed, rank), tl.where(later, top, row)
        word = tl.where(later, tl.load(_word_of(words, top)).to(tl.uint32), word)
        top += 32
    counts = partial_counts(word)
    for level in tl.static_range(4, -1, -1):
        passed = ((counts[level] >> (row & 31).to(tl.uint32)) & (2 * (1 << level) - 1)).to(tl.int32)
        later = rank >= passed
        rank, row = tl.where(later, rank - passed, rank), tl.where(later, row + (1 << level), row)
    return row
