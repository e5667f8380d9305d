"""The packing LP in whole numbers, for few types of agent. HiGHS works only in floats."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.payoffs.exact_values import check_time
from csgtorch.solvers.payoffs.stability.cover import Part, fractions

MAX_TYPES = 160

# From prices by type, and the factor by which they are scaled: some coalitions, as counts of each
# type, and their worths. If any makes a profit, one of these does. Prices are floats, or exact.
Oracle = Callable[[Array, int], tuple[Array, Array]]


def solve_exactly(part: Part, oracle: Oracle, deadline: Deadline) -> None:
    """The revised simplex method. If time runs out, the part still gets its packing so far."""
    size = len(part.counts)
    # Times `scale`: the basis's amounts beside its inverse, above the total beside the prices.
    table, scale = np.eye(size + 1, k=1, dtype=np.int64).astype(object), 1
    table[:size, 0] = part.counts.tolist()
    columns, worths = np.zeros((0, size), object), np.zeros(0, object)
    try:
        while True:
            check_time(deadline)
            prices = table[-1, 1:]
            if prices.min() < 0:  # a slack enters
                table, scale = _pivoted(table, scale, table[:, 1 + prices.argmin()])
                continue
            profits = worths * scale - columns @ prices
            if profits.max(initial=0) > 0:
                best = profits.argmax()
                members = np.flatnonzero(columns[best])
                entering = table[:, 1 + members] @ columns[best, members]
                entering[-1] = -profits[best]
                table, scale = _pivoted(table, scale, entering)
            elif (found := _profitable(oracle, prices, scale)) is None:
                return part.offer_prices(fractions(prices, scale))
            else:
                columns, worths = found
    finally:
        part.offer_value(Fraction(table[-1, 0], scale))


def _profitable(oracle: Oracle, prices: Array, scale: int) -> tuple[Array, Array] | None:
    """Floats are quicker, but only exact prices can show that there is none."""

    def asked(at: Array, factor: int) -> tuple[Array, Array] | None:
        columns, worths = (found.astype(object) for found in oracle(at, factor))
        return (columns, worths) if (worths * scale > columns @ prices).any() else None

    with suppress(OverflowError):  # whole worths can pass the largest float
        if found := asked((prices / scale).astype(float), 1):
            return found
    return asked(prices, scale)


def _pivoted(table: Array, scale: int, entering: Array) -> tuple[Array, int]:
    """Bareiss's update, which divides exactly. Ties break lexicographically, so it never cycles."""
    rows = np.flatnonzero(entering[:-1] > 0)
    for column in table.T:
        ratios = np.array(list(map(Fraction, column[rows], entering[rows])), object)
        if len(rows := rows[ratios == ratios.min()]) == 1:
            break
    row = rows[0]
    updated = (table * entering[row] - np.outer(entering, table[row])) // scale
    updated[row] = table[row]
    return updated, entering[row]
