"""Linear and integer programs on HiGHS: maximise c·x with A x ≤ b and 0 ≤ x ≤ u."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline

_Status = highspy.HighsModelStatus
_PRIMAL_SIMPLEX = 4  # new columns leave the basis feasible
# Presolve seldom looks at the clock, and can take seconds past this size.
_MAX_ENTRIES_TO_PRESOLVE = 30_000


class Linear(NamedTuple):
    value: float
    amounts: Array
    duals: Array  # of the rows


class Integer(NamedTuple):
    solutions: list[Array]  # each better than the one before
    bound: float  # HiGHS's dual bound, valid even if it was stopped; perhaps infinite
    finished: bool


class LinearProgram:
    """It keeps its basis between solves."""

    seconds_at_a_time = 0.25

    def __init__(self, costs: Array, matrix: Any, limits: Array, most: ArrayLike = np.inf) -> None:
        self.highs = _loaded(costs, matrix, limits, most, False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)

    def add_columns(self, costs: Array, columns: sparse.csr_array) -> None:
        """`columns` has a row for each."""
        count = len(costs)
        entries = columns.indptr[:-1], columns.indices, columns.data.astype(float)
        self.highs.addCols(
            count, costs, np.zeros(count), np.full(count, np.inf), columns.nnz, *entries
        )

    def drop_columns(self, numbers: Array) -> None:
        self.highs.deleteCols(len(numbers), numbers)

    def set_costs(self, costs: Array) -> None:
        self.highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def solve(self, deadline: Deadline) -> Linear | None:
        """None unless it is solved to the end: an unfinished LP says nothing."""
        # The limit applies to this object's total. Short ones let a stop be noticed.
        while left := deadline.left():
            limit = self.highs.getRunTime() + min(left, self.seconds_at_a_time)
            self.highs.setOptionValue("time_limit", limit)
            _run(self.highs)
            status = self.highs.getModelStatus()
            if status == _Status.kOptimal:
                found = self.highs.getSolution()
                duals = np.maximum(found.row_dual, 0)
                return Linear(self.highs.getObjectiveValue(), np.array(found.col_value), duals)
            if status != _Status.kTimeLimit:
                break
        return None


def solve_integer(
    costs: Array,
    matrix: Any,
    limits: Array,
    most: ArrayLike,
    deadline: Deadline,
    whole: ArrayLike = True,
    start: Array | None = None,
) -> Integer:
    """`whole` says which variables are integers."""
    if not deadline.left():
        return Integer([], math.inf, False)
    highs, solutions = _loaded(costs, matrix, limits, most, whole), []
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
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        solutions.append(np.array(highs.getSolution().col_value))
    has_bound = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt)
    # A run that is stopped before its first LP can leave the bound unset.
    has_bound &= status == _Status.kOptimal or info.simplex_iteration_count > 0
    bound = info.mip_dual_bound if has_bound and math.isfinite(info.mip_dual_bound) else math.inf
    if solutions:  # some releases of HiGHS have stated a bound below their own solution
        best = float(costs @ solutions[-1])
        if bound < best - 1e-4 * (1 + abs(best)):
            return Integer(solutions, math.inf, False)
    return Integer(solutions, bound, status == _Status.kOptimal)


def _run(highs: Any) -> None:
    """A thread's first run fixes HiGHS's thread count there, and runs that ask for another fail.

    So the main thread is left to the user's own programs.
    """
    if threading.current_thread() is threading.main_thread():
        with ThreadPoolExecutor(1, "csgtorch-highs") as pool:
            pool.submit(highs.run).result()
    else:
        highs.run()


def _loaded(costs: Array, matrix: Any, limits: Array, most: ArrayLike, whole: ArrayLike) -> Any:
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
        np.full(count, most, float),
        np.full(rows, -np.inf),
        limits,
        columns.indptr[:-1],
        columns.indices,
        columns.data,
        np.full(count, whole, np.int32),
    )
    return highs
