"""LPs and MIPs on HiGHS: maximise c·x with A x ≤ b and 0 ≤ x ≤ u. Rows may have lower limits too.

This is the one place that knows HiGHS's tolerances, and widens bounds by them.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array

TOLERANCE = 1e-6
_DUAL_TOLERANCE = 1e-7  # HiGHS may treat each smaller cost as 0
_MAX_FLOAT_TOTAL = 10**7  # its tolerances are absolute, so totals are scaled to about this
_MAX_SHARE_STEPS = 10**5  # so that one step is well above them

_Status = highspy.HighsModelStatus
_PRIMAL_SIMPLEX = 4  # new columns leave the basis feasible
_LP_SLICE_SECONDS = 0.25  # an LP pauses so often, to notice a stop
# Presolve seldom looks at the clock, and can take seconds past this size.
_MAX_ENTRIES_TO_PRESOLVE = 30_000


class LPResult(NamedTuple):
    value: float
    x: Array
    duals: Array  # of the rows


class MIPResult(NamedTuple):
    solutions: list[Array]  # each better than the one before
    bound: float  # the dual bound, widened; valid even if HiGHS was stopped, and perhaps infinite
    finished: bool


def float_scale(total: int) -> int:
    """What to divide exact integers by, where their sum can reach `total`."""
    return max(1, total // _MAX_FLOAT_TOTAL)


def margin(total: float) -> float:
    """An upper bound on the rounding error of a total in floats."""
    return abs(total) * 1e-9 + TOLERANCE


def integer_bound(bound: float, unit: int = 1) -> Any:
    """Widens an upper bound in floats, and floors it for an integer objective."""
    return math.floor(Fraction(bound + margin(bound)) * unit) if math.isfinite(bound) else bound


def shares_rounded_up(amounts: Any, total: int) -> Any:
    """Python integers as shares of `total`, in steps that HiGHS can tell apart.

    Where a sum misses a row's limit by about its tolerance, presolve can lose the best solution.
    """
    steps = min(total, _MAX_SHARE_STEPS)
    return -(-amounts * steps // total) / steps


class LinearProgram:
    """An LP that keeps its basis between solves. A `repeatable` one is never paused."""

    def __init__(
        self,
        costs: Array,
        matrix: Any,
        limits: Array,
        upper: ArrayLike = np.inf,
        repeatable: bool = False,
        lower: ArrayLike = -np.inf,
    ) -> None:
        self.highs = _loaded(costs, matrix, (lower, limits), upper, 0)
        self.least_duals = np.where(np.isinf(lower), 0, -np.inf)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self.slice_seconds = math.inf if repeatable else _LP_SLICE_SECONDS

    def add_columns(self, costs: Array, columns: sparse.csr_array) -> None:
        """Adds a column for each row of `columns`."""
        count = len(costs)
        entries = columns.indptr[:-1], columns.indices, columns.data.astype(float)
        self.highs.addCols(
            count, costs, np.zeros(count), np.full(count, np.inf), columns.nnz, *entries
        )

    def drop_columns(self, numbers: Array) -> None:
        self.highs.deleteCols(len(numbers), numbers)

    def set_costs(self, costs: Array) -> None:
        self.highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def solve(self, deadline: Deadline) -> LPResult | None:
        """The optimal solution, or None if the LP was not solved to the end."""
        # The limit applies to this object's total.
        while left := deadline.left():
            limit = self.highs.getRunTime() + min(left, self.slice_seconds)
            self.highs.setOptionValue("time_limit", limit)
            _run(self.highs)
            status = self.highs.getModelStatus()
            if status == _Status.kOptimal:
                found = self.highs.getSolution()
                duals = np.maximum(found.row_dual, self.least_duals)
                return LPResult(self.highs.getObjectiveValue(), np.array(found.col_value), duals)
            if status == _Status.kModelEmpty:
                return LPResult(0.0, np.zeros(0), np.zeros(self.highs.getNumRow()))
            if status != _Status.kTimeLimit:
                break
        return None


def solve_mip(
    costs: Array,
    matrix: Any,
    limits: Array,
    upper: ArrayLike,
    deadline: Deadline,
    binaries: int | None = None,
    start: Array | None = None,
    lower: ArrayLike = -np.inf,
) -> MIPResult:
    """Solves a MIP, perhaps from `start`. With `binaries`, only so many are integer variables."""
    if not deadline.left():
        return MIPResult([], math.inf, False)
    highs, solutions = _loaded(costs, matrix, (lower, limits), upper, binaries or len(costs)), []
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("time_limit", deadline.left())
    if matrix.nnz > _MAX_ENTRIES_TO_PRESOLVE:
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("mip_detect_symmetry", False)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start)), start.astype(float))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not deadline.left()))
    highs.cbMipImprovingSolution.subscribe(
        lambda event: solutions.append(np.array(event.data_out.mip_solution))
    )
    _run(highs)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible and start is None and np.isfinite(lower).any():
        return MIPResult([], -math.inf, True)
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        solutions.append(np.array(highs.getSolution().col_value))
    has_bound = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt)
    # A run that is stopped before its first LP can leave the bound unset.
    has_bound &= status == _Status.kOptimal or info.simplex_iteration_count > 0
    bound = info.mip_dual_bound if has_bound and math.isfinite(info.mip_dual_bound) else math.inf
    if solutions:  # some releases of HiGHS have stated a bound below their own solution
        best = float(costs @ solutions[-1])
        if bound < best - 1e-4 * (1 + abs(best)):
            return MIPResult(solutions, math.inf, False)
    bound += TOLERANCE + _DUAL_TOLERANCE * len(costs)
    return MIPResult(solutions, bound, status == _Status.kOptimal)


def _run(highs: Any) -> None:
    """A thread's first run fixes HiGHS's thread count there, and runs that ask for another fail.

    So the main thread is left to the user's own programs.
    """
    if threading.current_thread() is threading.main_thread():
        with ThreadPoolExecutor(1, "csgtorch-highs") as pool:
            pool.submit(highs.run).result()
    else:
        highs.run()


def _loaded(
    costs: Array, matrix: Any, limits: tuple[ArrayLike, Array], upper: ArrayLike, integers: int
) -> Any:
    columns, (rows, count) = sparse.csc_array(matrix, dtype=float), matrix.shape
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.passModel(
        count,
        rows,
        columns.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        costs,
        np.zeros(count),
        np.full(count, upper, float),
        np.full(rows, limits[0], float),
        limits[1],
        columns.indptr[:-1],
        columns.indices,
        columns.data,
        (np.arange(count) < integers).astype(np.int32),
    )
    return highs
