"""FPTA (Bachrach, Meir, Jung and Kohli, AAAI 2010), rebuilt from its published outline.

It tries candidates by falling value, and the first that can be coloured is optimal. A colouring
gives every colour an owner of each skill that it needs. It is found on a tree decomposition of the
hypergraph whose vertices are agents and whose edges are skills. Sets are the bits of an integer.

A candidate is a multiset of task sets, one for each coalition, that uses no skill more often than
it has owners. Only closed sets are listed: those that hold every task that their skills allow.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from networkx.algorithms.approximation.treewidth import min_fill_in_heuristic, treewidth_decomp
from scipy import sparse

from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.skill.problem import SkillIncumbent, SkillProblem

# networkx holds each in several sets, and one step of min-fill over more would take minutes.
MAX_EDGES = 1_000_000


_FIRST_CAPACITY, _MAX_CAPACITY = 16, 2**16


_MAX_REMEMBERED = 2_000_000  # colours, over all nogoods

Lacks = tuple[int, ...]  # for each colour, the skills that it still needs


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
    """Walks the tree from its largest bag."""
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
    """A graph that checks the deadline at each access, since networkx has no time limit."""

    def __init__(self, graph: Mapping[int, set[int]], deadline: Deadline) -> None:
        self.graph, self.deadline = graph, deadline

    def __getitem__(self, agent: int) -> set[int]:
        self.deadline.check()
        return self.graph[agent]

    def __iter__(self) -> Iterator[int]:
        return iter(self.graph)

    def __len__(self) -> int:
        return len(self.graph)


def fpta(incumbent: SkillIncumbent, deadline: Deadline) -> None:
    problem = incumbent.problem
    colouring = Colouring(problem, walk_of(decomposition(problem, deadline)), deadline)
    for value, candidate in Candidates(problem, deadline).by_falling_value():
        incumbent.update_upper_bound(value)
        if (labels := colouring.labels([one.skills for one in candidate])) is not None:
            incumbent.offer(labels, value)
            return


class TaskSet(NamedTuple):
    tasks: int
    skills: int
    value: int


Candidate = tuple[TaskSet, ...]  # in falling order


class Candidates:
    """Tasks are numbered by rising weight, so that sets in falling order start with the best."""

    def __init__(self, problem: SkillProblem, deadline: Deadline) -> None:
        order = np.argsort(problem.weights, kind="stable")
        self.weights: list[int] = problem.weights[order].tolist()
        self.needs = masks_of(problem.needs[order], deadline)
        self.needed = list(rows_of(problem.needs[order]))
        self.owners: list[int] = np.bincount(problem.owns.indices, minlength=problem.r).tolist()
        self.n, self.deadline = problem.n, deadline

    def by_falling_value(self) -> Iterator[tuple[int, Candidate]]:
        """Each pass picks out the next best few, so that memory does not grow with the time."""
        capacity, last = _FIRST_CAPACITY, None
        while best := self._best(capacity, last):
            yield from ((value, candidate) for value, _, candidate in best)
            capacity, last = min(4 * capacity, _MAX_CAPACITY), best[-1][:2]

    def _best(
        self, capacity: int, below: tuple[int, tuple[int, ...]] | None
    ) -> list[tuple[int, tuple[int, ...], Candidate]]:
        best: list[tuple[int, tuple[int, ...], Candidate]] = []
        for value, candidate in self._all(lambda bound: len(best) < capacity or bound > best[0][0]):
            # Ties go to the one that is met first, which pruning relies on.
            rank = value, (*(one.tasks for one in candidate), 1 << len(self.needs))
            if below is None or rank < below:
                push = heapq.heappush if len(best) < capacity else heapq.heappushpop
                push(best, (*rank, candidate))
        return sorted(best, reverse=True)

    def _all(self, can_improve: Callable[[int], bool]) -> Iterator[tuple[int, Candidate]]:
        """Lists candidates depth first, and skips those whose upper bound is too low."""
        yield 0, ()
        every_task = (1 << len(self.needs)) - 1
        start: Candidate = ()
        stack = [(start, 0, self.owners, sum(self.weights) * self.n, self._sets(every_task, 0))]
        while stack:
            candidate, value, owners, bound, sets = stack[-1]
            if not can_improve(bound) or (added := next(sets, None)) is None:
                stack.pop()
                continue
            candidate, value, owners = (*candidate, added), value + added.value, owners.copy()
            yield value, candidate
            for skill in set_bits(added.skills):
                owners[skill] -= 1
            bound, used_up, spare = value, 0, self.n - len(candidate)
            for task in range(added.tasks.bit_length()):  # the sets to come have no later task
                uses = min(spare, *(owners[skill] for skill in self.needed[task]))
                bound += uses * self.weights[task]
                used_up |= (not uses) << task
            stack.append((candidate, value, owners, bound, self._sets(added.tasks, used_up)))

    def _sets(self, largest: int, used_up: int) -> Iterator[TaskSet]:
        """The closed sets from `largest` down, deciding one task after another."""
        left_out: tuple[int, ...] = ()
        stack = [(len(self.needs) - 1, TaskSet(0, 0, 0), left_out)]
        while stack:
            self.deadline.check()
            task, chosen, left_out = stack.pop()
            if task < 0:
                if chosen.tasks:
                    yield chosen
                continue
            need, tasks = self.needs[task], chosen.tasks | 1 << task
            if (skills := chosen.skills | need) != chosen.skills:
                stack.append((task - 1, chosen, (*left_out, need)))
            if tasks > largest or used_up >> task & 1:
                continue
            if skills == chosen.skills or all(other & ~skills for other in left_out):
                value = chosen.value + self.weights[task]
                stack.append((task - 1, TaskSet(tasks, skills, value), left_out))


class Colouring:
    """Backtracking along the tree.

    A subtree that cannot be coloured sends the search straight back to the agent above it, and is
    remembered with what was asked of it. So the work is exponential in a bag's size, not in n.
    """

    def __init__(self, problem: SkillProblem, walk: Walk, deadline: Deadline) -> None:
        self.walk, self.deadline = walk, deadline
        self.owns = masks_of(problem.owns[walk.agents], deadline)
        self.in_subtree = self.owns.copy()
        self.later_owners: list[dict[int, int]] = [{} for _ in self.owns]
        owners: Counter[int] = Counter()
        for place in reversed(range(problem.n)):
            deadline.check()
            self.later_owners[place] = {one: owners[one] for one in set_bits(self.owns[place])}
            owners.update(self.later_owners[place].keys())
            if walk.above[place] >= 0:
                self.in_subtree[walk.above[place]] |= self.in_subtree[place]
        self.nogoods: set[tuple[int, Lacks]] = set()  # they hold for every candidate
        self.remembered = 0

    def labels(self, needs: Sequence[int]) -> Array | None:
        """Each agent's colour, or None if there is no colouring. No skill may be overused."""
        colours = [UNASSIGNED] * len(self.owns)
        stack = [(tuple(needs), self._choices(0, tuple(needs)))]
        while stack:
            self.deadline.check()
            place, (lacks, choices) = len(stack) - 1, stack[-1]
            if (colour := next(choices, None)) is None:
                del stack[self.walk.above[place] + 1 :]
                continue
            colours[place] = colour
            if place + 1 == len(colours):
                return np.array(colours)[np.argsort(self.walk.agents)]
            if colour != UNASSIGNED:
                lacks = (*lacks[:colour], lacks[colour] & ~self.owns[place], *lacks[colour + 1 :])
            stack.append((lacks, self._choices(place + 1, lacks)))
        return None

    def _choices(self, place: int, lacks: Lacks) -> Iterator[int]:
        """The colours that are worth trying. Asking for one more says that the last one failed."""
        own, asked = self.owns[place], [lack & self.in_subtree[place] for lack in lacks]
        state = place, tuple(sorted(filter(None, asked)))
        if state in self.nogoods:
            return
        scarce = 0  # the skills that the owners still to come could not supply alone
        for skill, later in self.later_owners[place].items():
            scarce |= (sum(lack >> skill & 1 for lack in state[1]) > later) << skill
        # Colours that lack the same are interchangeable, and helping one never does harm.
        helped = {lack: colour for colour, lack in enumerate(asked) if lack & own}
        if not helped:
            yield UNASSIGNED
        for lack in sorted(helped, key=lambda lack: -(lack & own).bit_count()):
            if lack & scarce == scarce:
                yield helped[lack]
        if self.remembered > _MAX_REMEMBERED:
            self.nogoods, self.remembered = set(), 0
        self.nogoods.add(state)
        self.remembered += len(state[1]) + 4


def rows_of(matrix: sparse.csr_array) -> Iterator[list[int]]:
    for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        yield matrix.indices[start:stop].tolist()


def masks_of(matrix: sparse.csr_array, deadline: Deadline) -> list[int]:
    masks = []
    for row in rows_of(matrix):
        deadline.check()
        masks.append(sum(1 << column for column in row))
    return masks


def set_bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
