"""The packing LP in exact integers, for few types of agent. HiGHS works only in floats."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from csgtorch.payoff_division.core.bounds import Component, fractions
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array

MAX_TYPES = 160

# From duals by type, and the factor by which they are scaled: some coalitions, as counts of each
# type, and their values. If any reduced cost is positive, one of theirs is. Duals may be floats.
Oracle = Callable[[Array, int], tuple[Array, Array]]


def solve_exactly(component: Component, oracle: Oracle, deadline: Deadline) -> None:
    """The revised simplex method. If time runs out, the component still gets its packing so far."""
    size = len(component.counts)
    # Times `scale`: the basic solution and the basis's inverse, above the objective and duals.
    table, scale = np.eye(size + 1, k=1, dtype=np.int64).astype(object), 1
    table[:size, 0] = component.counts.tolist()
    columns, values = np.zeros((0, size), object), np.zeros(0, object)
    try:
        while True:
            deadline.check()
            duals = table[-1, 1:]
            if duals.min() < 0:  # a slack enters
                table, scale = _pivoted(table, scale, table[:, 1 + duals.argmin()])
                continue
            reduced_costs = values * scale - columns @ duals
            if reduced_costs.max(initial=0) > 0:
                best = reduced_costs.argmax()
                members = np.flatnonzero(columns[best])
                entering = table[:, 1 + members] @ columns[best, members]
                entering[-1] = -reduced_costs[best]
                table, scale = _pivoted(table, scale, entering)
            elif (found := _improving(oracle, duals, scale)) is None:
                return component.offer_payoffs(fractions(duals, scale))
            else:
                columns, values = found
    finally:
        component.offer_value(Fraction(table[-1, 0], scale))


def _improving(oracle: Oracle, duals: Array, scale: int) -> tuple[Array, Array] | None:
    """Floats are quicker, but only exact duals can show that there is none."""

    def asked(at: Array, factor: int) -> tuple[Array, Array] | None:
        columns, values = (found.astype(object) for found in oracle(at, factor))
        return (columns, values) if (values * scale > columns @ duals).any() else None

    with suppress(OverflowError):  # exact values can pass the largest float
        if found := asked((duals / scale).astype(float), 1):
            return found
    return asked(duals, scale)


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
