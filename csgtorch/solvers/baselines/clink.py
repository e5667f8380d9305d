"""C-Link with gain linkage (Farinelli, Bicego, Ramchurn and Zucchelli, IJCAI 2013).

From the singletons, it merges the two coalitions that gain most by it, until none would gain.
"""

from typing import Any

import numpy as np
from scipy import sparse

from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of
from csgtorch.solvers.core.table.tabulation import in_time

MAX_AGENTS = 5000
_CELLS_AT_ONCE = 2**18


def clink(incumbent: Incumbent[Any], deadline: Deadline) -> None:
    """A coalition is numbered by its first member. Of equal gains, the first pair wins."""
    if (n := incumbent.n) > MAX_AGENTS:
        raise LimitReached(f"it keeps a gain for every pair, up to {MAX_AGENTS:,} agents")
    labels, values = np.arange(n), incumbent.problem.alone.copy()
    gains = np.zeros((n, n), values.dtype)

    def update_gains(members: sparse.csr_array, firsts: Array, seconds: Array) -> None:
        sizes = np.diff(members.indptr)
        gains[firsts, seconds] = gains[seconds, firsts] = 0
        fit = np.flatnonzero(sizes[firsts] + sizes[seconds] <= incumbent.max_size)
        cells = sizes.max() + incumbent.problem.game.m + incumbent.problem.game.r
        at_once = min(_CELLS_AT_ONCE // cells + 1, incumbent.problem.game.coalitions_at_once)

        def merge(first: int) -> None:
            some = fit[first : first + at_once]
            one, other = firsts[some], seconds[some]
            merged = incumbent.problem.coalition_values(members[one] + members[other])
            gains[one, other] = gains[other, one] = merged - values[one] - values[other]

        in_time(merge, range(0, len(fit), at_once), deadline)

    try:
        update_gains(members_of(labels), *np.triu_indices(n, 1))
        partners = gains.argmax(axis=1)
        while (best := gains[np.arange(n), partners]).max() > 0:
            kept = int(best.argmax())
            joined = int(partners[kept])
            values[kept] += values[joined] + gains[kept, joined]
            labels[labels == joined], gains[joined], gains[:, joined] = kept, 0, 0
            others = np.setdiff1d(labels, kept)
            update_gains(members_of(labels), np.full_like(others, kept), others)
            stale = (partners == joined) | (partners == kept) | (gains[:, kept] >= best)
            stale = np.flatnonzero(stale & ((best > 0) | (gains[:, kept] > 0)))
            partners[stale] = gains[stale].argmax(axis=1)
    finally:
        incumbent.offer(labels)
