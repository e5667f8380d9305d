"""Column repair that computes bits lazily.

Rejection sampling keeps the first proposed row that holds a 1. Where about half of the bits are
set, that takes two proposals, so an individual costs O(n) rather than O(n²). Where few are set,
full columns are computed instead. Both paths give the same rows.
"""

import math
from typing import Any, NamedTuple

from csgtorch.encoding.draws import ROW_STRIDE
from csgtorch.kernels.cpu.draws import Key, stream, words
from csgtorch.kernels.cpu.lanes import (
    broadcast,
    count_true,
    lane_numbers,
    minimum,
    movemask,
    mul_high,
    popcount,
    reduce_add,
    where,
)
from csgtorch.kernels.cpu.lanes_memory import compress_store, expand_load, load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import QUEUE_CAPACITY, SEGMENTS, Array, KernelConfig, RepairScratch
from csgtorch.kernels.cpu.packed_columns import (
    PROPOSAL_DRAWS,
    fallback_draw,
    queue_block,
    queue_column,
    repair_queued,
)
from csgtorch.runtime.compiling import inlined, never_inline, phase

_REJECTED = 0xFFFFFFFF
_PREFETCH_DISTANCE = 2 * WIDTH
# The last segments of `RepairScratch.arena`: the pending columns, as a struct of arrays.
_CELLS, _COUNTERS, _TAGS, _OFFSETS, _NEXT_OFFSETS, _ROWS, _NEXT_ROWS = range(SEGMENTS)[-7:]


class Span(NamedTuple):
    """Columns [start, stop). Each has two words, which the source of bits gets with a proposal.

    One is its cell, an offset into the source: the 16 columns from `start + k`, for k a multiple
    of 16, have the cells from k · block_step on. The other is `tags[column]`, which is opaque here.
    """

    start: int
    stop: int
    block_step: int
    tags: Array


@inlined
def _no_fix_up(
    source: Any, cell: int, counters: Lanes, tags: Lanes, base: int, word: Lanes
) -> Lanes:
    return word


@inlined
def _no_prefetch(source: Any, offsets: Array, at: int) -> None:
    pass


def column_repair(
    locate: Any,
    gather_bits: Any,
    row_bits: Any,
    fix_up: Any = _no_fix_up,
    prefetch: Any = _no_prefetch,
) -> Any:
    """Builds `repair(source, span, config, key, density, kept, scratch)` for a source of bits.

    It writes the kept row of each column in `span`, and may overwrite the next 16 entries.
    `density`, the expected share of 1s, only chooses the path; the share seen is returned.

    The arguments are inlined functions:

    - `locate(source, cells, tags, rows)` gives the offsets of 16 proposed cells;
    - `gather_bits(source, offsets, at, counters, rows)` gives their bits, from `offsets[at:]`;
    - `row_bits(source, cell, counters, row)` gives one row's bits in the 16 columns from `cell`,
      whose counters have been moved to that row;
    - `fix_up(source, cell, counters, tags, base, word)` may correct what `row_bits` gave for the
      32 rows from `base`;
    - `prefetch(source, offsets, at)` runs ahead of `gather_bits`. Its offsets may be stale.
    """

    @inlined
    def by_full_columns(
        source: Any, span: Span, config: KernelConfig, key: Key, kept: Array, scratch: RepairScratch
    ) -> float:
        queued, all_ones = 0, broadcast(0)
        for first in range(span.start, span.stop, WIDTH):
            counters, cell = load(config.counters, first), (first - span.start) * span.block_step
            ones, row_of_only_one = broadcast(0), broadcast(0)
            for base in range(0, config.rows, 32):
                # From the last row up, so that each new bit goes in at the bottom.
                word, last = broadcast(0), min(base + 32, config.rows) - 1
                row_counters = counters + last * ROW_STRIDE
                for row in range(last, base - 1, -1):
                    word += word
                    word = where(row_bits(source, cell, row_counters, row), word | 1, word)
                    row_counters -= ROW_STRIDE
                word = fix_up(source, cell, counters, load(span.tags, first), base, word)
                store(scratch.block, base // 32 * WIDTH, word)
                ones += popcount(word)
                row_of_only_one = where(word != 0, popcount(word - 1) + base, row_of_only_one)
            rows = where(ones == 0, fallback_draw(key, counters, config.rows), row_of_only_one)
            store(kept, first, rows)
            columns = lane_numbers() + first
            undecided = (ones > 1) & (columns < span.stop)
            queued = queue_block(scratch, queued, columns, counters, undecided)
            if queued >= QUEUE_CAPACITY or first + WIDTH >= span.stop:
                repair_queued(scratch.queue, queued, config.rows, config.proposals, key, kept)
                queued = 0
            all_ones += where(columns < span.stop, ones, 0)
        return reduce_add(all_ones) / ((span.stop - span.start) * config.rows)

    @phase
    def sample_twice(
        source: Any,
        arena: Array,
        count: int,
        results: int,
        draws: Key,
        attempt: int,
        proposals: int,
        rows: int,
    ) -> int:
        """Two proposals for each pending column; then compacts those that rejected both.

        Three loops, so that each keeps its values in AVX2's few registers. Two proposals, as a
        wasted one costs less than the compaction that it saves. No segment is updated in place:
        LLVM would make that a masked store, which is microcoded on AMD's cores.
        """
        never_inline()
        cells, counters, tags, offsets, next_offsets, first_rows, next_rows = _segment_starts(arena)
        for at in range(0, count, WIDTH):
            cell = load(arena, cells + at)
            counter = load(arena, counters + at)
            tag = load(arena, tags + at)
            row = mul_high(words(draws, counter, attempt), rows)
            next_row = mul_high(words(draws, counter, min(attempt + 1, proposals - 1)), rows)
            store(arena, first_rows + at, row)
            store(arena, next_rows + at, next_row)
            store(arena, offsets + at, locate(source, cell, tag, row))
            store(arena, next_offsets + at, locate(source, cell, tag, next_row))
        for at in range(0, count, WIDTH):
            counter = load(arena, counters + at)
            row = load(arena, first_rows + at)
            next_row = load(arena, next_rows + at)
            prefetch(source, arena, offsets + at + _PREFETCH_DISTANCE)
            prefetch(source, arena, next_offsets + at + _PREFETCH_DISTANCE)
            accepted = gather_bits(source, arena, offsets + at, counter, row)
            next_accepted = gather_bits(source, arena, next_offsets + at, counter, next_row)
            kept = where(accepted, row, where(next_accepted, next_row, _REJECTED))
            store(arena, results + at, kept)
        last = results + (count - 1) // WIDTH * WIDTH  # the tail's spare lanes are not pending
        store(arena, last, where(lane_numbers() < results + count - last, load(arena, last), 0))
        pending = 0
        for at in range(0, count, WIDTH):
            rejected, counter = load(arena, results + at) == _REJECTED, load(arena, counters + at)
            compress_store(arena, cells + pending, load(arena, cells + at), rejected)
            compress_store(arena, counters + pending, counter, rejected)
            compress_store(arena, tags + pending, load(arena, tags + at), rejected)
            pending += count_true(rejected)
        return pending

    @inlined
    def by_rejection(
        source: Any, span: Span, config: KernelConfig, key: Key, kept: Array, scratch: RepairScratch
    ) -> float:
        arena, ends, columns = scratch.arena, scratch.ends, span.stop - span.start
        cells, counters, tags, offsets, _, _, _ = _segment_starts(arena)
        for at in range(0, columns, WIDTH):
            store(arena, cells + at, lane_numbers() + at * span.block_step)
            store(arena, counters + at, load(config.counters, span.start + at))
            store(arena, tags + at, load(span.tags, span.start + at))

        draws, pending, rounds, first_rejected = stream(key, PROPOSAL_DRAWS), columns, 0, 0
        while pending and 2 * rounds < config.proposals:
            attempt = 2 * rounds
            ends[rounds + 1] = ends[rounds] + (pending + WIDTH - 1) // WIDTH * WIDTH
            pending = sample_twice(
                source, arena, pending, ends[rounds], draws, attempt, config.proposals, config.rows
            )
            first_rejected = first_rejected if rounds else pending
            rounds += 1

        # The rare columns that rejected every proposal are computed in full, as a last round.
        queued = 0
        for at in range(pending):
            cell = broadcast(arena[cells + at])
            counter = arena[counters + at]
            tag = broadcast(arena[tags + at])
            for base in range(0, config.rows, WIDTH):
                rows = minimum(lane_numbers() + base, config.rows - 1)
                store(arena, offsets, locate(source, cell, tag, rows))
                accepted = gather_bits(source, arena, offsets, broadcast(counter), rows)
                in_range = lane_numbers() < config.rows - base
                scratch.block[base // WIDTH] = movemask(accepted & in_range)
            queued = queue_column(scratch, queued, ends[rounds] + at, counter, config.rows)
            if queued == QUEUE_CAPACITY or at == pending - 1:
                repair_queued(scratch.queue, queued, config.rows, 0, key, arena)
                queued = 0

        # Undo the compactions: each round's results replace the rejections of the one before.
        for done in range(rounds - 1, 0, -1):
            _fill_rejected(arena, ends[done], ends[done + 1], arena, ends[done])
        _fill_rejected(arena, 0, ends[1], kept, span.start)
        return 1 - math.sqrt(first_rejected / columns)

    @inlined
    def repair(
        source: Any,
        span: Span,
        config: KernelConfig,
        key: Key,
        density: float,
        kept: Array,
        scratch: RepairScratch,
    ) -> float:
        if density > config.sampling_density:
            return by_rejection(source, span, config, key, kept, scratch)
        return by_full_columns(source, span, config, key, kept, scratch)

    return repair


@inlined
def _fill_rejected(arena: Array, start: int, stop: int, target: Array, target_start: int) -> None:
    later_results = stop
    for at in range(0, stop - start, WIDTH):
        rows = load(arena, start + at)
        rejected = rows == _REJECTED
        later = expand_load(arena, later_results, broadcast(_REJECTED), rejected)
        store(target, target_start + at, minimum(rows, later))  # a select would be a masked store
        later_results += count_true(rejected)


@inlined
def _segment_starts(arena: Array) -> tuple[int, ...]:
    size = len(arena) // SEGMENTS
    cells, counters, tags = _CELLS * size, _COUNTERS * size, _TAGS * size
    offsets, next_offsets = _OFFSETS * size, _NEXT_OFFSETS * size
    return cells, counters, tags, offsets, next_offsets, _ROWS * size, _NEXT_ROWS * size
