"""Column repair that computes only the bits it looks at.

The definition keeps the first probed row that holds a 1. Where about half of the bits are set,
that takes two probes, so an individual costs O(n) rather than O(n²). Where few are set, whole
columns are computed instead. Both routes give the same rows.
"""

from typing import Any, NamedTuple

from csgtorch.kernels.cpu.compiling import inlined, phase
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
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, Plan, RepairScratch
from csgtorch.kernels.cpu.packed_columns import (
    PROBE_DRAWS,
    decide_queued,
    queue_block,
    queue_column,
    random_rows,
)

_MISSED = 0xFFFFFFFF


class Span(NamedTuple):
    """Columns [start, stop), and how their source numbers its cells.

    Row 0 of the 16 columns from `start + k`, for k a multiple of 16, is cells k · block_step
    onward. Each further row adds `row_step`.
    """

    start: int
    stop: int
    block_step: int
    row_step: int


def column_repair(bits_of_cells: Any, bits_of_row: Any) -> Any:
    """Builds `repair(source, span, plan, key, density, kept, scratch)` for one source of bits.

    It writes the kept row of each column in the span, and may spoil the 16 places after them.
    `density`, the expected share of 1s, only chooses the route; the share seen is returned.
    Both arguments are inlined functions that return a mask:

    - `bits_of_cells(source, cells, counters, rows)`, for any 16 cells;
    - `bits_of_row(source, first_cell, counters, row)`, for one row of a block of 16 columns.
    """

    @phase
    def by_whole_columns(
        source: Any, span: Span, plan: Plan, key: Key, kept: Array, scratch: RepairScratch
    ) -> float:
        queued, all_ones = 0, words_of(0)
        for first in range(span.start, span.stop, WIDTH):
            counters, cell = load(plan.counters, first), (first - span.start) * span.block_step
            ones, row_of_lone_one = words_of(0), words_of(0)
            for top in range(0, plan.rows, 32):
                word, bit = words_of(0), words_of(1)
                for row in range(top, min(top + 32, plan.rows)):
                    set_here = bits_of_row(source, cell + row * span.row_step, counters, row)
                    word = where(set_here, word | bit, word)
                    bit += bit
                store(scratch.block, top // 32 * WIDTH, word)
                ones += ones_in(word)
                row_of_lone_one = where(word != 0, ones_in(word - 1) + top, row_of_lone_one)
            rows = where(ones == 0, random_rows(key, counters, plan.rows), row_of_lone_one)
            store(kept, first, rows)
            columns = lane_numbers() + first
            undecided = (ones > 1) & (columns < span.stop)
            queued = queue_block(scratch, queued, columns, counters, undecided)
            if queued >= WIDTH:
                queued = decide_queued(scratch, queued, plan, key, kept)
            all_ones += where(columns < span.stop, ones, 0)
        decide_queued(scratch, queued, plan, key, kept)
        return total_of(all_ones) / ((span.stop - span.start) * plan.rows)

    @phase
    def by_probing(
        source: Any, span: Span, plan: Plan, key: Key, kept: Array, scratch: RepairScratch
    ) -> float:
        """Each round probes the columns that are still waiting, packed side by side."""
        cells, counters, found, ends = scratch.cells, scratch.counters, scratch.found, scratch.ends
        draws, columns = stream(key, PROBE_DRAWS), span.stop - span.start
        for at in range(0, columns, WIDTH):
            store(cells, at, lane_numbers() + at * span.block_step)
            store(counters, at, load(plan.counters, span.start + at))

        waiting, rounds, density = columns, 0, 0.0
        while waiting and rounds < plan.probes:
            count, waiting, begin = waiting, 0, ends[rounds]
            for at in range(0, count, WIDTH):
                cell, counter = load(cells, at), load(counters, at)
                rows = scaled_below(words(draws, counter, rounds), plan.rows)
                hit = bits_of_cells(source, cell + rows * span.row_step, counter, rows)
                missed = ~hit & (lane_numbers() < count - at)
                store(found, begin + at, where(missed, _MISSED, rows))
                store_chosen(cells, waiting, cell, missed)
                store_chosen(counters, waiting, counter, missed)
                waiting += count_true(missed)
            rounds += 1
            ends[rounds] = begin + (count + WIDTH - 1) // WIDTH * WIDTH
            if rounds == 1:
                density = 1 - waiting / columns

        # The rare columns that every probe missed are computed whole, and form a last round.
        queued = 0
        for at in range(waiting):
            for top in range(0, plan.rows, WIDTH):
                rows = minimum(lane_numbers() + top, plan.rows - 1)
                cell, counter = rows * span.row_step + cells[at], words_of(counters[at])
                hit = bits_of_cells(source, cell, counter, rows)
                scratch.block[top // WIDTH] = mask_bits(hit & (lane_numbers() < plan.rows - top))
            queued = queue_column(scratch, queued, ends[rounds] + at, counters[at], plan.rows)
            if queued == WIDTH or at == waiting - 1:
                queued = decide_queued(scratch, queued, plan, key, found)

        # Each round's answers fill the gaps in the round before.
        for probe in range(rounds - 1, -1, -1):
            answers = ends[probe + 1]
            for at in range(ends[probe], ends[probe + 1], WIDTH):
                rows = load(found, at)
                missed = rows == _MISSED
                store(found, at, load_chosen(found, answers, rows, missed))
                answers += count_true(missed)
        for at in range(0, columns, WIDTH):
            store(kept, span.start + at, load(found, at))
        return density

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
