"""Column generation for a packing LP: maximise c·x with A x ≤ b and x ≥ 0, over 0/1 columns.

The restricted master's value is never used as an upper bound. The Lagrangian bound is: if no column
has a reduced cost above g at duals y ≥ 0, no solution of at most K columns is above y·b + K·g.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import distinct_rows
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import TOLERANCE, LinearProgram, LPResult, solve_mip

_MIN_SEEDS = 200
_UNSMOOTHED_GAP = 1e-4  # this near the stability centre's bound, smoothing only slows convergence


class PricingResult(NamedTuple):
    columns: sparse.csr_array  # each has a positive reduced cost
    max_reduced_cost: float = math.inf  # an upper bound, even if pricing was cut short
    finished: bool = False


class DualBound(NamedTuple):
    duals: Array
    max_reduced_cost: float
    value: float  # the Lagrangian bound that those two give


class Pricer(ABC):
    """The columns of one LP. A set of them is a sparse boolean matrix with a row for each."""

    rhs: Array  # b
    max_coalitions: float = math.inf  # K
    unit_values = False  # whether every c is 1, which gives Farley's bound in place of K's
    repeatable = False  # whether to avoid pauses, which change which of equal optima is found

    def values(self, columns: sparse.csr_array) -> Array:
        """The columns' objective coefficients c, as floats. The default is 1 for each."""
        return np.ones(columns.shape[0])

    def heuristic(
        self, duals: Array, seeds: sparse.csr_array, deadline: Deadline
    ) -> sparse.csr_array:
        """Improving columns, perhaps near the seeds. Finding none proves nothing."""
        return self.no_columns()

    @abstractmethod
    def exact(self, duals: Array, deadline: Deadline) -> PricingResult:
        """Solves the pricing problem. If it finishes without a column, none is improving."""

    def no_columns(self) -> sparse.csr_array:
        return sparse.csr_array((0, len(self.rhs)), dtype=bool)

    def improving(self, columns: sparse.csr_array, duals: Array) -> sparse.csr_array:
        """The columns that have a positive reduced cost."""
        return columns[self.values(columns) - columns @ duals > TOLERANCE]

    def solve_pricing_mip(
        self, duals: Array, costs: Array, matrix: Any, rhs: Array, deadline: Deadline
    ) -> PricingResult:
        """The variables are a column's bits, then others in [0, 1] whose `costs` are its value."""
        n = len(duals)
        solved = solve_mip(np.append(-duals, costs), matrix, rhs, 1, deadline, binaries=n)
        found = np.reshape([x[:n] > 0.5 for x in solved.solutions], (-1, n)).astype(bool)
        columns = self.improving(sparse.csr_array(found), duals)
        return PricingResult(columns, max(solved.bound, 0), solved.finished)


class ColumnGeneration:
    """The restricted master over a pool of `columns`, with its latest LP `solution`.

    `bound` is the lowest Lagrangian bound so far. `centre`, the stability centre, is the lowest
    with feasible duals.

    Args:
        feasible_duals: a first centre, if one is known.
        smoothing: Wentges's weights of the centre against the LP's duals, which oscillate. Each
            time that exact pricing finds no column, the next is taken. The last must be 0.
        pool_size: about how many columns are kept.
    """

    def __init__(
        self,
        pricer: Pricer,
        feasible_duals: Array | None = None,
        smoothing: tuple[float, ...] = (0.0,),
        pool_size: float = math.inf,
    ) -> None:
        self.pricer, self.smoothing, self.pool_size, self.stage = pricer, smoothing, pool_size, 0
        self.columns, self.values = pricer.no_columns(), np.zeros(0)
        self.lp = LinearProgram(
            self.values, self.columns.T, pricer.rhs, repeatable=pricer.repeatable
        )
        self.solution = LPResult(0.0, self.values, np.zeros(len(pricer.rhs)))
        self.bound = self.centre = DualBound(self.solution.duals, math.inf, math.inf)
        if feasible_duals is not None:
            value = float(feasible_duals @ pricer.rhs)
            self.bound = self.centre = DualBound(feasible_duals, 0, value)

    @property
    def converged(self) -> bool:
        return self.stage == len(self.smoothing)

    def run(self, deadline: Deadline, after_iteration: Callable[[], object] = lambda: None) -> None:
        """Iterates until the LP is solved, pricing can do no more, or the time is up."""
        going = True
        while going:
            going = self.iterate(deadline)
            after_iteration()

    def iterate(self, deadline: Deadline) -> bool:
        """Solves the master and prices once. Returns whether another iteration could help."""
        if self.converged or (solution := self.lp.solve(deadline)) is None:
            return False
        self.solution = solution
        if not deadline.left():
            return False
        if solution.value >= (1 - _UNSMOOTHED_GAP) * self.centre.value:
            self.stage = len(self.smoothing) - 1
        weight = self.smoothing[self.stage]
        duals = weight * self.centre.duals + (1 - weight) * solution.duals
        count = max(4 * int(np.count_nonzero(solution.x)), _MIN_SEEDS) if len(self.values) else 0
        seeds = self.columns[np.resize(self.ranked(duals)[:count], count)]
        if not self.add(self.pricer.heuristic(duals, seeds, deadline)):
            priced = self.price(duals, deadline)
            if not self.add(priced.columns):
                if not priced.finished:
                    return False
                self.stage += 1
        self._drop_columns()
        return True

    def price(self, duals: Array, deadline: Deadline) -> PricingResult:
        """Exact pricing, and the Lagrangian bound that it gives."""
        priced = self.pricer.exact(duals, deadline)
        g, feasible = priced.max_reduced_cost, priced.finished and not priced.columns.shape[0]
        if self.pricer.unit_values and g < 1:  # Farley's bound: scaled duals are feasible
            duals, g, feasible = duals / (1 - g), 0.0, True
        value = float(duals @ self.pricer.rhs)
        value += self.pricer.max_coalitions * g if g > 0 else 0
        if value < self.bound.value:
            self.bound = DualBound(duals, g, value)
        if feasible and value < self.centre.value:
            self.centre = DualBound(duals, g, value)
        return priced

    def add(self, *columns: sparse.csr_array) -> bool:
        """Adds columns to the pool, and returns whether any of them is new."""
        known = len(self.values)
        if any(some.nnz for some in columns):
            self.columns = distinct_rows(self.columns, *columns)
            values = self.pricer.values(self.columns[known:])
            self.lp.add_columns(values, self.columns[known:])
            self.values = np.append(self.values, values)
            self.solution = self.solution._replace(x=np.pad(self.solution.x, (0, len(values))))
        return len(self.values) > known

    def ranked(self, duals: Array) -> Array:
        """The pool's column numbers, by falling reduced cost."""
        return np.argsort(self.columns @ duals - self.values)

    def _drop_columns(self) -> None:
        if len(self.values) > 1.5 * self.pool_size and not self.converged:
            reduced_costs = self.values - self.columns @ self.solution.duals
            poor = reduced_costs < min(np.sort(reduced_costs)[-int(self.pool_size)], -TOLERANCE)
            self.lp.drop_columns(np.flatnonzero(poor))
            self.columns, self.values = self.columns[~poor], self.values[~poor]
            self.solution = self.solution._replace(x=self.solution.x[~poor])
