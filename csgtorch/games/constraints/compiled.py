"""Constraints as arrays, and a coalition's violations of them for compiled loops."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.games.constraints.constraints import Constraints, adjacency
from csgtorch.runtime.compiling import inlined, phase

Array = NDArray[Any]


class Lists(NamedTuple):
    """List i is `entries[starts[i] : starts[i + 1]]`."""

    starts: Array
    entries: Array

    @classmethod
    def of(cls, matrix: Any) -> "Lists":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


class Rules(NamedTuple):
    """Each of the lists holds every agent's partners."""

    min_size: int
    max_size: int
    fewest: int
    most: int
    together: Lists
    apart: Lists
    neighbours: Lists
    has_graph: bool

    @classmethod
    def of(cls, rules: Constraints) -> "Rules":
        pairs = rules.together_pairs, rules.apart_pairs, rules.edges
        together, apart, edges = (Lists.of(adjacency(some, rules.n)) for some in pairs)
        return cls(*rules.sizes, *rules.counts, together, apart, edges, rules.connected is not None)


def new_marks(n: int) -> Array:
    """The scratch of `violations_of`: a mark for each agent, all 0 between calls, and a stack."""
    return np.zeros(2 * n, np.int64)


@inlined
def distance(count: int, low: int, high: int) -> int:
    return max(low - count, 0) + max(count - high, 0)


@inlined
def _marked(lists: Lists, agent: int, marks: Array) -> int:
    count = 0
    for at in range(lists.starts[agent], lists.starts[agent + 1]):
        count += marks[lists.entries[at]]
    return count


@phase
def violations_of(rules: Rules, members: Array, marks: Array) -> int:
    """One coalition's share of `Constraints.violations`."""
    found = distance(len(members), rules.min_size, rules.max_size) * (len(members) > 0)
    if not (rules.has_graph or len(rules.together.entries) or len(rules.apart.entries)):
        return found
    for agent in members:
        marks[agent] = 1
    twice_apart, bottom, parts = 0, len(marks) // 2, 0
    for agent in members:
        partners = rules.together.starts[agent + 1] - rules.together.starts[agent]
        found += partners - _marked(rules.together, agent, marks)
        twice_apart += _marked(rules.apart, agent, marks)
    for agent in members:  # a depth-first search, which also clears the marks
        if marks[agent]:
            marks[agent], marks[bottom], top, parts = 0, agent, bottom + 1, parts + 1
            while top > bottom:
                top -= 1
                starts, reached = rules.neighbours.starts, marks[top]
                for other in rules.neighbours.entries[starts[reached] : starts[reached + 1]]:
                    if marks[other]:
                        marks[other], marks[top], top = 0, other, top + 1
    return found + twice_apart // 2 + max(parts - 1, 0) * rules.has_graph
