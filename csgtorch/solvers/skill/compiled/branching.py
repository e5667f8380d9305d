"""Branch and bound for set partitioning over a fixed pool of columns, with up to 128 rows.

A column's *slack* is minus its reduced cost, and the search looks for a partition whose total slack
is within a budget. A node lists the columns that still fit. While they are many, the dual simplex
method solves the node's LP from its parent's basis, and reduced-cost fixing shortens the list. It
branches on the best column of the row that has the fewest: first with that column, then without.

A pivot moves the duals along a row of the basis's inverse. That keeps every partition's slack the
same whatever the row holds, so drift in the inverse can weaken a bound, but not make it wrong.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.csr import Array

MAX_ROWS = 128

# A node's row: its range of columns, its phase, the pivots left for its LP (or −1 for no LP), and
# the row and column that it branches on.
START, STOP, PHASE, PIVOTS, ROW, CHOSEN = range(NODE_FIELDS := 6)
NEW, PIVOTING, SOLVED, BRANCHING, RETURNED = range(5)
DEPTH, STAMP = range(STATE_FIELDS := 2)
PAUSED, FOUND, ENDED, OUT_OF_SPACE = range(4)

_LISTS_HELD = 16  # as multiples of the root's; lists shrink fast with depth
_TOLERANCE = 1e-7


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
    stamps: Array  # (columns + 1,): equal to `state[STAMP]` for those in the current node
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
        search.slacks[:count] = slacks + shortfall * sizes
        search.spent[0] = -shortfall * counts.sum()
        search.columns[:count], search.nodes[0, STOP] = np.arange(count), count
        search.inverses[0, :, :rows], search.amounts[0] = np.eye(rows), counts
        words, bits = np.divmod(np.arange(rows, dtype=np.uint64), np.uint64(64))
        for word, masks in enumerate(search.masks):
            masks[:count] = matrix @ ((words == word).astype(np.uint64) << bits)
        return search


@kernel
def branch(search: Branching, budget: float, work: int) -> int:
    """Searches for about that much work. After `FOUND`, the nodes' `CHOSEN` are a partition."""
    state = search.state
    while state[DEPTH] >= 0:
        if work <= 0:
            return PAUSED
        depth = state[DEPTH]
        node = search.nodes[depth]
        work, is_open = work - 20 - (node[STOP] - node[START]), True
        if node[PHASE] == RETURNED:
            for row in search.members[node[CHOSEN]]:
                search.counts[row] += 1
            node[PHASE] = NEW if node[PIVOTS] >= 0 else BRANCHING
        elif search.spent[depth] > budget:
            is_open = False
        elif node[PHASE] == NEW:
            _begin(search, node, budget - search.spent[depth])
        elif node[PHASE] == PIVOTING:
            work -= 3 * (node[STOP] - node[START]) + search.inverses[depth].size // 4
            is_open = _pivot(search, depth, budget)
        elif node[PHASE] == SOLVED:
            work -= 6 * (node[STOP] - node[START])
            is_open = _choose_row(search, node, budget - search.spent[depth])
        elif 2 * node[STOP] - node[START] > len(search.columns):
            return OUT_OF_SPACE
        else:
            is_open = _add_child(search, depth, budget)
            if is_open and search.nodes[depth + 1, ROW] < 0:
                return FOUND
        state[DEPTH] -= not is_open
    return ENDED


@inlined
def _begin(search: Branching, node: Array, room: float) -> None:
    _fix_columns(search, node, room)
    node[PHASE] = SOLVED
    if node[PIVOTS] >= 0:
        search.state[STAMP] += 1
        for column in search.columns[node[START] : node[STOP]]:
            search.stamps[column] = search.state[STAMP]
        node[PHASE], node[PIVOTS] = PIVOTING, 4 * len(search.counts)


@phase
def _fix_columns(search: Branching, node: Array, room: float) -> None:
    """Reduced-cost fixing: drops the columns whose slack exceeds the room."""
    everyone = ~np.uint64(0)
    node[STOP] = _copy_fitting(search, node, node[START], everyone, everyone, room)
    if node[STOP] - node[START] < search.min_lp_columns:
        node[PIVOTS] = -1


@inlined
def _copy_fitting(search: Branching, node: Array, to: int, low: int, high: int, room: float) -> int:
    """Copies the columns within two words of rows and the room. Returns where the copies stop."""
    lows, highs, slacks, columns = search.masks[0], search.masks[1], search.slacks, search.columns
    end = np.uint64(to)
    for at in range(np.uint64(node[START]), np.uint64(node[STOP])):
        fits = (lows[at] & ~low | highs[at] & ~high == 0) & (slacks[at] <= room)
        lows[end] = lows[at]
        highs[end] = highs[at]
        slacks[end] = slacks[at]
        columns[end] = columns[at]
        end += np.uint64(fits)
    return np.int64(end)  # type: ignore[return-value]


@phase
def _pivot(search: Branching, depth: int, budget: float) -> bool:
    """One step of the dual simplex method. Returns whether the node's bound is within budget."""
    node, inverse, amounts = search.nodes[depth], search.inverses[depth], search.amounts[depth]
    leaving, node[PIVOTS] = _leaving_row(search, depth), max(node[PIVOTS] - 1, 0)
    node[PHASE] = SOLVED
    if leaving < 0 or not node[PIVOTS]:
        return True
    direction, rate, length, agents = search.scratch[0], 0.0, 0.0, 0
    for row in range(len(amounts)):
        direction[row] = inverse[leaving, row] * np.sign(amounts[leaving])
        rate, length = rate + direction[row] * search.counts[row], length + abs(direction[row])
        agents += search.counts[row]
    direction[-1] = 0.0
    columns, slacks = search.columns[node[START] : node[STOP]], search.slacks[node[START] :]
    products, members = search.products, search.members
    entering, step = -1, 1.01 * (budget - search.spent[depth] + _TOLERANCE) / max(rate, 1e-300)
    for at in range(len(columns)):
        product = 0.0
        for place in range(members.shape[1]):
            product += direction[members[columns[at], place]]
        products[at] = product
        # The tolerance breaks ties towards a large pivot.
        if slacks[at] + 1e-9 < step * (product - _TOLERANCE):
            entering, step = at, (slacks[at] + 1e-9) / product
    step = slacks[entering] / products[entering] if entering >= 0 else step
    if not step * length <= search.max_step:
        return True
    shortfall = 0.0
    for at in range(len(columns)):
        slacks[at] -= step * products[at]
        shortfall = max(shortfall, -slacks[at])
    for at in range(len(columns) if shortfall > 0 else 0):  # lowers every dual, to stay feasible
        slacks[at] += shortfall * search.sizes[columns[at]]
    search.spent[depth] += step * rate - shortfall * agents
    if entering >= 0 and search.spent[depth] <= budget:
        _exchange(search, depth, leaving, columns[entering])
        node[PHASE] = PIVOTING
    return search.spent[depth] <= budget


@inlined
def _leaving_row(search: Branching, depth: int) -> int:
    """Picks by steepest edge a basic variable that is negative, or positive but fixed."""
    best, best_score = -1, 0.0
    for row, amount in enumerate(search.amounts[depth]):
        is_listed = search.stamps[search.basics[depth, row]] == search.state[STAMP]
        if amount < -_TOLERANCE or (amount > _TOLERANCE and not is_listed):
            entries, norm = search.inverses[depth, row], 1
            for at in range(len(entries)):
                norm += int(entries[at] * entries[at] * 2.0**24)  # integer sums are vectorised
            if amount * amount > best_score * norm:
                best, best_score = row, amount * amount / norm
    return best


@inlined
def _exchange(search: Branching, depth: int, leaving: int, column: int) -> None:
    inverse, amounts, factors = search.inverses[depth], search.amounts[depth], search.scratch[1]
    _times_inverse(search, depth, column, factors)
    pivot_row = search.scratch[0]
    for at in range(len(pivot_row)):
        pivot_row[at] = inverse[leaving, at] / factors[leaving]
    amount = amounts[leaving] / factors[leaving]
    factors[leaving] -= 1
    for row in range(len(amounts)):
        factor = factors[row]
        if abs(factor) > 1e-12:
            entries, amounts[row] = inverse[row], amounts[row] - factor * amount
            for at in range(len(entries)):
                entries[at] -= factor * pivot_row[at]
    search.basics[depth, leaving] = column


@inlined
def _times_inverse(search: Branching, depth: int, column: int, out: Array) -> None:
    rows = search.members[column, : search.sizes[column]]
    for at in range(search.inverses.shape[1]):
        total = 0.0
        for row in rows:
            total += search.inverses[depth, at, row]
        out[at] = total


@phase
def _choose_row(search: Branching, node: Array, room: float) -> bool:
    """Picks the branching row. Returns False if the rows' least slacks rule the node out."""
    _fix_columns(search, node, room)
    weights, shares, members = search.scratch[0], search.scratch[1], search.members
    for row in range(len(weights)):
        weights[row], shares[row] = 0.0, np.inf
    for at in range(np.uint64(node[START]), np.uint64(node[STOP])):
        column, slack = search.columns[at], search.slacks[at]
        # A column that takes most of the room has a small subtree.
        share, weight = slack / search.sizes[column], 0.05 + (1 - slack / (room + 1e-300)) ** 2
        for row in members[column, : search.sizes[column]]:
            weights[row], shares[row] = weights[row] + weight, min(shares[row], share)
    node[ROW], node[PHASE] = -1, BRANCHING
    for row in range(len(weights) - 1):
        if search.counts[row]:
            room -= shares[row] * search.counts[row]
            if node[ROW] < 0 or weights[row] < weights[node[ROW]]:
                node[ROW] = row
    return room >= 0 and node[ROW] >= 0


@phase
def _add_child(search: Branching, depth: int, budget: float) -> bool:
    """Takes the branching row's best column, if any. A child with no rows left has `ROW` −1."""
    node, child, best = search.nodes[depth], search.nodes[depth + 1], -1
    words, bit = search.masks[node[ROW] >> 6], np.uint64(1) << np.uint64(node[ROW] & 63)
    least = room = budget - search.spent[depth]
    for at in range(np.uint64(node[START]), np.uint64(node[STOP])):
        if (search.slacks[at] if words[at] & bit else np.inf) <= least:
            best, least = np.int64(at), search.slacks[at]  # type: ignore[assignment]
    if best < 0:
        return False
    node[CHOSEN], node[PHASE] = search.columns[best], RETURNED
    for row in search.members[node[CHOSEN]]:
        search.counts[row] -= 1
    low = high = np.uint64(0)
    for row in range(len(search.counts) - 1):
        bit = np.uint64(search.counts[row] > 0) << np.uint64(row & 63)
        low, high = (low | bit, high) if row < 64 else (low, high | bit)
    child[START], child[PHASE], child[ROW] = node[STOP], SOLVED, 0 if low | high else -1
    child[STOP] = _copy_fitting(search, node, node[STOP], low, high, room - least)
    search.spent[depth + 1], search.slacks[best] = search.spent[depth] + least, np.inf
    child[PIVOTS] = -1
    if node[PIVOTS] >= 0 and child[STOP] - child[START] >= search.min_lp_columns:
        _times_inverse(search, depth, node[CHOSEN], search.scratch[0])
        for row in range(search.inverses.shape[1]):
            search.amounts[depth + 1, row] = search.amounts[depth, row] - search.scratch[0, row]
            search.basics[depth + 1, row] = search.basics[depth, row]
            source, copy = search.inverses[depth, row], search.inverses[depth + 1, row]
            for at in range(len(source)):
                copy[at] = source[at]
        child[PHASE], child[PIVOTS] = NEW, 0
    search.state[DEPTH] += 1
    return True
