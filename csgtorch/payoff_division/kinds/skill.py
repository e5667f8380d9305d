"""Payoff methods for skill games, and for threshold and function games on their tasks."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from csgtorch.games.function_game import FunctionGame
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import TaskSetGame, ThresholdGame
from csgtorch.payoff_division.core.bounds import Component
from csgtorch.payoff_division.core.simplex import MakeOracle, by_skills, by_subsets
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.closed_form import (
    distinct_skills,
    non_dummies,
    values_by_skills,
    values_by_task,
)
from csgtorch.payoff_division.power_indices.exact import ExactValues
from csgtorch.payoff_division.power_indices.indices import PowerIndices, Sampler, Sampling
from csgtorch.payoff_division.power_indices.samplers import skill_samplers, task_set_samplers
from csgtorch.solvers.core.agent_types import AgentTypes
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.skill.master import SkillMaster, suits_lp
from csgtorch.solvers.skill.presolve import independent_components, presolve, reduced
from csgtorch.solvers.skill.problem import SkillProblem

_SHARE_FOR_DUMMIES = 0.1
_COARSE_STEPS = 1024  # to a unit: a function with such values does not round

G = TypeVar("G", bound=Game)
T = TypeVar("T", bound=TaskSetGame)


class TaskMethods(PayoffMethods[G]):
    """Presolve on `problem` finds the dummies and the symmetric agents."""

    problem: SkillProblem

    def presolve(self) -> None:
        self.active, types = self.problem.agents, AgentTypes(self.problem.owns)
        self.types[self.active] = self.active[types.representatives[types.of_agent]]
        super().presolve()

    def veto_candidates(self) -> Array:
        """The only owners of some skill."""
        owns = self.problem.owns
        only = self.problem.agents[owns @ (np.bincount(owns.indices, minlength=owns.shape[1]) == 1)]
        return np.intersect1d(self.active, only)

    def oracles(self, agents: Array) -> list[tuple[Array, MakeOracle]]:
        return [(self.types_of(agents), by_subsets)]


class SkillMethods(TaskMethods[SkillGame]):
    def presolve(self) -> None:
        self.problem, self.unit = presolve(self.game, None)
        self.step = int(self.unit * self.game.denominator)
        super().presolve()

    def exact_methods(self) -> dict[str, Callable[[Deadline], ExactValues]]:
        """Enumeration, where some task has more skills than the game has agents."""
        longest = np.diff(self.problem.needs.indptr).max()
        return super().exact_methods() if self.problem.n < longest else {}

    def inexact_indices(
        self, sampling: Sampling, for_exact: Deadline, deadline: Deadline
    ) -> PowerIndices:
        """The closed form for each task that is within its reach, and sampling for the rest."""
        problem = self.problem
        proven, complete = non_dummies(problem, deadline.share(_SHARE_FOR_DUMMIES))
        values, tasks = values_by_task(problem, self.unit, for_exact)
        values = values.among(problem.agents, self.game.n)
        dummy = ~self.mask(proven if complete else problem.agents)
        matters = self.mask(proven) | (values.floats()[0] > 0)
        indices = PowerIndices("closed form", values, dummy, matters)
        if not len(tasks):
            return indices
        partly = f"closed form, with sampling for {len(tasks):,} of {problem.m:,} distinct tasks"
        indices = indices._replace(method="sampling" if len(tasks) == problem.m else partly)
        rest = problem.restricted(np.arange(problem.n), tasks)
        estimates = sampling.run(skill_samplers(rest), self.types[problem.agents], deadline)
        return indices.with_samples(estimates, problem.agents, float(rest.float_scale * self.unit))

    def payoffs_without_vetoes(self) -> tuple[Array, int]:
        return self.problem.rarest_skill_duals() * self.step, 1

    def components(self) -> Array:
        components = super().components()
        components[self.active] = independent_components(self.problem)[0]
        return components

    def generate_columns(
        self, component: Component, labels: Array, deadline: Deadline, rng: Generator
    ) -> None:
        agents = np.searchsorted(self.active, component.agents)
        skills = np.bincount(self.problem.owns[agents].indices, minlength=self.problem.r) > 0
        problem = self.problem.restricted(agents, np.flatnonzero(self.problem.needs @ skills))
        if not suits_lp(problem):
            return
        master = SkillMaster(problem.incumbent(labels), rng)
        if master.can_be_priced(deadline.share(1 / 6, min_seconds=0.3)):
            by_type = Component(
                component.bounds, component.agents, master.types.of_agent, component.lower
            )
            by_type.bound_by_column_generation(master, problem.float_scale, deadline)


class TaskSetMethods(TaskMethods[T]):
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
        """An upper bound on a coalition's value, with room for the function's own rounding."""
        coalitions = min(self.game.n, int(self.game.skill_game.max_uses.sum()))
        return int(self.game.trivial_bound * self.game.denominator / coalitions)

    def payoffs_without_vetoes(self) -> tuple[Array, int]:
        return (self.problem.rarest_skill_duals() > 0).astype(object) * self.max_value(), 1
