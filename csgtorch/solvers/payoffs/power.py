"""Shapley and Banzhaf values, by the best method that fits the game and the time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from csgtorch.games.graph_game import GraphGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.payoffs.closed_form import skills_that_count, values_by_skills, values_by_task
from csgtorch.solvers.payoffs.enumeration import values_by_subsets
from csgtorch.solvers.payoffs.exact_values import ExactValues, OutOfReach
from csgtorch.solvers.payoffs.roles import Roles, who_matters
from csgtorch.solvers.payoffs.samplers import monotone_samplers, skill_samplers
from csgtorch.solvers.payoffs.sampling import Sampler, sample
from csgtorch.solvers.payoffs.voting_values import values_by_counting
from csgtorch.solvers.skill.reduction import whole_problem

_SHARE_FOR_EXACT = 0.75
_SHARE_FOR_DUMMIES = 0.1

Method = Callable[[Deadline], ExactValues]


@dataclass
class Power:
    """The values are the exact part plus the sampled part."""

    method: str
    exact: ExactValues
    dummy: Array  # (n,) bool, where proven
    matters: Array  # (n,) bool, where proven
    samples: tuple[int, ...] = (0, 0)
    sampled: Array = field(init=False)  # (2, n)
    errors: Array = field(init=False)

    def __post_init__(self) -> None:
        self.sampled, self.errors = np.zeros((2, 2, len(self.dummy)))

    @classmethod
    def exactly(cls, method: str, values: ExactValues) -> "Power":
        """Where no agent lowers a coalition's worth, only dummies have the value 0."""
        matters = values.numerators[0] != 0
        return cls(method, values, ~matters, matters)


@dataclass(frozen=True)
class Weighing:
    roles: Roles
    seed: int
    most_samples: int

    def power(self, deadline: Deadline) -> Power:
        game, active = self.roles.game, self.roles.active
        nothing = ExactValues(np.zeros((2, game.n), object), (1, 1))
        is_active = np.isin(np.arange(game.n), active)
        if isinstance(game, GraphGame):
            totals = np.tile(game.matrix.sum(axis=1).astype(object), (2, 1))
            halves = ExactValues(totals, (2 * game.denominator, 2 * game.denominator))
            return Power("half the edge weights", halves, ~is_active, is_active)
        if not len(active):
            return Power.exactly("closed form", nothing)
        for_exact = deadline.within(deadline.left() * _SHARE_FOR_EXACT)
        if isinstance(game, SkillGame):
            return self._of_skill_game(game, for_exact, deadline)
        for name, method in self._exact_methods():
            with suppress(OutOfReach):
                return Power.exactly(name, method(for_exact))
        power = Power("sampling", nothing, ~is_active, np.zeros(game.n, bool))
        samplers = monotone_samplers(game, active)
        self._sample(power, samplers, active, 1 / game.denominator, deadline)
        if isinstance(game, VotingGame):  # whoever outweighs one who matters, matters
            power.matters = game.whole.amounts >= game.whole.amounts[power.matters].min()
        return power

    def _exact_methods(self) -> Iterator[tuple[str, Method]]:
        game, active = self.roles.game, self.roles.active
        if isinstance(game, VotingGame):
            yield "dynamic program", partial(values_by_counting, game, active)
        if isinstance(game, TaskSetGame) and len(skills_that_count(game)[0]) <= len(active):
            yield "closed form", partial(values_by_skills, game)
        yield "enumeration", partial(values_by_subsets, game, active)

    def _of_skill_game(self, game: SkillGame, for_exact: Deadline, deadline: Deadline) -> Power:
        problem, unit = self.roles.problem, whole_problem(game, None)[1]
        if problem.n < np.diff(problem.needs.indptr).max():
            with suppress(OutOfReach):
                values = values_by_subsets(game, problem.agents, for_exact)
                return Power.exactly("enumeration", values)
        proven, settled = who_matters(
            problem, deadline.within(deadline.left() * _SHARE_FOR_DUMMIES)
        )
        values, tasks = values_by_task(problem, unit, for_exact)
        matters = np.isin(np.arange(game.n), proven)
        dummy = ~np.isin(np.arange(game.n), proven if settled else problem.agents)
        power = Power("closed form", values.among(problem.agents, game.n), dummy, matters)
        power.matters |= power.exact.floats()[0] > 0
        if len(tasks):
            part = f"closed form, with sampling for {len(tasks):,} of {problem.m:,} distinct tasks"
            power.method = "sampling" if len(tasks) == problem.m else part
            rest = problem.restricted(np.arange(problem.n), tasks)
            scale = float(rest.float_unit * unit)
            self._sample(power, skill_samplers(rest), problem.agents, scale, deadline)
        return power

    def _sample(
        self,
        power: Power,
        samplers: Sequence[Sampler],
        agents: Array,
        scale: float,
        deadline: Deadline,
    ) -> None:
        types = self.roles.types[agents]
        tallies = sample(samplers, types, self.seed, self.most_samples, deadline)
        power.sampled[:, agents] = [tally.means * scale for tally in tallies]
        power.errors[:, agents] = [tally.errors * scale for tally in tallies]
        power.errors[:, power.dummy] = 0
        power.samples = tuple(tally.count for tally in tallies)
        power.matters |= power.sampled.any(axis=0)
