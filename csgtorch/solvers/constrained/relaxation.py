"""The set-partitioning LP, solved by pricing over all the columns, and the pools that it gives.

Duals are integers in the columns' fine unit, and are raised until no reduced cost is positive. So
the bound and every slack are exact, whatever the LP's floats were.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.constraints.conflicts import possible_counts
from csgtorch.runtime.compiling import kernel
from csgtorch.solvers.constrained.columns import Block, Columns
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import LinearProgram

NO_SHARE = -(2**62)
_LARGEST_COST = 1e3  # of a column in the LP
_ARTIFICIAL_COSTS = 4, 200  # times that and n; the second only if the first leaves one in use
_COLUMNS_PER_PASS, _ALL_AT_ONCE = 1000, 3000
_MIN_REDUCED_COST = 1e-7


class Duals(NamedTuple):
    """A partition of k columns is worth `bound` less their slacks and `count_slacks[k]`."""

    agents: Array  # (n,)
    per_coalition: int  # of the row that counts the coalitions
    bound: int
    count_slacks: Array  # (n + 2,): beyond any budget for a count that is not allowed

    def slacks(self, block: Block) -> Array:
        found, shares = np.empty(len(block.values), np.int64), np.zeros((2, 0), np.int64)
        _price(*_lists(block.members), block.values, self.agents, self.per_coalition, found, shares)
        return -found


class Pool(NamedTuple):
    """Columns by rising slack. Every column whose slack is below `limit` is here."""

    members: sparse.csr_array
    values: Array
    slacks: Array
    limit: int


@kernel
def _price(
    starts: Array,
    entries: Array,
    values: Array,
    duals: Array,
    fixed: int,
    out: Array,
    shares: Array,
) -> None:
    """Writes reduced costs. `shares` is (2, n): each agent's greatest reduced cost for one member,
    rounded up, and the column that has it. It may be empty instead."""
    for column in range(len(values)):
        members, cost = entries[starts[column] : starts[column + 1]], values[column] - fixed
        for agent in members:
            cost -= duals[np.uint32(agent)]
        out[column] = cost
        if shares.shape[1]:
            share = -(-cost // len(members))
            for agent in members:
                if share > shares[0, np.uint32(agent)]:
                    shares[0, agent], shares[1, agent] = share, column


class Relaxation:
    """`duals` is the best feasible dual solution so far. `uncovered` is an agent with no column."""

    duals: Duals

    def __init__(self, columns: Columns, deadline: Deadline) -> None:
        self.columns, n = columns, columns.game.n
        self.counts = possible_counts(columns.constraints)
        self.uncovered: int | None = None
        self.unit = max(int(columns.in_fine_unit(columns.largest)), 1) / _LARGEST_COST
        # Artificial columns make every row feasible: one for each, and one that lowers the count.
        artificial = sparse.hstack([sparse.eye_array(n + 1), -sparse.eye_array(n + 1, 1, k=-n)])
        low, high = (np.append(np.ones(n), count) for count in self.counts)
        self.lp = LinearProgram(np.zeros(n + 2), artificial, high, lower=low)
        self.penalties = [cost * n * _LARGEST_COST for cost in _ARTIFICIAL_COSTS]
        self.lp.set_costs(np.full(n + 2, -self.penalties.pop(0)))
        self.held: set[bytes] = set()
        self._add(self._priced(np.zeros(n + 1), deadline, first=True))

    def iterate(self, deadline: Deadline) -> bool:
        """Solves the master and prices once. Returns whether another iteration could help."""
        if (solution := self.lp.solve(deadline)) is None:
            deadline.check()
            return False
        if self._add(self._priced(solution.duals, deadline)):
            return True
        artificial = solution.x[: self.columns.game.n + 2]
        if artificial.max() < 1e-7 or not self.penalties:
            return False
        self.lp.set_costs(np.full(len(artificial), -self.penalties.pop(0)))
        return True

    def pool(self, cutoff: int, capacity: int, deadline: Deadline) -> Pool:
        """The columns whose slack is below the cutoff, or else the `capacity` of least slack."""
        empty = np.zeros(0, np.int64)
        found = [Pool(sparse.csr_array((0, self.columns.game.n), dtype=bool), empty, empty, cutoff)]
        for block in self.columns.blocks(deadline):
            slacks = self.duals.slacks(block)
            at = np.flatnonzero(slacks < found[0].limit)
            found.append(Pool(block.members[at], block.values[at], slacks[at], found[0].limit))
            if sum(len(one.slacks) for one in found) > 2 * capacity:
                found = [_least_slack(found, capacity)]
        return _least_slack(found, capacity)

    def _priced(self, duals: Array, deadline: Deadline, first: bool = False) -> list[Block]:
        """Prices every column and updates `duals`. Returns good columns, with each agent's best."""
        n, limit = self.columns.game.n, 2**59 // (self.columns.game.n + 1)
        *agents, count = np.rint(duals * self.unit).clip(-limit, limit).astype(np.int64).tolist()
        rounded, shares, chosen = np.array(agents), np.full((2, n), NO_SHARE), []
        takes_all = first and self.columns.count <= _ALL_AT_ONCE
        for block in self.columns.blocks(deadline):
            costs, shares[1] = np.empty(len(block.values), np.int64), -1
            _price(*_lists(block.members), block.values, rounded, count, costs, shares)
            wanted = _COLUMNS_PER_PASS * len(costs) // self.columns.count + 1
            good = np.flatnonzero(costs > _MIN_REDUCED_COST * self.unit + n)
            if len(good) > wanted:
                good = good[np.argpartition(-costs[good], wanted)[:wanted]]
            best = shares[1, shares[1] >= 0]
            best = best if first else best[costs[best] > _MIN_REDUCED_COST * self.unit + n]
            at = np.arange(len(costs)) if takes_all else np.union1d(good, best)
            chosen.append(Block(block.members[at], block.values[at]))
        if (shares[0] == NO_SHARE).any():
            self.uncovered = int(shares[0].argmin())
            return []
        found = _duals_of(rounded + shares[0], count, self.counts)
        if np.abs(found.agents.astype(float)).sum() > 2**61:
            raise LimitReached
        self.duals = found if first or found.bound < self.duals.bound else self.duals
        return chosen

    def _add(self, blocks: list[Block]) -> bool:
        """Returns whether any column is new: the LP's tolerance can leave old ones positive."""
        known = len(self.held)
        for members, values in blocks:
            starts, new = members.indptr.tolist(), []
            for row in range(len(values)):
                key = members.indices[starts[row] : starts[row + 1]].tobytes()
                if key not in self.held:
                    self.held.add(key)
                    new.append(row)
            if new:
                self.lp.add_columns(values[new] / self.unit, with_count_row(members[new]))
        return len(self.held) > known


def with_count_row(members: sparse.csr_array) -> sparse.csr_array:
    """(columns, n + 1): each also has a 1 in the row that counts the coalitions."""
    return sparse.hstack([members, sparse.csr_array(np.ones((members.shape[0], 1), bool))], "csr")


def _duals_of(agents: Array, count: int, counts: tuple[int, int]) -> Duals:
    top = max(count * end for end in counts)
    slacks = np.full(len(agents) + 2, -NO_SHARE)
    allowed = np.arange(counts[0], counts[1] + 1)
    slacks[allowed] = top - count * allowed
    return Duals(agents, count, sum(agents.tolist()) + top, slacks)


def _least_slack(pools: list[Pool], capacity: int) -> Pool:
    slacks = np.concatenate([one.slacks for one in pools])
    order = np.argsort(slacks, kind="stable")
    limit = int(slacks[order[capacity]]) if len(order) > capacity else pools[0].limit
    members, at = sparse.vstack([one.members for one in pools], "csr"), order[:capacity]
    return Pool(members[at], np.concatenate([one.values for one in pools])[at], slacks[at], limit)


def _lists(members: sparse.csr_array) -> tuple[Array, Array]:
    return members.indptr.astype(np.int32, copy=False), members.indices.astype(np.int32, copy=False)
