"""Proves a small game's optimum from its table: the LP, exact cover, or else the subset DP."""

from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from csgtorch.games.subsets import MAX_TABLE_AGENTS, TableTooLarge, check_table_fits
from csgtorch.solvers.core.clock import NEVER, Deadline, LimitReached
from csgtorch.solvers.core.column_generation import ColumnGeneration
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.table.exact_cover import ExactCover, new_cover, search
from csgtorch.solvers.core.table.pricing import Table, TablePricer
from csgtorch.solvers.core.table.subset_dp import (
    MAX_AGENTS_IN_PYTHON,
    close_with,
    dp_seconds,
    run_dp,
)

MAX_AGENTS_FOR_THE_DP_ALONE = 16

_SECONDS_PER_COALITION = 2e-8  # roughly, to tabulate it and price it a few times
_MAX_SHARE_BEFORE_THE_TABLE = 0.25


def turn_before_the_table(n: int, deadline: Deadline) -> Deadline:
    """For a kind's own bounders: as long as the table should take, so at most half is wasted."""
    return deadline.share(_MAX_SHARE_BEFORE_THE_TABLE).within(2**n * _SECONDS_PER_COALITION)


def table_is_in_reach(n: int, deadline: Deadline) -> bool:
    return n <= MAX_TABLE_AGENTS and 2**n * _SECONDS_PER_COALITION < deadline.left()


def prove_from_table(
    incumbent: Incumbent[Any], values: Array, deadline: Deadline, threads: int = 1
) -> None:
    """Where the LP's gap is wide, the subset DP is quicker, so pricing leaves it time if it can."""
    n = incumbent.n
    if values.dtype == object and n > MAX_AGENTS_IN_PYTHON:
        return
    if n > MAX_AGENTS_FOR_THE_DP_ALONE:
        dp_fits = 1.25 * dp_seconds(n) < deadline.left()
        with suppress(LimitReached):
            turn = deadline.within(dp_seconds(n) / 4 + 0.05) if dp_fits else deadline
            prove_by_pricing(incumbent, Table(values, incumbent.max_size, turn, threads), turn)
        if incumbent.is_closed():
            return
        deadline.check(dp_seconds(n) / 2)
    with suppress(TableTooLarge):
        check_table_fits(n)
        close_with(incumbent, run_dp(values, incumbent.max_size, deadline))


def prove_by_pricing(incumbent: Incumbent[Any], table: Table, deadline: Deadline) -> None:
    """Every pass gives an upper bound, and so does every round of the exact cover."""
    pricer = TablePricer(table, deadline)
    master = ColumnGeneration(pricer)
    master.add(pricer.columns_of(pricer.first_columns))

    def update() -> None:
        ExactCover(incumbent, table, pricer.feasible).exclude(0)
        incumbent.offer(_rounded(master))

    master.run(deadline, update)
    ExactCover(incumbent, table, pricer.feasible).run(deadline)


def _rounded(master: ColumnGeneration) -> Array:
    """The LP's columns that fit, largest share first. The others form one coalition."""
    labels = np.zeros(master.columns.shape[1], np.int64)
    x, starts = master.solution.x, master.columns.indptr
    for number, column in enumerate(np.argsort(-x)[: np.count_nonzero(x)], start=1):
        members = master.columns.indices[starts[column] : starts[column + 1]]
        if not labels[members].any():
            labels[members] = number
    return labels


def warm_up_pricing(n: int) -> None:
    """Calls each of its compiled loops once, if a game of n agents can need them."""
    if MAX_AGENTS_FOR_THE_DP_ALONE < n <= MAX_TABLE_AGENTS:
        _warm_up()


@cache
def _warm_up() -> None:
    table = Table(np.array([0, 0, 0, 1]), 2, NEVER, 1)
    scan = TablePricer(table, NEVER).feasible
    found = table.candidates(scan, 1, 1, NEVER)
    search(table.priced(scan.duals), new_cover(table, True, found, 0, 1), 0)
