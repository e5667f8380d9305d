"""Primal heuristics for an assignment: greedy construction, and annealing with ejection chains."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.assignment.repair import (
    COST,
    EJECTIONS,
    GAIN,
    LOGGED,
    MAX_EJECTIONS,
    MOVE,
    PEOPLE,
    QUEUED,
    AssignmentArrays,
    Repair,
    Staffing,
    complete,
    disband,
    place,
    undo,
)
from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.csr import Array, entries, signed
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.rng import choice, new_stream, randint, uniform

_TASKS_PER_CALL = 256
_CANDIDATES = 256
_NOISE, _EJECTION_COST = 0.5, 1.0
_MIN_HEAD_COST = 0.1  # of a person's gain: where duals are 0, small teams are still better
# The weight in a move's merit of the duals of the people whom it uses up, and the temperature.
_DUAL_WEIGHT, _TEMPERATURE = 0.7, 0.1
_DUAL_WEIGHT_FOR_PEOPLE, _TEMPERATURE_FOR_PEOPLE = 0.3, 0.25


_REFILLS = _DROPS = 4
_TASKS_COMPARED = 24


class Search:
    def __init__(self, problem: AssignmentProblem, rng: Generator) -> None:
        self.problem, self.arrays = problem, problem.arrays
        self.rng, self.stream = rng, new_stream(rng)

    def greedy(self, deadline: Deadline, first: Array | None = None) -> None:
        """Staffs the tasks in order of their estimated gain for each person."""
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


class Acceptance(NamedTuple):
    """The weights of gain, cost and head count in the objective of the Metropolis rule."""

    gain: float
    cost: float
    person: float
    temperature: float


@kernel
def assign_all(arrays: AssignmentArrays, state: Staffing, costs: Array, task_of: Array) -> None:
    for agent in range(len(task_of)):
        place(arrays, state, costs, agent, signed(task_of[agent]))


@kernel
def staff_in_turn(
    arrays: AssignmentArrays, state: Staffing, repair: Repair, tasks: Array, stream: Array
) -> None:
    for task in tasks:
        if not state.sizes[task] and _has_free_owners(arrays, state, task):
            _begin_move(state, 0)
            complete(arrays, state, repair, task, stream)
            if state.counts[PEOPLE] > len(state.task_of):
                undo(arrays, state, repair.costs)


@kernel
def anneal(
    arrays: AssignmentArrays,
    state: Staffing,
    repair: Repair,
    acceptance: Acceptance,
    moves: int,
    best: Array,
    record: Array,
    stream: Array,
) -> bool:
    """Returns whether it beat `record`, a gain and a head count. `best` then holds the staffing."""
    improved, costs = False, repair.costs
    for _ in range(moves):
        gain, cost, people = state.sums[GAIN], state.sums[COST], state.counts[PEOPLE]
        noise, ejection = repair.noise * uniform(stream), repair.ejection * uniform(stream) ** 2
        _move(arrays, state, Repair(costs, repair.head, ejection, noise, repair.candidates), stream)
        rounding = 1e-12 * len(arrays.gains)
        gained = state.sums[GAIN] - gain
        merit = acceptance.gain * gained * (abs(gained) > rounding)
        merit -= acceptance.cost * (state.sums[COST] - cost)
        merit -= acceptance.person * (state.counts[PEOPLE] - people)
        overstaffed = state.counts[PEOPLE] > len(best)
        if overstaffed or merit < acceptance.temperature * np.log(uniform(stream)):
            undo(arrays, state, costs)
            state.sums[GAIN], state.sums[COST] = gain, cost
            continue
        lead = state.sums[GAIN] - record[0]
        if lead > rounding or (lead >= -rounding and state.counts[PEOPLE] < record[1]):
            improved, record[0], record[1] = True, state.sums[GAIN], state.counts[PEOPLE]
            for agent in range(len(best)):
                best[agent] = state.task_of[agent]
    return improved


@inlined
def _begin_move(state: Staffing, ejections: int) -> None:
    state.counts[MOVE] += 1
    state.counts[LOGGED] = state.counts[QUEUED] = 0
    state.counts[EJECTIONS] = ejections


@inlined
def _has_free_owners(arrays: AssignmentArrays, state: Staffing, task: int) -> bool:
    for skill in entries(arrays.needed, task):  # noqa: SIM110, Numba has no generators here
        if not state.free_owners[skill]:
            return False
    return True


@phase
def _move(arrays: AssignmentArrays, state: Staffing, repair: Repair, stream: Array) -> None:
    n, m = len(state.task_of), len(arrays.gains)
    _begin_move(state, randint(stream, 1 + randint(stream, MAX_EJECTIONS + 1)))
    task = randint(stream, m)
    dropped = state.sizes[task] > 0 and randint(stream, 8) == 0
    disband(arrays, state, repair.costs, task)
    state.touched[task] = 2 * state.counts[MOVE] + 1
    if not dropped:
        complete(arrays, state, repair, task, stream)
    repaired = 0
    while repaired < state.counts[QUEUED]:
        complete(arrays, state, repair, state.queue[repaired], stream)
        repaired += 1
    state.counts[EJECTIONS] = 0
    for _ in range(_REFILLS if state.counts[LOGGED] else 0):
        agent = state.log[randint(stream, state.counts[LOGGED]), 0]
        if state.task_of[agent] == UNASSIGNED and state.counts[PEOPLE] < n:
            _refill(arrays, state, repair, choice(stream, arrays.owned, agent), stream)
    for _ in range(_DROPS):
        if state.counts[PEOPLE] > n:
            _drop_one(arrays, state, repair.costs, stream)


@phase
def _refill(
    arrays: AssignmentArrays, state: Staffing, repair: Repair, skill: int, stream: Array
) -> None:
    """Tries to staff a heavy task that needs a skill which has just been freed."""
    users, chosen = entries(arrays.users, skill), -1
    start, spare = randint(stream, len(users)), len(state.task_of) - state.counts[PEOPLE]
    for step in range(min(len(users), _TASKS_COMPARED)):
        task = signed(users[(start + step) % len(users)])
        if state.sizes[task] or state.touched[task] >= 2 * state.counts[MOVE]:
            continue
        heavier = chosen < 0 or arrays.gains[task] > arrays.gains[chosen]
        if heavier and arrays.min_sizes[task] <= spare and _has_free_owners(arrays, state, task):
            chosen = task
    if chosen >= 0:
        complete(arrays, state, repair, chosen, stream)


@phase
def _drop_one(arrays: AssignmentArrays, state: Staffing, costs: Array, stream: Array) -> None:
    """Disbands a task of low gain for each person, when head counts exceed the people."""
    chosen, lowest = -1, np.inf
    for _ in range(_TASKS_COMPARED):
        task = signed(state.task_of[randint(stream, len(state.task_of))])
        if task != UNASSIGNED and state.touched[task] < 2 * state.counts[MOVE]:
            each = arrays.gains[task] / max(state.sizes[task], arrays.min_sizes[task])
            if each < lowest:
                chosen, lowest = task, each
    if chosen >= 0:
        disband(arrays, state, costs, chosen)
