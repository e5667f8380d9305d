"""What the coalitions of a partition might do between them, by falling value.

A candidate is a multiset of task sets, one for each coalition, that uses no skill more often than
it has owners. Only closed sets are listed: those that hold every task that their skills allow.
"""

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from csgtorch.solvers.baselines.fpta.bit_sets import masks_of, rows_of, set_bits
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.skill.problem import SkillProblem

_FIRST_CAPACITY, _MAX_CAPACITY = 16, 2**16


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
        """Depth first. It skips candidates whose upper bound is too low."""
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
