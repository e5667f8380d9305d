"""The assignment problem after presolve: without kept placements, and tasks that cannot be done."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.assignment import FREE, Assignment, skills_lacked
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.assignment.repair import AssignmentArrays
from csgtorch.solvers.core.agent_types import AgentTypes
from csgtorch.solvers.core.csr import CSR, Array
from csgtorch.solvers.core.highs import integer_bound
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED

_EXACT_COSTS = 2**31
_SUMMING_ERROR = 1e-5  # of a Lagrangian bound, whose terms cancel


class Multipliers(NamedTuple):
    """The latest duals of each type and of the head count, which guide the search."""

    of_type: Array
    head: float
    in_people: bool  # whether they are for the number of people, and not for the weight


class AssignmentProblem:
    """A solution gives each of `agents` one of `tasks`, or none. Its teams have all their skills.

    Its value is (objective, −people), compared in that order. A task's objective is its weight in
    `unit`s. One with kept members gets `bonus` more, which outweighs all the rest, so that it is
    completed if it can be.
    """

    def __init__(
        self, game: SkillGame, kept: Array, min_sizes: Array, max_size: int | None
    ) -> None:
        self.game, self.kept, self.given_sizes, self.max_size = game, kept, min_sizes, max_size
        self.agents = np.flatnonzero(kept == FREE)
        self.n, owns = len(self.agents), game.owns[self.agents]
        lacks, held = skills_lacked(game, kept), np.bincount(kept[kept != FREE], minlength=game.m)
        low, high = np.maximum(min_sizes - held, 0), min(max_size or game.n, game.n) - held
        covered, weights = np.diff(lacks.indptr) == 0, game.integer_weights[0].astype(object)
        self.fixed_value = game.total_weight(covered & (low == 0) & (high >= 0))
        unowned = np.bincount(owns.indices, minlength=game.r) == 0
        possible = ~(lacks @ unowned) & (np.maximum(low, 1) <= np.minimum(high, self.n))
        useful = (~covered | (low > 0)) & ((weights > 0) | (held > 0))
        self.tasks = np.flatnonzero(possible & useful)
        self.m, self.begun = len(self.tasks), held[self.tasks] > 0
        self.min_sizes, self.max_sizes = np.maximum(low, 1)[self.tasks], high[self.tasks]

        # A task that lacks only people needs a skill that everybody has.
        owns = sparse.hstack([owns, np.ones((self.n, 1), bool)], format="csr")
        lacks = sparse.hstack([lacks, covered[:, None]], format="csr")[self.tasks]
        skills = np.unique(lacks.indices)
        rarest_first = skills[np.argsort(owns.sum(axis=0)[skills], kind="stable")]
        self.owns, self.needs = owns[:, rarest_first], lacks[:, rarest_first]
        self.needs.sort_indices()
        self.types = AgentTypes(self.owns)

        common = math.gcd(*weights[self.tasks]) or 1
        self.unit = Fraction(common, game.integer_weights[1])
        self.weights = weights[self.tasks] // common
        self.bonus = self.weights.sum() + 1
        self.objectives = self.weights + self.begun.astype(object) * self.bonus
        # HiGHS closes gaps sooner when it sees that costs are integers.
        self.scale = max(1, max(self.objectives, default=0) // _EXACT_COSTS)
        self.costs = np.array([one / self.scale for one in self.objectives], float)
        # Searches and duals work in gains, of which an ordinary task has 1.
        ordinary = self.costs[~self.begun] if not self.begun.all() else self.costs
        self.cost_of_gain = max(ordinary.mean(), 1e-12) if self.m else 1.0
        owned, owners, needed, users = map(
            CSR.of, (self.owns, self.owns.T, self.needs, self.needs.T)
        )
        gains, sizes = self.costs / self.cost_of_gain, (self.min_sizes, self.max_sizes)
        self.arrays = AssignmentArrays(owned, owners, needed, users, gains, *sizes)

        bound = int(self.objectives.sum()), 0
        nobody = np.full(self.n, UNASSIGNED)
        self.incumbent = Incumbent(self, nobody, bound, max_size or game.n)
        self.incumbents = [self.incumbent] * bool(self.m)
        self.duals = Multipliers(np.zeros(len(self.types.counts)), 0.0, False)
        self.greedy_finished = self.weight_within_tolerance = False

    @property
    def weight_bound(self) -> int:
        return self.incumbent.upper_bound[0]

    def weight_is_proven(self) -> bool:
        return self.incumbent.value[0] == self.weight_bound

    def weight_is_closed(self) -> bool:
        """Whether no bounder can add anything: it is proven, or the MIP's floats left a gap."""
        return self.weight_is_proven() or self.weight_within_tolerance

    def update_weight_bound(self, cost: float) -> None:
        """Takes an upper bound on the total of `costs`."""
        bound = integer_bound(cost + _SUMMING_ERROR, self.scale)
        self.incumbent.update_upper_bound((bound, self.incumbent.upper_bound[1]))

    def update_people_bound(self, people: float) -> None:
        """Takes a lower bound on the people in any solution as heavy as the incumbent."""
        bound = integer_bound(_SUMMING_ERROR - people)
        self.incumbent.update_upper_bound((self.weight_bound, bound))

    def sizes(self, labels: Array) -> Array:
        """Each task's number of people, including those who only make up its head count."""
        members = np.bincount(labels + 1, minlength=self.m + 1)[1:]
        return np.maximum(members, self.min_sizes) * (members > 0)

    def evaluate(self, labels: Array) -> tuple[Array, tuple[int, int]]:
        sizes = self.sizes(labels)
        return labels, (int(self.objectives[sizes > 0].sum()), -int(sizes.sum()))

    def labels_of(self, types: Array, tasks: Array) -> Array:
        """Gives each task an agent of the type beside it, unless that agent brings nothing new."""
        labels = self.types.labels_of(types, tasks)
        agents = np.flatnonzero(labels != UNASSIGNED)
        rows, skills = self.owns[agents].multiply(self.needs[labels[agents]]).nonzero()
        keys = labels[agents[rows]] * self.needs.shape[1] + skills
        firsts = np.unique(keys, return_index=True)[1]
        labels[np.setdiff1d(agents, agents[rows[firsts]])] = UNASSIGNED
        return labels

    def bounds(self, labels: Array | None = None) -> tuple[Fraction, Fraction]:
        """The value and its upper bound, among solutions that complete as many begun tasks."""
        done = self.sizes(self.incumbent.labels if labels is None else labels) > 0
        bound = self.weight_bound - self.bonus * int((done & self.begun).sum())
        value, bound = self.weights[done].sum(), min(bound, self.weights.sum())
        return self.fixed_value + self.unit * value, self.fixed_value + self.unit * bound

    def solution(self) -> Assignment:
        """The assignment. Free agents with the fewest skills make up the head counts."""
        min_people, labels = -self.incumbent.upper_bound[1], self.incumbent.labels.copy()
        short = self.sizes(labels) - np.bincount(labels + 1, minlength=self.m + 1)[1:]
        free, task_of = np.flatnonzero(labels == UNASSIGNED), self.kept.copy()
        free = free[np.argsort(np.diff(self.owns.indptr)[free], kind="stable")]
        labels[free[: short.sum()]] = np.repeat(np.arange(self.m), short)
        task_of[self.agents] = np.append(self.tasks, FREE)[labels]
        bounds = self.bounds(labels)[1], min_people + self.game.n - self.n
        return Assignment.placing(
            self.game, task_of, self.given_sizes.tolist(), self.max_size, *bounds
        )
