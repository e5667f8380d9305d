"""A skill game as the solvers see it: no names, and integer weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import task_counts, tasks_done
from csgtorch.runtime.compiling import inlined, kernel
from csgtorch.solvers.core.csr import CSR, Array, entries
from csgtorch.solvers.core.highs import float_scale
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED, compacted, members_of
from csgtorch.solvers.skill.compiled.partition import GameArrays


@dataclass(frozen=True, eq=False)
class SkillProblem:
    """Values and bounds are exact Python integers.

    Searches and LPs work in floats, in which a weight is divided by `float_scale`.
    """

    owns: sparse.csr_array  # (n, r)
    needs: sparse.csr_array  # (m, r)
    weights: Array  # (m,) Python integers
    max_uses: Array  # (m,): no solution does a task more often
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
    def trivial_bound(self) -> int:
        return self.total(self.max_uses)

    @cached_property
    def float_scale(self) -> int:
        return float_scale(self.trivial_bound)

    @cached_property
    def float_weights(self) -> Array:
        return np.maximum((self.weights / self.float_scale).astype(np.float64), 1e-30)

    @cached_property
    def arrays(self) -> GameArrays:
        return GameArrays.of(self.owns, self.needs, self.float_weights, self.max_size)

    def incumbent(self, labels: Array) -> "SkillIncumbent":
        """An incumbent with that first solution and the trivial bound."""
        return Incumbent(self, labels, self.trivial_bound, self.max_size)

    def evaluate(self, labels: Array) -> tuple[Array, int]:
        labels = self.minimal(labels)
        return labels, self.total(self.task_counts(labels))

    def minimal(self, labels: Array) -> Array:
        """Unassigns each member who adds nothing, which keeps the value."""
        kept, held = labels.astype(np.int32), np.zeros(self.r, np.int32)
        _unassign_redundant(self.arrays, CSR.of(members_of(labels)), held, kept)
        return compacted(kept)

    def total(self, counts: Array) -> int:
        return int(self.weights @ counts.astype(object))

    def task_counts(self, labels: Array) -> Array:
        return task_counts(members_of(labels) @ self.owns, self.needs)

    def coalition_values(self, members: sparse.csr_array) -> Array:
        """The exact value of each row of a (coalitions, n) matrix."""
        weights = self.weights.astype(np.int64 if self.trivial_bound < 2**63 else object)
        return np.concatenate(
            [weights @ done for done in tasks_done(members @ self.owns, self.needs)]
        )

    def float_values(self, members: sparse.csr_array) -> Array:
        blocks = tasks_done(members @ self.owns, self.needs)
        weighed = (np.einsum("t,tc->c", self.float_weights, done) for done in blocks)
        return np.concatenate([np.zeros(0), *weighed])

    def rarest_skill_duals(self) -> Array:
        """(n,) feasible duals: each task's weight goes to every owner of its rarest skill."""
        ranks = np.bincount(self.owns.indices, minlength=self.r) * self.r + np.arange(self.r)
        rarest = np.minimum.reduceat(ranks[self.needs.indices], self.needs.indptr[:-1]) % self.r
        of_skill, duals = np.zeros(self.r, object), np.zeros(self.n, object)
        np.add.at(of_skill, rarest, self.weights)
        used = np.flatnonzero(of_skill)
        agents, skills = self.owns[:, used].tocoo().coords
        np.add.at(duals, agents, of_skill[used][skills])
        return duals

    def restricted(self, agents: Array, tasks: Array | slice = slice(None)) -> "SkillProblem":
        """Some agents and tasks, with only the skills that those tasks need."""
        needs = self.needs[tasks]
        skills = np.unique(needs.indices)
        owns = self.owns[agents][:, skills]
        weights = self.weights[tasks]
        uses = self.max_uses[tasks]
        return SkillProblem(owns, needs[:, skills], weights, uses, self.max_size, agents)


SkillIncumbent = Incumbent[SkillProblem]


@inlined
def _is_critical(game: GameArrays, held: Array, agent: int) -> bool:
    for skill in entries(game.owned, agent):
        if held[skill] == 1:
            for task in entries(game.users, skill):
                for needed in entries(game.needed, task):
                    if held[needed] == 0:
                        break
                else:
                    return True
    return False


@inlined
def _count(game: GameArrays, held: Array, agent: int, change: int) -> None:
    for skill in entries(game.owned, agent):
        held[skill] += change


@kernel
def _unassign_redundant(game: GameArrays, members: CSR, held: Array, labels: Array) -> None:
    for number in range(len(members.indptr) - 1):
        for agent in entries(members, number):
            _count(game, held, agent, 1)
        for agent in entries(members, number):
            if not _is_critical(game, held, agent):
                _count(game, held, agent, -1)
                labels[agent] = UNASSIGNED
        for agent in entries(members, number):
            if labels[agent] != UNASSIGNED:
                _count(game, held, agent, -1)
