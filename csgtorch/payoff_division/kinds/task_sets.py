"""Payoff methods for threshold and function games."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from csgtorch.games.function_game import FunctionGame
from csgtorch.games.task_set_game import TaskSetGame, ThresholdGame
from csgtorch.payoff_division.core.oracles import MakeOracle, by_skills
from csgtorch.payoff_division.kinds.skill import TaskMethods
from csgtorch.payoff_division.power_indices.closed_form import distinct_skills, values_by_skills
from csgtorch.payoff_division.power_indices.exact import ExactValues
from csgtorch.payoff_division.power_indices.samplers import task_set_samplers
from csgtorch.payoff_division.power_indices.sampling import Sampler
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.skill.presolve import reduced
from csgtorch.solvers.skill.problem import SkillProblem

_COARSE_STEPS = 1024  # to a unit: a function with such values does not round

G = TypeVar("G", bound=TaskSetGame)


class TaskSetMethods(TaskMethods[G]):
    def exact_methods(self) -> dict[str, Callable[[Deadline], ExactValues]]:
        few_skills = len(distinct_skills(self.game)[0]) <= len(self.active)
        closed_form = {"closed form": partial(values_by_skills, self.game)} if few_skills else {}
        return {**closed_form, **super().exact_methods()}

    def samplers(self) -> tuple[Sampler, Sampler]:
        return task_set_samplers(self.game, self.active)

    def oracles(self, agents: Array) -> list[tuple[Array, MakeOracle]]:
        return [(self.types_of(agents), partial(by_skills, self.game)), *super().oracles(agents)]

    def _reduced(self, weights: Array) -> SkillProblem:
        game, agents = self.game.skill_game, np.arange(self.game.n)
        weights = weights.astype(object)
        return reduced(SkillProblem(game.owns, game.needs, weights, game.max_uses, game.n, agents))


class ThresholdMethods(TaskSetMethods[ThresholdGame]):
    def presolve(self) -> None:
        self.problem = self._reduced(self.game.scaled.weights)
        super().presolve()

    def payoffs_without_vetoes(self) -> tuple[Array, int]:
        threshold = self.game.scaled.quota
        return np.minimum(self.problem.rarest_skill_duals(), threshold), threshold


class FunctionMethods(TaskSetMethods[FunctionGame]):
    def presolve(self) -> None:
        game, self.problem = self.game, self._reduced(np.ones(self.game.m, int))
        self.step = 1 if game.table is None else max(int(np.gcd.reduce(game.table)), 1)
        self.rounding = game.search_error * (self.step * _COARSE_STEPS < game.denominator)
        super().presolve()

    def max_value(self) -> int:
        """With room for the function's own rounding, which need not be monotone."""
        coalitions = min(self.game.n, int(self.game.skill_game.max_uses.sum()))
        return int(self.game.trivial_bound * self.game.denominator / coalitions)

    def payoffs_without_vetoes(self) -> tuple[Array, int]:
        return (self.problem.rarest_skill_duals() > 0).astype(object) * self.max_value(), 1
