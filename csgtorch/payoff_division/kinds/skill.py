"""Payoff methods for a skill game, and what other games with tasks share with it."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.payoff_division.core.bounds import Component
from csgtorch.payoff_division.core.oracles import MakeOracle, by_subsets
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.closed_form import non_dummies, values_by_task
from csgtorch.payoff_division.power_indices.exact import ExactValues
from csgtorch.payoff_division.power_indices.indices import PowerIndices
from csgtorch.payoff_division.power_indices.samplers import skill_samplers
from csgtorch.payoff_division.power_indices.sampling import Sampling
from csgtorch.solvers.core.agent_types import AgentTypes
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.skill.master import SkillMaster, suits_lp
from csgtorch.solvers.skill.presolve import independent_components, presolve
from csgtorch.solvers.skill.problem import SkillProblem

_SHARE_FOR_DUMMIES = 0.1

G = TypeVar("G", bound=Game)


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
