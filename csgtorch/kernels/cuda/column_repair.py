"""Column repair that computes bits lazily, by rejection sampling.

A tile's columns are queued. Each round proposes a few rows for each, and compacts those that
rejected all into the other queue, so that warps do not diverge. When the proposals run out, or a
round costs more than it saves, the rest are computed in full. Either way the row is `kept_rows`'s.

A search supplies two functions. `locate(context, individual, agent)` gives whatever describes some
columns, and `bits_at(located, row)` gives one bit of each.
"""

import triton
import triton.language as tl

from csgtorch.encoding import repair
from csgtorch.kernels.cuda import occupancy
from csgtorch.kernels.cuda.compiling import LANES, Value, Values, divide, field_counts, popcount
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream
from csgtorch.kernels.cuda.layout import GameView, Scratch, Tile

_PROPOSAL, _FALLBACK = purpose(repair.PROPOSAL), purpose(repair.FALLBACK)
_ROWS_PER_PROPOSAL = tl.constexpr(repair.ROWS_PER_PROPOSAL)
_MAX_PROPOSALS = tl.constexpr(repair.MAX_PROPOSALS)
_PROPOSALS_PER_ROUND = tl.constexpr(3)
# A round costs a column about as much as computing this many of its bits.
_BITS_PER_ROUND = tl.constexpr(6)
_ROW_UNROLL = tl.constexpr(5)  # so that their loads are in flight together
_WARP_SIZE = tl.constexpr(occupancy.WARP_SIZE)
_WARPS = tl.constexpr(occupancy.THREADS // occupancy.WARP_SIZE)
_AGENT_BITS, _AGENT_MASK = tl.constexpr(16), tl.constexpr(0xFFFF)  # of a queue's entry
# Up to this many columns, a warp for each is faster than a lane for each.
_FEW_COLUMNS = tl.constexpr(40)
QUEUE_COUNTS = tl.constexpr(occupancy.QUEUE_COUNTS)


@triton.jit
def columns_from(start: Value, tile: Tile, game: GameView) -> tuple[Value, Value, Value]:
    """Each lane's individual and agent, from column `start` on, and the mask of active lanes."""
    column = start + tl.arange(0, LANES)
    individual, agent = divide(column, game.n)
    return tile.first + individual, agent, column < tile.count * game.n


@triton.jit
def queue_entry(tile: Tile, individual: Value, agent: Value) -> Value:
    return (individual - tile.first) << _AGENT_BITS | agent


@triton.jit
def enqueue(queue: Value, count: Value, entry: Value, pending: Value) -> None:
    """The order varies from run to run, and no result depends on it."""
    slot = tl.atomic_add(count + tl.zeros_like(entry), 1, pending, sem="relaxed", scope="cta")
    tl.store(queue + slot, entry, pending)


@triton.jit
def _queued(queue: Value, slot: Value, count: Value, tile: Tile) -> tuple[Value, Value, Value]:
    """Spare lanes repeat the last column, so that the loads that follow need no mask."""
    entry = tl.load(queue + tl.minimum(slot, count - 1))
    return entry, tile.first + (entry >> _AGENT_BITS), entry & _AGENT_MASK


@triton.jit
def proposed_row(
    tile: Tile, game: GameView, individual: Value, agent: Value, attempt: Value
) -> Value:
    return integers(stream(tile.key, _PROPOSAL), counters_of(individual, attempt, agent), game.rows)


@triton.jit
def fallback_draw(tile: Tile, individual: Value, agent: Value, choices: Value) -> Value:
    counters = counters_of(individual, tl.zeros_like(agent), agent)
    return integers(stream(tile.key, _FALLBACK), counters, choices)


@triton.jit
def proposal_count(game: GameView) -> Value:
    return tl.minimum(game.rows // _ROWS_PER_PROPOSAL, _MAX_PROPOSALS)


@triton.jit
def repair_queued(
    locate: tl.constexpr,
    bits_at: tl.constexpr,
    context: Values,
    tile: Tile,
    game: GameView,
    scratch: Scratch,
    count: Value,
) -> None:
    """Repairs the first `count` columns of the first queue. A barrier must come before."""
    queue, rejected = scratch.queues, scratch.queues + tile.count * game.n
    attempt, rejected_count, worthwhile = tl.zeros((), tl.int32), scratch.counts, count > 0
    while worthwhile & (attempt + _PROPOSALS_PER_ROUND <= proposal_count(game)):
        rejected_count += 1
        start = tl.zeros((), tl.int32)
        while start < count:
            slot = start + tl.arange(0, LANES)
            entry, individual, agent = _queued(queue, slot, count, tile)
            located, kept = locate(context, individual, agent), tl.full((LANES,), -1, tl.int32)
            for k in tl.static_range(_PROPOSALS_PER_ROUND - 1, -1, -1):
                row = proposed_row(tile, game, individual, agent, attempt + k)
                kept = tl.where(bits_at(located, row), row, kept)
            tl.store(tile.position + (individual * tile.padded_n + agent), kept, slot < count)
            enqueue(rejected, rejected_count, entry, (slot < count) & (kept < 0))
            start += LANES
        tl.debug_barrier()
        remaining = tl.load(rejected_count)
        saved_bits = (count - remaining).to(tl.int64) * game.rows
        worthwhile = (remaining > 0) & (saved_bits >= count * _BITS_PER_ROUND)
        queue, rejected, count, attempt = rejected, queue, remaining, attempt + _PROPOSALS_PER_ROUND

    start = tl.zeros((), tl.int32)
    while start < count:
        slot = start + tl.arange(0, LANES)
        _, individual, agent = _queued(queue, slot, count, tile)
        words = scratch.words + (tl.minimum(slot, count - 1) - start)
        if count - start > _FEW_COLUMNS:
            located = locate(context, individual, agent)
            _words_by_lane(bits_at, located, game.rows, words, slot < count)
        else:
            tail = queue + start
            _words_by_warp(locate, bits_at, context, tile, game, tail, count - start, scratch.words)
        tl.debug_barrier()
        kept = _kept_row(tile, game, individual, agent, words, attempt)
        tl.store(tile.position + (individual * tile.padded_n + agent), kept, slot < count)
        tl.debug_barrier()
        start += LANES


@triton.jit
def _word_of(words: Value, row: Value) -> Value:
    return words + (row >> 5) * LANES


@triton.jit
def _words_by_lane(
    bits_at: tl.constexpr, located: Values, rows: Value, words: Value, active: Value
) -> None:
    base = tl.zeros((), tl.int32)
    while base < rows:
        # From the last row up, so that each new bit goes in at the bottom.
        word, row = tl.zeros((LANES,), tl.int32), tl.minimum(base + 32, rows)
        while row >= base + _ROW_UNROLL:
            for k in tl.static_range(1, _ROW_UNROLL + 1):
                word = 2 * word + bits_at(located, row - k).to(tl.int32)
            row -= _ROW_UNROLL
        while row > base:
            row -= 1
            word = 2 * word + bits_at(located, row).to(tl.int32)
        tl.store(_word_of(words, base), word, active)
        base += 32


@triton.jit
def _words_by_warp(
    locate: tl.constexpr,
    bits_at: tl.constexpr,
    context: Values,
    tile: Tile,
    game: GameView,
    queue: Value,
    count: Value,
    words: Value,
) -> None:
    lane, start = tl.arange(0, LANES), tl.zeros((), tl.int32)
    while start < count:
        _, individual, agent = _queued(queue, start + lane // _WARP_SIZE, count, tile)
        located, slot = locate(context, individual, agent), start + tl.arange(0, _WARPS)
        base = tl.zeros((), tl.int32)
        while base < game.rows:
            row = base + lane % _WARP_SIZE
            bits = bits_at(located, tl.minimum(row, game.rows - 1)) & (row < game.rows)
            shifted = bits.to(tl.int32) << lane % _WARP_SIZE
            word = tl.sum(tl.reshape(shifted, (_WARPS, _WARP_SIZE)), 1)  # a warp ballot
            tl.store(_word_of(words, base) + slot, word, slot < count)
            base += 32
        start += _WARPS


@triton.jit
def _kept_row(
    tile: Tile, game: GameView, individual: Value, agent: Value, words: Value, attempts_made: Value
) -> Value:
    """`kept_rows` of full columns, whose first `attempts_made` proposals were rejected."""
    ones, base = tl.zeros_like(agent), tl.zeros((), tl.int32)
    while base < game.rows:
        ones += popcount(tl.load(_word_of(words, base)).to(tl.uint32))
        base += 32
    fallback = fallback_draw(tile, individual, agent, tl.where(ones > 0, ones, game.rows))
    kept = tl.where(ones > 0, _select_one(words, game.rows, fallback), fallback)
    attempt = proposal_count(game)
    while attempt > attempts_made:
        attempt -= 1
        row = proposed_row(tile, game, individual, agent, attempt)
        kept = tl.where((tl.load(_word_of(words, row)) >> (row & 31)) & 1 != 0, row, kept)
    return kept


@triton.jit
def _select_one(words: Value, rows: Value, rank: Value) -> Value:
    """Bit select: the row of the 1 with this `rank`. It finds the word, then bisects it."""
    row, word, base = tl.zeros_like(rank), tl.load(words).to(tl.uint32), tl.full((), 32, tl.int32)
    while base < rows:
        skipped = popcount(word)
        beyond = rank >= skipped
        rank, row = tl.where(beyond, rank - skipped, rank), tl.where(beyond, base, row)
        word = tl.where(beyond, tl.load(_word_of(words, base)).to(tl.uint32), word)
        base += 32
    counts = field_counts(word)
    for level in tl.static_range(4, -1, -1):
        field = counts[level] >> (row & 31).to(tl.uint32)
        skipped = (field & (2 * (1 << level) - 1)).to(tl.int32)
        beyond = rank >= skipped
        rank = tl.where(beyond, rank - skipped, rank)
        row = tl.where(beyond, row + (1 << level), row)
    return row
