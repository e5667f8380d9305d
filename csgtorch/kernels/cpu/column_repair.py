"""Column repair that computes only the bits it looks at.

The definition keeps the first probed row that holds a 1. Where about half of the bits are set,
that takes two probes, so an individual costs O(n) rather than O(n²). Where few are set, whole
columns are computed instead. Both routes give the same rows.
"""

import math
from typing import Any, NamedTuple

from csgtorch.compiling import inlined, never_inline, phase
from csgtorch.encoding.draws import ROW_STRIDE
from csgtorch.kernels.cpu.draws import Key, stream, words
from csgtorch.kernels.cpu.lanes import (
    count_true,
    lane_numbers,
    mask_bits,
    minimum,
    ones_in,
    scaled_below,
    total_of,
    where,
    words_of,
)
from csgtorch.kernels.cpu.lanes_memory import load, load_chosen, store, store_chosen
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import LINES, QUEUE_FULL, Array, Plan, RepairScratch
from csgtorch.kernels.cpu.packed_columns import (
    PROBE_DRAWS,
    decide_queued,
    queue_block,
    queue_column,
    random_rows,
)

_MISSED = 0xFFFFFFFF
_AHEAD = 2 * WIDTH  # how far prefetching runs ahead


class Span(NamedTuple):
    """Columns [start, stop), with two words for each that its source gets back with every probe.

    One is the column's cell: the 16 columns from `start + k`, for k a multiple of 16, have the
    cells from k · block_step on. The other is `notes[column]`.
    """

    start: int
    stop: int
    block_step: int
    notes: Array


@inlined
def _as_it_is(
    source: Any, cell: int, counters: Lanes, notes: Lanes, top: int, word: Lanes
) -> Lanes:
    return word


@inlined
def _nothing(source: Any, located: Array, at: int) -> None:
    pass


def column_repair(
    locate: Any, probed_bits: Any, row_bits: Any, amended: Any = _as_it_is, expect: Any = _nothing
) -> Any:
    """Builds `repair(source, span, plan, key, density, kept, scratch)` for one source of bits.

    It writes the kept row of each column in the span, and may spoil the 16 places after them.
    `density`, the expected share of 1s, only chooses the route; the share seen is returned.

    The arguments are inlined functions:

    - `locate(source, cells, notes, rows)` gives a word for each of 16 probed cells;
    - `probed_bits(source, located, at, counters, rows)` gives their bits, from `located[at:]`;
    - `row_bits(source, cell, counters, row)` gives one row's bits in the 16 columns from `cell`,
      whose counters have been moved to that row;
    - `amended(source, cell, counters, notes, top, word)` may correct what `row_bits` gave for the
      32 rows from `top`;
    - `expect(source, located, at)` may prefetch for a later `probed_bits`. `located` may be stale.
    """

    @inlined
    def by_whole_columns(
        source: Any, span: Span, plan: Plan, key: Key, kept: Array, scratch: RepairScratch
    ) -> float:
        queued, all_ones = 0, words_of(0)
        for first in range(span.start, span.stop, WIDTH):
            counters, cell = load(plan.counters, first), (first - span.start) * span.block_step
            ones, row_of_lone_one = words_of(0), words_of(0)
            for top in range(0, plan.rows, 32):
                # From the last row up, so that each new bit goes in at the bottom.
                word, last = words_of(0), min(top + 32, plan.rows) - 1
                row_counters = counters + last * ROW_STRIDE
                for row in range(last, top - 1, -1):
                    word += word
                    word = where(row_bits(source, cell, row_counters, row), word | 1, word)
                    row_counters -= ROW_STRIDE
                word = amended(source, cell, counters, load(span.notes, first), top, word)
                store(scratch.block, top // 32 * WIDTH, word)
                ones += ones_in(word)
                row_of_lone_one = where(word != 0, ones_in(word - 1) + top, row_of_lone_one)
            rows = where(ones == 0, random_rows(key, counters, plan.rows), row_of_lone_one)
            store(kept, first, rows)
            columns = lane_numbers() + first
            undecided = (ones > 1) & (columns < span.stop)
            queued = queue_block(scratch, queued, columns, counters, undecided)
            if queued >= QUEUE_FULL or first + WIDTH >= span.stop:
                decide_queued(scratch.queue, queued, plan.rows, plan.probes, key, kept)
                queued = 0
            all_ones += where(columns < span.stop, ones, 0)
        return total_of(all_ones) / ((span.stop - span.start) * plan.rows)

    @phase
    def probe_twice(
        source: Any,
        lines: Array,
        count: int,
        found: int,
        draws: Key,
        probe: int,
        probes: int,
        rows: int,
    ) -> int:
        """Probes the waiting columns, and packs those that still wait side by side.

        Three loops, so that each keeps its values in AVX2's few registers. Two probes, as a wasted
        one costs less than the packing that it saves. No line is updated in place: LLVM would
        make that a masked store, which is microcoded on AMD's cores.
        """
        never_inline()
        cells, counters, notes, located, located_next, rows_first, rows_next = _line_starts(lines)
        for at in range(0, count, WIDTH):
            cell, counter, note = (
                load(lines, cells + at),
                load(lines, counters + at),
                load(lines, notes + at),
            )
            row = scaled_below(words(draws, counter, probe), rows)
            next_row = scaled_below(words(draws, counter, min(probe + 1, probes - 1)), rows)
            store(lines, rows_first + at, row)
            store(lines, rows_next + at, next_row)
            store(lines, located + at, locate(source, cell, note, row))
            store(lines, located_next + at, locate(source, cell, note, next_row))
        for at in range(0, count, WIDTH):
            counter, row, next_row = (
                load(lines, counters + at),
                load(lines, rows_first + at),
                load(lines, rows_next + at),
            )
            expect(source, lines, located + at + _AHEAD)
            expect(source, lines, located_next + at + _AHEAD)
            hit = probed_bits(source, lines, located + at, counter, row)
            next_hit = probed_bits(source, lines, located_next + at, counter, next_row)
            store(lines, found + at, where(hit, row, where(next_hit, next_row, _MISSED)))
        last = found + (count - 1) // WIDTH * WIDTH  # its spare lanes must not wait
        store(lines, last, where(lane_numbers() < found + count - last, load(lines, last), 0))
        waiting = 0
        for at in range(0, count, WIDTH):
            missed, counter = load(lines, found + at) == _MISSED, load(lines, counters + at)
            store_chosen(lines, cells + waiting, load(lines, cells + at), missed)
            store_chosen(lines, counters + waiting, counter, missed)
            store_chosen(lines, notes + waiting, load(lines, notes + at), missed)
            waiting += count_true(missed)
        return waiting

    @inlined
    def by_probing(
        source: Any, span: Span, plan: Plan, key: Key, kept: Array, scratch: RepairScratch
    ) -> float:
        lines, ends, columns = scratch.lines, scratch.ends, span.stop - span.start
        cells, counters, notes, located, _, _, _ = _line_starts(lines)
        for at in range(0, columns, WIDTH):
            store(lines, cells + at, lane_numbers() + at * span.block_step)
            store(lines, counters + at, load(plan.counters, span.start + at))
            store(lines, notes + at, load(span.notes, span.start + at))

        draws, waiting, rounds, first_misses = stream(key, PROBE_DRAWS), columns, 0, 0
        while waiting and 2 * rounds < plan.probes:
            ends[rounds + 1] = ends[rounds] + (waiting + WIDTH - 1) // WIDTH * WIDTH
            waiting = probe_twice(
                source, lines, waiting, ends[rounds], draws, 2 * rounds, plan.probes, plan.rows
            )
            first_misses = first_misses if rounds else waiting
            rounds += 1

        # The rare columns that every probe missed are computed whole, and form a last round.
        queued = 0
        for at in range(waiting):
            cell, counter, note = (
                words_of(lines[cells + at]),
                lines[counters + at],
                words_of(lines[notes + at]),
            )
            for top in range(0, plan.rows, WIDTH):
                rows = minimum(lane_numbers() + top, plan.rows - 1)
                store(lines, located, locate(source, cell, note, rows))
                hit = probed_bits(source, lines, located, words_of(counter), rows)
                scratch.block[top // WIDTH] = mask_bits(hit & (lane_numbers() < plan.rows - top))
            queued = queue_column(scratch, queued, ends[rounds] + at, counter, plan.rows)
            if queued == QUEUE_FULL or at == waiting - 1:
                decide_queued(scratch.queue, queued, plan.rows, 0, key, lines)
                queued = 0

        # Each round's answers fill the gaps in the round before.
        for done in range(rounds - 1, 0, -1):
            _fill_gaps(lines, ends[done], ends[done + 1], lines, ends[done])
        _fill_gaps(lines, 0, ends[1], kept, span.start)
        return 1 - math.sqrt(first_misses / columns)

    @inlined
    def repair(
        source: Any,
        span: Span,
        plan: Plan,
        key: Key,
        density: float,
        kept: Array,
        scratch: RepairScratch,
    ) -> float:
        if density > plan.probing_density:
            return by_probing(source, span, plan, key, kept, scratch)
        return by_whole_columns(source, span, plan, key, kept, scratch)

    return repair


@inlined
def _fill_gaps(lines: Array, start: int, stop: int, target: Array, target_start: int) -> None:
    answers = stop
    for at in range(0, stop - start, WIDTH):
        rows = load(lines, start + at)
        missed = rows == _MISSED
        found = load_chosen(lines, answers, words_of(_MISSED), missed)
        store(target, target_start + at, minimum(rows, found))  # a select would be a masked store
        answers += count_true(missed)


@inlined
def _line_starts(lines: Array) -> tuple[int, ...]:
    """The rounds' rows come first in `lines`; these seven, for the waiting columns, come last."""
    line = len(lines) // LINES
    return 10 * line, 11 * line, 12 * line, 13 * line, 14 * line, 15 * line, 16 * line
