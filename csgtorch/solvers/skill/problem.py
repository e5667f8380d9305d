"""A skill game as the solvers see it: no names, and whole weights."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import membership, task_counts, tasks_done
from csgtorch.solvers.compiled.basics import BENCH, Array, Lists, Tables
from csgtorch.solvers.rounding import float_unit, margin
from csgtorch.solvers.skill.compiled.trimming import bench_idle


@dataclass(frozen=True, eq=False)
class Problem:
    """A solution is each agent's team, numbered from 0, or `BENCH`.

    Values and bounds are exact Python integers. Searches and LPs work in floats, in which a weight
    is divided by `float_unit`.
    """

    owns: sparse.csr_array  # (n, r)
    needs: sparse.csr_array  # (m, r)
    weights: Array  # (m,) Python integers
    most_uses: Array  # (m,): no solution does a task more often
    max_size: int
    agents: Array  # (n,): their numbers in the problem or game that this came from

    @property
    def n(self) -> int:
        return self.owns.shape[0]

    @property
    def m(self) -> int:
        return self.needs.shape[0]

    @property
    def r(self) -> int:
        return self.owns.shape[1]

    @property
    def is_capped(self) -> bool:
        """A member who is needed brings a skill, so no useful team has more than r."""
        return self.max_size < min(self.n, self.r)

    @cached_property
    def quick_bound(self) -> int:
        return self.total(self.most_uses)

    @cached_property
    def float_unit(self) -> int:
        return float_unit(self.quick_bound)

    @cached_property
    def float_weights(self) -> Array:
        return np.maximum((self.weights / self.float_unit).astype(np.float64), 1e-30)

    @cached_property
    def tables(self) -> Tables:
        owned, owners, needed, users = map(
            Lists.of, (self.owns, self.owns.T, self.needs, self.needs.T)
        )
        return Tables(owned, owners, needed, users, self.float_weights, self.max_size)

    def total(self, counts: Array) -> int:
        return int(self.weights @ counts.astype(object))

    def whole_bound(self, bound: float) -> int:
        return math.floor(Fraction(bound + margin(bound)) * self.float_unit)

    def members(self, team: Array) -> sparse.csr_array:
        playing = np.flatnonzero(team != BENCH)
        return membership(team[playing], playing, self.n)

    def task_counts(self, team: Array) -> Array:
        return task_counts(self.members(team) @ self.owns, self.needs)

    def value(self, team: Array) -> int:
        return self.total(self.task_counts(team))

    def float_values(self, members: sparse.csr_array) -> Array:
        """Of each row of a (coalitions, n) matrix."""
        blocks = tasks_done(members @ self.owns, self.needs)
        weighed = (np.einsum("t,tc->c", self.float_weights, done) for done in blocks)
        return np.concatenate([np.zeros(0), *weighed])

    def trimmed(self, team: Array) -> Array:
        """The same value with idle members benched, and no gaps in the teams' numbers."""
        team = bench_idle(self.tables, Lists.of(self.members(team)), team)
        playing = team != BENCH
        team[playing] = np.unique(team[playing], return_inverse=True)[1]
        return team

    def restricted(self, agents: Array, tasks: Array) -> "Problem":
        """Some agents and tasks, with only the skills that those tasks need."""
        needs = self.needs[tasks]
        skills = np.unique(needs.indices)
        return Problem(
            self.owns[agents][:, skills],
            needs[:, skills],
            self.weights[tasks],
            self.most_uses[tasks],
            self.max_size,
            agents,
        )
