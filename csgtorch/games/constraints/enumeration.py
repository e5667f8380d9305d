"""Every coalition that obeys the constraints, a block at a time.

Agents who must be together are one unit. With a graph, a set of units grows only by its
neighbours, and each connected set is met once, from its lowest unit.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.constraints.compiled import Array, Lists, Rules, new_marks, violations_of
from csgtorch.games.constraints.conflicts import possible_sizes
from csgtorch.games.constraints.constraints import Constraints, adjacency
from csgtorch.games.coverage import membership
from csgtorch.runtime.compiling import inlined, kernel

# A level's row: its next and its last place in `candidates`, and the agents chosen above it.
NEXT, STOP, SIZE = range(3)
DEPTH, ROWS = range(2)
_ENTRIES_AT_ONCE, _STEPS_AT_ONCE = 2**20, 2**22


class _Tree(NamedTuple):
    units: Lists  # their agents
    neighbours: Lists  # of each unit
    levels: Array
    state: Array
    candidates: Array  # every unit, and then those that the path's units have reached
    is_candidate: Array
    members: Array
    is_member: Array
    marks: Array


@inlined
def _fits(rules: Rules, tree: _Tree, unit: int, size: int) -> bool:
    first, last = tree.units.starts[unit], tree.units.starts[unit + 1]
    if size + last - first > rules.max_size:
        return False
    for agent in tree.units.entries[first:last]:
        for at in range(rules.apart.starts[agent], rules.apart.starts[agent + 1]):
            if tree.is_member[rules.apart.entries[at]]:
                return False
    return True


@kernel
def _fill(rules: Rules, tree: _Tree, starts: Array, entries: Array, steps: int) -> None:
    """Lists coalitions until the arrays are full. The depth is −1 once there are no more."""
    levels, depth, rows, n = tree.levels, tree.state[DEPTH], 0, len(tree.members)
    count, is_merged = len(tree.is_candidate), len(tree.is_candidate) < n
    while depth >= 0 and steps > 0 and rows + 1 < len(starts) and starts[rows] + n <= len(entries):
        level, steps = levels[depth], steps - 1
        if level[NEXT] == level[STOP] or level[SIZE] == rules.max_size:
            depth -= 1
            if depth >= 0:
                for agent in tree.members[levels[depth, SIZE] : level[SIZE]]:
                    tree.is_member[agent] = False
                for unit in tree.candidates[levels[depth, STOP] : level[STOP]]:
                    tree.is_candidate[unit] = False
            continue
        unit, size = tree.candidates[level[NEXT]], level[SIZE]
        level[NEXT] += 1
        if not _fits(rules, tree, unit, size):
            continue
        for agent in tree.units.entries[tree.units.starts[unit] : tree.units.starts[unit + 1]]:
            tree.members[size], tree.is_member[agent], size = agent, True, size + 1
        below = levels[depth + 1]
        below[NEXT] = count if rules.has_graph and not depth else level[NEXT]
        below[STOP], below[SIZE], depth = level[STOP], size, depth + 1
        for at in range(tree.neighbours.starts[unit], tree.neighbours.starts[unit + 1]):
            other = tree.neighbours.entries[at]
            if other >= levels[0, NEXT] and not tree.is_candidate[other]:
                tree.candidates[below[STOP]], tree.is_candidate[other] = other, True
                below[STOP] += 1
        # A unit need not be connected in itself.
        is_open = rules.has_graph and is_merged
        if size >= rules.min_size and not (
            is_open and violations_of(rules, tree.members[:size], tree.marks)
        ):
            for at in range(size):
                entries[starts[rows] + at] = tree.members[at]
            starts[rows + 1], rows = starts[rows] + size, rows + 1
    tree.state[DEPTH], tree.state[ROWS] = depth, rows


def feasible_coalitions(constraints: Constraints, at_once: int) -> Iterator[sparse.csr_array]:
    """(at most `at_once`, n) boolean matrices. Each takes little time, so some may be empty."""
    n, units = constraints.n, constraints.units
    least, greatest = possible_sizes(constraints)
    rules = Rules.of(constraints)._replace(min_size=least, max_size=greatest)
    count = units.max() + 1
    lists = (
        Lists.of(membership(units, np.arange(n), n)),
        Lists.of(adjacency(units[constraints.edges], count)),
    )
    levels, candidates = np.zeros((count + 1, 3), np.int64), np.tile(np.arange(count), 2)
    levels[0, STOP], state = count, np.array([0 if least <= greatest else -1, 0])
    members = np.zeros(n, np.int64), np.zeros(n, bool)
    tree = _Tree(*lists, levels, state, candidates, np.zeros(count, bool), *members, new_marks(n))
    while state[DEPTH] >= 0:
        starts = np.zeros(min(at_once, _ENTRIES_AT_ONCE // least) + 1, np.int32)
        entries = np.empty(_ENTRIES_AT_ONCE + n, np.int32)
        _fill(rules, tree, starts, entries, _STEPS_AT_ONCE)
        starts = starts[: state[ROWS] + 1].copy()
        entries = entries[: starts[-1]].copy()
        yield sparse.csr_array((np.ones(len(entries), bool), entries, starts), (len(starts) - 1, n))


def most_coalitions(constraints: Constraints) -> int:
    """An upper bound on the steps of `feasible_coalitions`, which is loose if there is a graph."""
    units, greatest = int(constraints.units.max()) + 1, possible_sizes(constraints)[1]
    return sum(math.comb(units, size) for size in range(1, min(greatest, 64) + 1))
