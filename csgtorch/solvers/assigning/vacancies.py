"""What is left to staff once kept placements and hopeless tasks are set aside."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from csgtorch.games.assignment import FREE, skills_lacked
from csgtorch.games.coverage import equal_rows
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.assigning.compiled.rosters import Needs
from csgtorch.solvers.compiled.basics import BENCH, Array, Lists

_EXACT_COSTS = 2**31


class Vacancies:
    """A plan gives each of `agents` one of `tasks`, or BENCH. Its teams have all their skills.

    A task's worth is its weight in whole `unit`s. One with kept members is worth `bonus` more,
    which outweighs all the rest, so that it is completed if it can be.
    """

    def __init__(self, game: SkillGame, kept: Array, least: Array, max_size: int | None) -> None:
        self.game, self.kept = game, kept
        self.agents = np.flatnonzero(kept == FREE)
        self.n, owns = len(self.agents), game.owns[self.agents]
        lacks, held = skills_lacked(game, kept), np.bincount(kept[kept != FREE], minlength=game.m)
        least, most = np.maximum(least - held, 0), min(max_size or game.n, game.n) - held
        covered, weights = np.diff(lacks.indptr) == 0, game.whole_weights[0].astype(object)
        self.settled_value = game.total_weight(covered & (least == 0) & (most >= 0))
        unowned = np.bincount(owns.indices, minlength=game.r) == 0
        hopeful = ~(lacks @ unowned) & (np.maximum(least, 1) <= np.minimum(most, self.n))
        self.tasks = np.flatnonzero(
            hopeful & (~covered | (least > 0)) & ((weights > 0) | (held > 0))
        )
        self.m, self.begun = len(self.tasks), held[self.tasks] > 0
        self.least, self.most = np.maximum(least, 1)[self.tasks], most[self.tasks]

        # A task that lacks only hands needs a skill that everybody has.
        owns = sparse.hstack([owns, np.ones((self.n, 1), bool)], format="csr")
        lacks = sparse.hstack([lacks, covered[:, None]], format="csr")[self.tasks]
        skills = np.unique(lacks.indices)
        rarest_first = skills[np.argsort(owns.sum(axis=0)[skills], kind="stable")]
        self.owns, self.needs = owns[:, rarest_first], lacks[:, rarest_first]
        self.needs.sort_indices()
        self.type_of, firsts = equal_rows(self.owns)
        self.types, self.type_counts = self.owns[firsts], np.bincount(self.type_of)

        common = math.gcd(*weights[self.tasks]) or 1
        self.unit = Fraction(common, game.whole_weights[1])
        self.weights = weights[self.tasks] // common
        self.bonus = self.weights.sum() + 1
        self.worths = self.weights + self.begun.astype(object) * self.bonus
        # HiGHS closes gaps sooner when it sees that costs are whole numbers.
        self.scale = max(1, max(self.worths, default=0) // _EXACT_COSTS)
        self.costs = np.array([worth / self.scale for worth in self.worths], float)
        # Searches and prices work in gains, of which an ordinary task has 1.
        ordinary = self.costs[~self.begun] if not self.begun.all() else self.costs
        self.cost_of_gain = max(ordinary.mean(), 1e-12) if self.m else 1.0
        self.tables = Needs(
            *(Lists.of(self.owns), Lists.of(self.owns.T)),
            *(Lists.of(self.needs), Lists.of(self.needs.T)),
            *(self.costs / self.cost_of_gain, self.least, self.most),
        )

    def sizes(self, plan: Array) -> Array:
        """Each task's people, with those who only make up its head count."""
        members = np.bincount(plan[plan != BENCH], minlength=self.m)
        return np.maximum(members, self.least) * (members > 0)

    def whole_bound(self, cost: float) -> int:
        """The most worth that a bound on costs allows, with room for its rounding."""
        if not math.isfinite(cost):
            return self.worths.sum()
        return math.floor(Fraction(cost + 1e-5 + 1e-9 * abs(cost)) * self.scale)

    def values(self, plan: Array, bound: int) -> tuple[Fraction, Fraction]:
        """In the game's weights. The bound is for plans that complete as many begun tasks."""
        done = self.sizes(plan) > 0
        bound = min(bound - self.bonus * int((done & self.begun).sum()), self.weights.sum())
        value = self.weights[done].sum()
        return self.settled_value + self.unit * value, self.settled_value + self.unit * bound

    def placements(self, plan: Array) -> Array:
        """Each of the game's agents' task. Head counts are made up by those with fewest skills."""
        plan, task_of = plan.copy(), self.kept.copy()
        short = self.sizes(plan) - np.bincount(plan[plan != BENCH], minlength=self.m)
        free = np.flatnonzero(plan == BENCH)
        free = free[np.argsort(np.diff(self.owns.indptr)[free], kind="stable")]
        plan[free[: short.sum()]] = np.repeat(np.arange(self.m), short)
        task_of[self.agents[plan != BENCH]] = self.tasks[plan[plan != BENCH]]
        return task_of

    def plan_of(self, types: Array, tasks: Array) -> Array:
        """Gives each task an agent of the type beside it."""
        order = np.argsort(types, kind="stable")
        types, starts = types[order], np.cumsum(self.type_counts) - self.type_counts
        rank = np.arange(len(types)) - np.searchsorted(types, types)
        plan = np.full(self.n, BENCH, np.int32)
        agents, tasks = np.argsort(self.type_of, kind="stable")[starts[types] + rank], tasks[order]
        # Whoever is not the first to bring some skill is dropped, so no team outnumbers its skills.
        rows, skills = self.owns[agents].multiply(self.needs[tasks]).nonzero()
        keys = tasks[rows].astype(np.int64) * self.needs.shape[1] + skills
        useful = rows[np.unique(keys, return_index=True)[1]]
        plan[agents[useful]] = tasks[useful]
        return plan
