"""The set-partitioning LP over a whole table. Pricing is one pass over it, in exact integers.

The master is the packing LP of the 0-normalised game, v(C) − Σ v({i}), whose slack variables are
the singletons. Adding v({i}) to its duals gives the partitioning LP's.

A coalition's *slack* is its members' duals less its value: minus its reduced cost. A *row* of the
table is the masks that share their high bits.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.subsets import bits_of, subset_sizes, subset_sums
from csgtorch.kernels.cpu.lanes import scalar_popcount
from csgtorch.runtime.compiling import inlined, kernel
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.column_generation import Pricer, PricingResult
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.table.tabulation import in_threads, in_time, split_range

NO_SLACK = 2**63 - 1  # of a coalition above the size cap


_LOW_BITS = 9
_ROWS_AT_ONCE, _ROWS_COLLECTED_AT_ONCE = 2**13, 2**8
_BLOCKS = 128  # of rows; each gives the master its best column
_MAX_SPAN = 2**61  # slacks stay within twice this
_FLOAT_TOTAL = 1e5  # HiGHS's tolerances are absolute, and this makes them 10^−12 of a value


class PricedTable(NamedTuple):
    """Duals and slacks are integers, in units that are 2^`shift` times finer than the values'."""

    values: Array
    shift: int
    max_size: int
    low_bits: int
    low_duals: Array  # by subset of the low bits
    high_duals: Array  # by row


@inlined
def size_of(mask: int) -> int:
    return scalar_popcount(np.uint64(mask))


@inlined
def slack_of(table: PricedTable, mask: int) -> int:
    duals = table.high_duals[mask >> table.low_bits]
    duals += table.low_duals[mask & len(table.low_duals) - 1]
    slack = duals - (table.values[mask] << table.shift)
    return slack if size_of(mask) <= table.max_size else NO_SLACK


@kernel
def least_slacks(table: PricedTable, low_sizes: Array, start: int, stop: int, out: Array) -> None:
    """The least slack in each of those rows."""
    width, shift, duals = len(table.low_duals), table.shift, table.low_duals
    for row in range(start, stop):
        values, room = table.values[row * width : (row + 1) * width], table.max_size - size_of(row)
        least = NO_SLACK
        if room >= table.low_bits:
            for low in range(width):
                least = min(least, duals[low] - (values[low] << shift))
        elif room >= 0:
            for low in range(width):
                slack = duals[low] - (values[low] << shift)
                least = min(least, slack if low_sizes[low] <= room else NO_SLACK)
        out[row] = least + table.high_duals[row] if room >= 0 else NO_SLACK


@kernel
def masks_with_slack(table: PricedTable, rows: Array, slacks: Array, out: Array) -> None:
    """In each row, the first mask that has the given slack."""
    for at in range(len(rows)):
        out[at] = rows[at] << table.low_bits
        while slack_of(table, out[at]) != slacks[at]:
            out[at] += 1


@kernel
def collect(
    table: PricedTable, rows: Array, limit: int, margin: int, masks: Array, slacks: Array
) -> int:
    """Writes the rows' coalitions of two or more whose slack is below the limit, and counts them.

    One is left out if it is dominated: a member could stand alone, and gain `margin` or more.
    """
    values, count = table.values, 0
    for row in rows:
        first, limit_in_row = row << table.low_bits, limit - table.high_duals[row]
        in_row = values[first : first + len(table.low_duals)]
        for low in range(len(in_row)):
            if table.low_duals[low] - (in_row[low] << table.shift) < limit_in_row:
                mask = first + low
                rest = mask if 1 < size_of(mask) <= table.max_size else -1
                needed = values[mask] + margin
                while rest > 0 and needed > values[mask ^ rest & -rest] + values[rest & -rest]:
                    rest &= rest - 1
                if not rest:
                    masks[count], slacks[count], count = mask, slack_of(table, mask), count + 1
    return count


class Scan(NamedTuple):
    """The table at some duals, with a lower bound on the slacks in each row."""

    duals: Array  # (n,), of the partitioning LP
    row_slacks: Array


class Candidates(NamedTuple):
    """Every undominated coalition of two or more whose slack is below `limit`, least first."""

    masks: Array
    slacks: Array
    limit: int


class Table:
    """An int64 table to be priced. Raises `LimitReached` if its totals leave no room for that."""

    def __init__(self, values: Array, max_size: int, deadline: Deadline, threads: int) -> None:
        self.values, self.max_size, self.threads = values, max_size, threads
        self.n = n = len(values).bit_length() - 1
        self.low_bits, self.alone = min(n, _LOW_BITS), values[1 << np.arange(n)]
        if values.dtype != np.int64:
            raise LimitReached
        magnitudes: list[int] = []
        self._on_rows(partial(self._measure, magnitudes), deadline)
        self.span = n * (max(magnitudes) - 2 * min(int(self.alone.min()), 0))
        if self.span > _MAX_SPAN:
            raise LimitReached
        self.shift = (_MAX_SPAN // max(self.span, 1)).bit_length() - 1
        self.step = _gcd(values, deadline)  # every value is a multiple of it

    def normalised(self, masks: Array) -> Array:
        """Those coalitions' values, less their members' values alone."""
        return self.values[masks] - bits_of(masks, self.n) @ self.alone

    def priced(self, duals: Array) -> PricedTable:
        sums = subset_sums(duals[: self.low_bits]), subset_sums(duals[self.low_bits :])
        return PricedTable(self.values, self.shift, self.max_size, self.low_bits, *sums)

    def scan(self, normalised_duals: Array, deadline: Deadline) -> Scan:
        """Prices the whole table. The duals are at least 0, and in the fine unit."""
        duals = normalised_duals.clip(0, self.span << self.shift).astype(np.int64)
        duals += self.alone << self.shift
        table, sizes = self.priced(duals), subset_sizes(self.low_bits)
        slacks = np.empty(len(table.high_duals), np.int64)
        self._on_rows(lambda start, stop: least_slacks(table, sizes, start, stop, slacks), deadline)
        return Scan(duals, slacks)

    def best_columns(self, scan: Scan) -> Array:
        """The mask of greatest reduced cost in each block of rows, where that is positive."""
        blocks = scan.row_slacks.reshape(min(_BLOCKS, len(scan.row_slacks)), -1)
        rows = blocks.argmin(axis=1) + blocks.shape[1] * np.arange(len(blocks))
        rows = rows[scan.row_slacks[rows] < 0]
        masks = np.empty_like(rows)
        masks_with_slack(self.priced(scan.duals), rows, scan.row_slacks[rows], masks)
        return masks

    def candidates(
        self, scan: Scan, limit: int, count: int, deadline: Deadline, rounded: bool = False
    ) -> Candidates:
        """Those whose slack is below the limit, by rising slack; or else the first `count`.

        If the values were `rounded` up, a tie does not show that a coalition is dominated.
        """
        table, rows = self.priced(scan.duals), np.flatnonzero(scan.row_slacks < limit)
        rows = rows[np.argsort(scan.row_slacks[rows])]
        size = 2 * count + (_ROWS_COLLECTED_AT_ONCE << self.low_bits)
        (masks, slacks), held = np.empty((2, size), np.int64), 0

        def keep_least() -> int:
            order = np.argsort(slacks[:held], kind="stable")
            masks[:held], slacks[:held] = masks[order], slacks[order]
            return int(slacks[count]) if held > count else limit

        for at in range(0, len(rows), _ROWS_COLLECTED_AT_ONCE):
            if scan.row_slacks[rows[at]] >= limit:
                break
            deadline.check()
            some = rows[at : at + _ROWS_COLLECTED_AT_ONCE]
            held += collect(table, some, limit, int(rounded), masks[held:], slacks[held:])
            if held > 2 * count:
                limit, held = keep_least(), count
        limit, held = keep_least(), min(held, count)
        return Candidates(masks[:held], slacks[:held], limit)

    def _measure(self, magnitudes: list[int], start: int, stop: int) -> None:
        block = self.values[start << self.low_bits : stop << self.low_bits]
        magnitudes += int(block.max()), -int(block.min())

    def _on_rows(self, work: Callable[[int, int], object], deadline: Deadline) -> None:
        count = len(self.values) >> self.low_bits

        def work_on(starts: range) -> None:
            in_time(lambda start: work(start, min(start + _ROWS_AT_ONCE, count)), starts, deadline)

        in_threads(work_on, split_range(range(0, count, _ROWS_AT_ONCE), self.threads))


class TablePricer(Pricer):
    """`feasible` is the scan with the least total among those whose duals were made feasible."""

    def __init__(self, table: Table, deadline: Deadline) -> None:
        self.table, self.rhs = table, np.ones(table.n)
        first = table.scan(np.zeros(table.n, np.int64), deadline)
        self.feasible, self.first_columns = made_feasible(first), table.best_columns(first)
        # Of the master's floats, in the values' unit.
        self.unit = max(-int(first.row_slacks.min()) >> table.shift, 1) / _FLOAT_TOTAL

    def values(self, columns: sparse.csr_array) -> Array:
        return self.table.normalised(columns @ (1 << np.arange(self.table.n))) / self.unit

    def exact(self, duals: Array, deadline: Deadline) -> PricingResult:
        scan = self.table.scan(np.ceil(duals * self.unit * 2.0**self.table.shift), deadline)
        self.feasible = min(self.feasible, made_feasible(scan), key=dual_total)
        columns = self.columns_of(self.table.best_columns(scan))
        return PricingResult(self.improving(columns, duals), finished=True)

    def columns_of(self, masks: Array) -> sparse.csr_array:
        return sparse.csr_array(bits_of(masks, self.table.n))


def made_feasible(scan: Scan) -> Scan:
    """Raises each dual by half the greatest reduced cost, which is never a singleton's."""
    return scan._replace(duals=scan.duals - (min(int(scan.row_slacks.min()), 0) >> 1))


def dual_total(scan: Scan) -> int:
    """At feasible duals, a partition's value is this less its coalitions' slacks."""
    return sum(scan.duals.tolist())


def _gcd(values: Array, deadline: Deadline) -> int:
    divisor = 0
    for block in values.reshape(-1, min(len(values), 2**16)):
        deadline.check()
        if not divisor or (block // divisor * divisor != block).any():
            divisor = math.gcd(divisor, int(np.gcd.reduce(block)))
        if divisor == 1:
            break
    return max(divisor, 1)
