"""Primal heuristics for an assignment: greedy construction, and annealing with ejection chains."""

import numpy as np
from numpy.random import Generator

from csgtorch.solvers.assignment.compiled.annealing import (
    Acceptance,
    anneal,
    assign_all,
    staff_in_turn,
)
from csgtorch.solvers.assignment.compiled.repair import GAIN, PEOPLE, Repair, Staffing
from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.rng import new_stream

_TASKS_PER_CALL = 256
_CANDIDATES = 256
_NOISE, _EJECTION_COST = 0.5, 1.0
_MIN_HEAD_COST = 0.1  # of a person's gain: where duals are 0, small teams are still better
# The weight in a move's merit of the duals of the people whom it uses up, and the temperature.
_DUAL_WEIGHT, _TEMPERATURE = 0.7, 0.1
_DUAL_WEIGHT_FOR_PEOPLE, _TEMPERATURE_FOR_PEOPLE = 0.3, 0.25


class Search:
    def __init__(self, problem: AssignmentProblem, rng: Generator) -> None:
        self.problem, self.arrays = problem, problem.arrays
        self.rng, self.stream = rng, new_stream(rng)

    def greedy(self, deadline: Deadline, first: Array | None = None) -> None:
        """Tasks go by gain for each person, as far as their skills and head counts foretell it."""
        arrays, state = self.arrays, Staffing.empty(self.arrays)
        people = np.maximum(arrays.min_sizes, np.sqrt(np.diff(arrays.needed.indptr)))
        order = np.argsort(-arrays.gains / people, kind="stable")
        if first is not None:
            order = np.append(first, order)
        # Someone with rare skills is better left for the tasks that need those.
        costs = self.problem.owns @ (np.diff(arrays.users.indptr) / np.diff(arrays.owners.indptr))
        repair = Repair(costs / costs.mean(), 1.0, 0.0, 0.0, _CANDIDATES)
        for start in range(0, len(order), _TASKS_PER_CALL):
            tasks = order[start : start + _TASKS_PER_CALL]
            staff_in_turn(arrays, state, repair, tasks, self.stream)
            if not deadline.left():
                break
        else:
            self.problem.greedy_finished = True
        self.problem.incumbent.offer(state.task_of)

    def anneal(self, deadline: Deadline) -> None:
        """Reheats the incumbent. It minimises the head count once the weight is proven."""
        problem, arrays, duals = self.problem, self.arrays, self.problem.duals
        # While floats leave a gap in the weight, the runs take both objectives in turn.
        is_turn = problem.weight_is_closed() and self.rng.random() < 0.5
        if not (for_people := problem.weight_is_proven() or is_turn):
            deadline = deadline.until(problem.weight_is_proven)
        costs = duals.of_type[problem.types.of_agent] * (duals.in_people == for_people)
        # About what one person adds to the gain; or to the head count, if that is the objective.
        person = 1.0 if for_people else 1 / np.sqrt(np.diff(arrays.needed.indptr)).mean()
        head = duals.head + _MIN_HEAD_COST * person if duals.in_people == for_people else person
        usual = head + costs.mean()
        repair = Repair(costs, head, _EJECTION_COST * usual, _NOISE, _CANDIDATES)
        state, best = Staffing.empty(arrays), np.empty(problem.n, np.int32)
        assign_all(arrays, state, costs, problem.incumbent.labels)
        record = np.array([state.sums[GAIN], state.counts[PEOPLE]])
        scale = self.rng.uniform(0.5, 1.5)
        for progress, moves in paced(deadline, 1):
            warmth = 1 - progress
            if for_people:
                temperature = _TEMPERATURE_FOR_PEOPLE * scale * (0.4 + 0.6 * warmth)
                acceptance = Acceptance(1e15, _DUAL_WEIGHT_FOR_PEOPLE * warmth, 1.0, temperature)
            else:
                weight = _DUAL_WEIGHT * min(1.0, 5 * warmth)
                temperature = _TEMPERATURE * scale * usual * warmth
                acceptance = Acceptance(1.0, weight, weight * head + 1e-6, temperature)
            if anneal(arrays, state, repair, acceptance, moves, best, record, self.stream):
                problem.incumbent.offer(best)
        problem.incumbent.offer(state.task_of)
