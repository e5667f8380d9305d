"""Passes over a table at given duals. A row of the table is the masks that share their high bits.

A coalition's *slack* is its members' duals less its value: minus its reduced cost.
"""

from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, kernel
from csgtorch.kernels.cpu.lanes import scalar_popcount
from csgtorch.solvers.core.csr import Array

NO_SLACK = 2**63 - 1  # of a coalition above the size cap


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
def collect(table: PricedTable, rows: Array, limit: int, masks: Array, slacks: Array) -> int:
    """Writes the rows' coalitions of two or more whose slack is below the limit, and counts them.

    One is left out if it is dominated: a member could stand alone at no loss.
    """
    values, count = table.values, 0
    for row in rows:
        first, limit_in_row = row << table.low_bits, limit - table.high_duals[row]
        in_row = values[first : first + len(table.low_duals)]
        for low in range(len(in_row)):
            if table.low_duals[low] - (in_row[low] << table.shift) < limit_in_row:
                mask = first + low
                rest = mask if 1 < size_of(mask) <= table.max_size else -1
                while (
                    rest > 0 and values[mask] > values[mask ^ rest & -rest] + values[rest & -rest]
                ):
                    rest &= rest - 1
                if not rest:
                    masks[count], slacks[count], count = mask, slack_of(table, mask), count + 1
    return count
