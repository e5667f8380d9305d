"""IDP, the improved dynamic program (Rahwan and Jennings, AAMAS 2008).

A coalition of s agents is split only into parts of at most n − s, unless it is the grand coalition.
Every partition can still be reached, with about 38% of the plain program's 3^n / 2 splits.
"""

from functools import cache
from typing import Any

import numpy as np

from csgtorch.games.subsets import check_table_fits, subset_sizes
from csgtorch.solvers.characteristic.rounding import solve_table
from csgtorch.solvers.core.clock import NEVER, Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.table.subset_dp import (
    MAX_AGENTS_IN_PYTHON,
    close_with,
    improved_dp,
    run_dp,
)


def idp(incumbent: Incumbent[Any], deadline: Deadline) -> None:
    device = incumbent.problem.request.device

    def run_idp(on_table: Incumbent[Any], table: Array) -> None:
        if table.dtype == object and on_table.n > MAX_AGENTS_IN_PYTHON:
            raise LimitReached(f"with totals past 64 bits, it takes {MAX_AGENTS_IN_PYTHON} agents")
        check_table_fits(on_table.n)  # IDP works on a copy
        close_with(on_table, best_values(table[None], on_table.max_size, device, deadline)[0])

    solve_table(incumbent, run_idp, deadline)


def best_values(tables: Array, max_size: int, device: str, deadline: Deadline) -> Array:
    """Runs IDP on (games, 2^n) tables. On a GPU, it runs as tensor ops."""
    if device == "cpu" or tables.dtype == object:
        scratch = _scratch(tables.shape[1].bit_length() - 1)
        done = [run_dp(table, max_size, deadline, improved_dp, scratch) for table in tables]
        return done[0][None] if len(done) == 1 else np.stack(done)
    from csgtorch.solvers.baselines.idp_tensors import on_device

    return on_device(tables, max_size, device, deadline)


@cache
def warm_up() -> None:
    best_values(np.zeros((1, 2), np.int64), 1, "cpu", NEVER)


def _scratch(n: int) -> tuple[Array, Array]:
    """The `by_size` and `halves` arrays that `improved_dp` takes."""
    return _by_size((n + 1) // 2), np.zeros((3, 2 ** ((n + 1) // 2)), np.uint32)


@cache
def _by_size(most: int) -> Array:
    by_size = np.zeros((most + 1, most + 2 + 2**most), np.uint32)
    for bits, row in enumerate(by_size):
        sizes = subset_sizes(bits)
        row[1 : bits + 2] = np.bincount(sizes).cumsum()
        row[bits + 2 : bits + 2 + 2**bits] = np.argsort(sizes, kind="stable")
    return by_size
