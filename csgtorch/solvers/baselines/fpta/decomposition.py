"""A tree decomposition of the hypergraph whose vertices are agents and whose edges are skills."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
from networkx.algorithms.approximation.treewidth import min_fill_in_heuristic, treewidth_decomp

from csgtorch.solvers.baselines.fpta.bit_sets import rows_of
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.skill.problem import SkillProblem

# networkx holds each in several sets, and one step of min-fill over more would take minutes.
MAX_EDGES = 1_000_000


class Walk(NamedTuple):
    """The agents as a depth-first walk of the tree meets them.

    Two that share a skill lie on one branch, so branches can be coloured apart.
    """

    agents: list[int]
    above: list[int]  # for each place, the one before it on its branch, or -1


def decomposition(problem: SkillProblem, deadline: Deadline) -> Any:
    """A networkx tree of bags of agents, by min-fill. Some bag holds all the owners of a skill."""
    graph, owners, ends = nx.Graph(), list(rows_of(problem.owns.T.tocsr())), 0
    graph.add_nodes_from(range(problem.n))
    for agent, skills in enumerate(rows_of(problem.owns)):
        deadline.check()
        others = set[int]().union(*(owners[skill] for skill in skills))
        if (ends := ends + len(others) - 1) > 2 * MAX_EDGES:
            raise LimitReached(f"over {MAX_EDGES:,} pairs of agents share a skill")
        graph.add_edges_from((agent, other) for other in others if other > agent)
    return treewidth_decomp(graph, partial(_min_fill, deadline))[1]


def walk_of(tree: Any) -> Walk:
    """From the largest bag."""
    root, walk = max(tree, key=len), Walk([], [])
    last = {frozenset[int](): -1}
    for parent, bag in (frozenset(), root), *nx.dfs_edges(tree, root):
        above = last[parent]
        for agent in sorted(bag - parent):
            walk.agents.append(agent)
            walk.above.append(above)
            above = len(walk.agents) - 1
        last[bag] = above
    return walk


def _min_fill(deadline: Deadline, graph: Mapping[int, set[int]]) -> int | None:
    return min_fill_in_heuristic(_Watched(graph, deadline))


class _Watched(Mapping[int, set[int]]):
    """networkx has no time limit, so each look at the graph is a look at the clock."""

    def __init__(self, graph: Mapping[int, set[int]], deadline: Deadline) -> None:
        self.graph, self.deadline = graph, deadline

    def __getitem__(self, agent: int) -> set[int]:
        self.deadline.check()
        return self.graph[agent]

    def __iter__(self) -> Iterator[int]:
        return iter(self.graph)

    def __len__(self) -> int:
        return len(self.graph)
