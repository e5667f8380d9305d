"""The state of `branching.py`'s search."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.solvers.core.csr import Array

MAX_ROWS = 128

# A node's row: its range of columns, its phase, the pivots left for its LP (or −1 for no LP), and
# the row and column that it branches on.
START, STOP, PHASE, PIVOTS, ROW, CHOSEN = range(NODE_FIELDS := 6)
NEW, PIVOTING, SOLVED, BRANCHING, RETURNED = range(5)
DEPTH, STAMP = range(STATE_FIELDS := 2)
PAUSED, FOUND, ENDED, OUT_OF_SPACE = range(4)

_LISTS_HELD = 16  # as multiples of the root's; lists shrink fast with depth


class Branching(NamedTuple):
    members: Array  # (columns, width) uint8 rows, padded with the number of rows
    sizes: Array  # (columns,)
    max_step: float  # of the duals in one pivot, which keeps rounding errors within the margin
    min_lp_columns: int  # a node with fewer solves no LP
    counts: Array  # (rows + 1,): what is left of each row
    state: Array
    nodes: Array
    spent: Array  # (levels,): a lower bound on a partition's slack, less its listed columns'
    # Every open node's list, one range after another.
    columns: Array
    slacks: Array
    masks: Array  # (2, places) uint64
    # Each level's LP.
    inverses: Array  # (levels, rows, rows + 1), with a last column of 0
    basics: Array  # (levels, rows): columns, or −1
    amounts: Array  # (levels, rows): the basic solution
    stamps: Array  # (columns + 1,): equal to `state[STAMP]` for those in the node in hand
    products: Array  # (columns,) scratch
    scratch: Array  # (2, rows + 1)

    @classmethod
    def of(
        cls,
        matrix: sparse.csr_array,
        slacks: Array,
        counts: Array,
        max_step: float,
        min_lp_columns: int,
    ) -> "Branching":
        """At the root, for a (columns, rows) matrix, with an artificial basis."""
        (count, rows), sizes, levels = matrix.shape, np.diff(matrix.indptr), int(counts.sum()) + 2
        members = np.full((count, sizes.max()), rows, np.uint8)
        members[np.arange(members.shape[1]) < sizes[:, None]] = matrix.indices
        places = _LISTS_HELD * count + levels * min(count, 4096)
        search = cls(
            members=members,
            sizes=sizes.astype(np.int64),
            max_step=max_step,
            min_lp_columns=min_lp_columns,
            counts=np.append(counts, 0).astype(np.int64),
            state=np.zeros(STATE_FIELDS, np.int64),
            nodes=np.zeros((levels, NODE_FIELDS), np.int64),
            spent=np.zeros(levels),
            columns=np.empty(places, np.uint32),
            slacks=np.empty(places),
            masks=np.empty((2, places), np.uint64),
            inverses=np.zeros((levels, rows, rows + 1)),
            basics=np.full((levels, rows), -1),
            amounts=np.zeros((levels, rows)),
            stamps=np.full(count + 1, -1),
            products=np.empty(count),
            scratch=np.zeros((2, rows + 1)),
        )
        # Pricing has a tolerance, so the duals may be a little infeasible.
        shortfall = max(-float(slacks.min()), 0)
        search.slacks[:count], search.spent[0] = (
            slacks + shortfall * sizes,
            -shortfall * counts.sum(),
        )
        search.columns[:count], search.nodes[0, STOP] = np.arange(count), count
        search.inverses[0, :, :rows], search.amounts[0] = np.eye(rows), counts
        words, bits = np.divmod(np.arange(rows, dtype=np.uint64), np.uint64(64))
        for word, masks in enumerate(search.masks):
            masks[:count] = matrix @ ((words == word).astype(np.uint64) << bits)
        return search
