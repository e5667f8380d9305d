"""Column repair that computes only the bits it looks at.

The definition keeps the first probed row that holds a 1. Where about half of the bits are set,
that takes two probes, so an individual costs O(n) rather than O(n²). Where few are set, whole
columns are computed instead. Both routes give the same rows.
"""

from typing import Any

from csgtorch.encoding.repair import MOST_PROBES, PICK, PROBE, ROWS_PER_PROBE
from csgtorch.kernels.cpu.compiling import inlined, phase
from csgtorch.kernels.cpu.draws import Key, purpose, stream, words
from csgtorch.kernels.cpu.lanes import (
    count_true,
    lane_numbers,
    load,
    minimum,
    ones_in,
    scaled_below,
    scatter,
    store,
    store_chosen,
    where,
    words_of,
)
from csgtorch.kernels.cpu.lanes_type import WIDTH, Lanes
from csgtorch.kernels.cpu.layout import Array, Plan, Scratch

_PROBE, _PICK = purpose(PROBE), purpose(PICK)

# Up to this many rows, whole columns cost less than probing.
_FEW_ROWS = 12
# Probing goes on if the first probe hit in at least one column in this many.
_COLUMNS_PER_HIT = 5


def column_repair(bits_at: Any, bits_in_row: Any) -> Any:
    """Builds `repair(source, plan, key, start, stop, kept, scratch)` for one source of bits.

    It writes the kept row of columns [start, stop), and may spoil the 16 places after them.
    Both arguments are inlined functions that return a mask:

    - `bits_at(source, columns, counters, rows)`, for any 16 cells;
    - `bits_in_row(source, first, counters, row)`, for one row of the 16 columns from `first`,
      which is `start` plus a multiple of 16.
    """

    @phase
    def repair_whole_columns(
        source: Any, plan: Plan, key: Key, first: int, kept: Array, column_bits: Array
    ) -> None:
        counters, ones = load(plan.counters, first), words_of(0)
        for top in range(0, plan.rows, 32):
            word, bit = words_of(0), words_of(1)
            for row in range(top, min(top + 32, plan.rows)):
                word = where(bits_in_row(source, first, counters, row), word | bit, word)
                bit += bit
            store(column_bits, top // 32 * WIDTH, word)
            ones += ones_in(word)
        store(kept, first, _kept_rows(column_bits, ones, plan.rows, key, counters))

    @phase
    def repair(
        source: Any, plan: Plan, key: Key, start: int, stop: int, kept: Array, scratch: Scratch
    ) -> None:
        waiting, waiting_counters = scratch.waiting, scratch.waiting_counters
        probes = stream(key, _PROBE)
        count = stop - start
        if plan.rows > _FEW_ROWS:
            count = 0
            for first in range(start, stop, WIDTH):
                columns, counters = lane_numbers() + first, load(plan.counters, first)
                rows = scaled_below(words(probes, counters, 0), plan.rows)
                missed = ~bits_at(source, minimum(columns, stop - 1), counters, rows)
                store(kept, first, rows)
                count = _queue(scratch, count, columns, counters, missed & (columns < stop))

        if (stop - start - count) * _COLUMNS_PER_HIT < stop - start:
            for first in range(start, stop, WIDTH):
                repair_whole_columns(source, plan, key, first, kept, scratch.column_bits)
            return

        for probe in range(1, min(plan.rows // ROWS_PER_PROBE, MOST_PROBES)):
            queued, count = count, 0
            for at in range(0, queued, WIDTH):
                real = lane_numbers() + at < queued
                columns, counters = where(real, load(waiting, at), stop), load(waiting_counters, at)
                rows = scaled_below(words(probes, counters, probe), plan.rows)
                missed = ~bits_at(source, minimum(columns, stop - 1), counters, rows)
                scatter(kept, columns, rows)
                count = _queue(scratch, count, columns, counters, missed & real)

        done = start
        for at in range(count):
            if waiting[at] >= done:
                first = start + (waiting[at] - start) // WIDTH * WIDTH
                repair_whole_columns(source, plan, key, first, kept, scratch.column_bits)
                done = first + WIDTH

    return repair


@inlined
def _queue(scratch: Scratch, count: int, columns: Lanes, counters: Lanes, missed: Lanes) -> int:
    store_chosen(scratch.waiting, count, columns, missed)
    store_chosen(scratch.waiting_counters, count, counters, missed)
    return count + count_true(missed)


@inlined
def random_rows(key: Key, counters: Lanes, rows: int) -> Lanes:
    """What repair makes of columns with no 1."""
    return scaled_below(words(stream(key, _PICK), counters, 0), rows)


@inlined
def _kept_rows(column_bits: Array, ones: Lanes, rows: int, key: Key, counters: Lanes) -> Lanes:
    """The definition's `kept_rows`, for 16 columns of packed bits."""
    pick = scaled_below(words(stream(key, _PICK), counters, 0), where(ones > 0, ones, rows))
    kept = where(ones > 0, _row_of_one(column_bits, rows, pick), pick)
    probes, undecided = stream(key, _PROBE), ones > 1  # a lone 1 is kept either way
    for probe in range(min(rows // ROWS_PER_PROBE, MOST_PROBES)):
        if count_true(undecided) == 0:
            break
        probed = scaled_below(words(probes, counters, probe), rows)
        word = load(column_bits, 0)
        for index in range(1, (rows + 31) // 32):
            word = where(probed >> 5 == index, load(column_bits, index * WIDTH), word)
        hit = undecided & ((word >> (probed & 31)) & 1 != 0)
        kept = where(hit, probed, kept)
        undecided &= ~hit
    return kept


@inlined
def _row_of_one(column_bits: Array, rows: int, rank: Lanes) -> Lanes:
    """The row of the 1 that has `rank` 1s above it: first its word, then by halving."""
    row, word = words_of(0), load(column_bits, 0)
    for index in range(1, (rows + 31) // 32):
        passed = ones_in(word)
        later = rank >= passed
        rank = where(later, rank - passed, rank)
        row = where(later, index * 32, row)
        word = where(later, load(column_bits, index * WIDTH), word)
    for half in (16, 8, 4, 2, 1):
        passed = ones_in(word & ((1 << half) - 1))
        later = rank >= passed
        rank = where(later, rank - passed, rank)
        row = where(later, row + half, row)
        word = where(later, word >> half, word)
    return row
