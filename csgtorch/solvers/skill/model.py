"""A skill game as independent components after presolve, and postsolve back to the game."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import cast

import numpy as np

from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED, compacted, groups_of, partition_of
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.skill.compiled.greedy import teams_for_all_tasks, teams_for_single_tasks
from csgtorch.solvers.skill.presolve import independent_components, presolve
from csgtorch.solvers.skill.problem import SkillProblem

Components = list[tuple[Array, Incumbent[SkillProblem]]]  # each with its agents' numbers

# From a presolved problem, and any labels to start from, to a first solution, the components in
# which that leaves a gap, and the value of the others.
Start = Callable[[SkillProblem, Array | None], tuple[Array, Components, int]]


def greedy_components(problem: SkillProblem, given: Array | None) -> tuple[Array, Components, int]:
    """The default `Start`. Each component takes the better of the greedy and the given labels."""
    of_agent, of_task = independent_components(problem)

    def by_component(uses: Array) -> Array:
        totals = np.zeros(of_agent.max() + 1, object)
        np.add.at(totals, of_task, problem.weights * uses)
        return totals

    labels = _greedy_solution(problem, of_agent)
    values, bounds = by_component(problem.task_counts(labels)), by_component(problem.max_uses)
    if given is not None:
        given = _split(problem, given, of_agent)
        theirs = by_component(problem.task_counts(given))
        labels = np.where((theirs >= values)[of_agent], compacted(given, problem.n), labels)
        labels, values = compacted(labels), np.maximum(theirs, values)
    agents, tasks, components = groups_of(of_agent), groups_of(of_task), Components()
    for at in np.flatnonzero(values < bounds):
        build = partial(problem.restricted, agents[at], tasks[at])
        own = compacted(labels[agents[at]])
        incumbent = Incumbent(build, own, bounds[at], problem.max_size, values[at])
        components.append((agents[at], incumbent))
    return labels, components, sum(values[values == bounds])


class SkillModel:
    """`game` may stand in for the request's own, if it has the same values."""

    def __init__(
        self, request: Request, game: SkillGame | None = None, start: Start = greedy_components
    ) -> None:
        self.request = request
        self.problem, self.unit = presolve(game or cast(SkillGame, request.game), request.max_size)
        given = None if request.start is None else request.start[self.problem.agents]
        started = start(self.problem, given) if self.problem.n else (np.zeros(0, np.int64), [], 0)
        self.labels, self.components, self.closed_value = started
        self.incumbents = [incumbent for _, incumbent in self.components]

    def bounds(self) -> tuple[Fraction, Fraction]:
        value = self.closed_value + sum(one.value for one in self.incumbents)
        bound = self.closed_value + sum(one.upper_bound for one in self.incumbents)
        return value * self.unit, bound * self.unit

    def solution(self) -> Solution:
        """Agents who are unassigned, or whom presolve dropped, stand alone."""
        labels, first = np.full(self.request.game.n, UNASSIGNED), self.problem.n
        labels[self.problem.agents] = self.labels
        for agents, incumbent in self.components:
            labels[self.problem.agents[agents]] = compacted(incumbent.labels, first)
            first += len(agents)
        game, max_size = self.request.game, self.request.max_size
        return Solution.of(game, partition_of(labels), self.bounds()[1], max_size=max_size)


def _greedy_solution(problem: SkillProblem, component_of_agent: Array) -> Array:
    labels = _split(problem, teams_for_all_tasks(problem.arrays), component_of_agent)
    if np.bincount(labels[labels != UNASSIGNED]).max(initial=0) > problem.max_size:
        return problem.minimal(teams_for_single_tasks(problem.arrays))
    return labels


def _split(problem: SkillProblem, labels: Array, component_of_agent: Array) -> Array:
    """Splits coalitions by component and makes them minimal, which keeps their value."""
    labels = labels.astype(np.int64)
    assigned = labels != UNASSIGNED
    apart = labels[assigned] * (component_of_agent.max() + 1) + component_of_agent[assigned]
    labels[assigned] = np.unique(apart, return_inverse=True)[1]
    return problem.minimal(labels)
