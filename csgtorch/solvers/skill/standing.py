"""The best solution and bound so far for one problem."""

from collections.abc import Callable
from functools import cached_property

from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.incumbent import Incumbent
from csgtorch.solvers.skill.problem import Problem


class Standing(Incumbent):
    """`make_problem` is called on first use: a game can have more parts than there is time for."""

    def __init__(
        self, make_problem: Callable[[], Problem], team: Array, value: int, bound: int
    ) -> None:
        super().__init__(team, value, bound)
        self._make_problem = make_problem

    @classmethod
    def of(cls, problem: Problem, team: Array) -> "Standing":
        return cls(lambda: problem, team, problem.value(team), problem.quick_bound)

    @cached_property
    def problem(self) -> Problem:
        return self._make_problem()

    def offer(self, team: Array) -> int:
        """Returns the solution's exact value."""
        team = self.problem.trimmed(team)
        value = self.problem.value(team)
        self.recent.append(team)
        self.record(team, value)
        return value
