"""C-Link with gain linkage (Farinelli, Bicego, Ramchurn and Zucchelli, IJCAI 2013).

From the singletons, it merges the two coalitions that gain most by it, until none would gain.
"""

from typing import Any

import numpy as np

from csgtorch.runtime.compiling import kernel
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.table.tabulation import in_time

MAX_AGENTS = 5000
_CELLS_AT_ONCE = 2**18


@kernel
def _list_unions(
    agents: Array, starts: Array, sizes: Array, firsts: Array, seconds: Array, out: Array
) -> None:
    """The members of each pair's union, one union after another."""
    end = 0
    for pair in range(len(firsts)):
        for coalition in firsts[pair], seconds[pair]:
            for at in range(starts[coalition], starts[coalition] + sizes[coalition]):
                out[end], end = agents[at], end + 1


def warm_up_clink() -> None:
    none = np.zeros(0, np.int64)
    _list_unions(none, none, none, none, none, none)


def clink(incumbent: Incumbent[Any], deadline: Deadline) -> None:
    """A coalition is numbered by its first member. Of equal gains, the first pair wins."""
    if (n := incumbent.n) > MAX_AGENTS:
        raise LimitReached(f"it keeps a gain for every pair, up to {MAX_AGENTS:,} agents")
    labels, values = np.arange(n), incumbent.problem.alone.copy()
    gains = np.zeros((n, n), values.dtype)

    game, sizes = incumbent.problem.game, np.ones(n, np.int64)
    incumbent.problem.coalitions_valued = n

    def update_gains(firsts: Array, seconds: Array) -> None:
        fit = sizes[firsts] + sizes[seconds] <= incumbent.max_size
        gains[firsts[~fit], seconds[~fit]] = gains[seconds[~fit], firsts[~fit]] = 0
        firsts, seconds = firsts[fit], seconds[fit]
        lists = np.argsort(labels, kind="stable"), sizes.cumsum() - sizes, sizes
        cells = sizes.max() + game.m + game.r
        at_once = min(_CELLS_AT_ONCE // cells + 1, game.coalitions_at_once)

        def merge(first: int) -> None:
            one, other = firsts[first : first + at_once], seconds[first : first + at_once]
            starts = np.append(0, (sizes[one] + sizes[other]).cumsum())
            _list_unions(*lists, one, other, entries := np.empty(starts[-1], np.int64))
            merged = game.coalition_values(from_rows(starts, entries, n))
            gains[one, other] = gains[other, one] = merged - values[one] - values[other]
            incumbent.problem.coalitions_valued += len(one)

        in_time(merge, range(0, len(firsts), at_once), deadline)

    try:
        deadline.check()
        update_gains(*np.triu_indices(n, 1))
        partners = gains.argmax(axis=1)
        while (best := gains[np.arange(n), partners]).max() > 0:
            kept = int(best.argmax())
            joined = int(partners[kept])
            values[kept] += values[joined] + gains[kept, joined]
            labels[labels == joined], gains[joined], gains[:, joined] = kept, 0, 0
            sizes[kept], sizes[joined] = sizes[kept] + sizes[joined], 0
            others = np.flatnonzero((sizes > 0) & (np.arange(n) != kept))
            update_gains(np.full_like(others, kept), others)
            stale = (partners == joined) | (partners == kept) | (gains[:, kept] >= best)
            stale = np.flatnonzero(stale & ((best > 0) | (gains[:, kept] > 0)))
            partners[stale] = gains[stale].argmax(axis=1)
    finally:
        incumbent.offer(labels)
