"""A coalitional skill game."""

import hashlib
import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from csgtorch.errors import InputError
from csgtorch.games.coverage import membership, task_counts, tasks_done
from csgtorch.games.skill_sets import as_name, read_skill_sets
from csgtorch.games.weights import as_decimal, plain_number, read_weights, scale_weights

_CELLS_VALUED_AT_ONCE = 2**22


class Size(NamedTuple):
    n: int
    m: int
    r: int


class SkillGame:
    """Agents own skills, tasks need them, and a coalition is worth the tasks that it can do.

    Args:
        agents: each agent's name with its skills, or an (n, r) boolean matrix (numpy or torch).
        tasks: each task's name with the skills it needs, or an (m, r) boolean matrix.
        weights: task names with their weights, or one weight per task. The default is 1.
        name: the game's name in results. The default is made from its content.
        skills: every skill's name, in column order. The default is those in use, sorted.
        instance: which of several random games of one size this is.

    `owns` (n, r) and `needs` (m, r) hold the game as sparse boolean matrices.
    Treat a game as immutable.
    """

    def __init__(
        self,
        agents: Any,
        tasks: Any,
        weights: Any = None,
        *,
        name: str | None = None,
        skills: Any = None,
        instance: int = 0,
    ) -> None:
        sets = read_skill_sets(agents, tasks, skills)
        self.agents, self.tasks, self.skills, self.owns, self.needs = sets
        self.n, self.m, self.r = len(self.agents), len(self.tasks), len(self.skills)
        self.size = Size(self.n, self.m, self.r)
        self.weights = read_weights(weights, self.tasks)
        self.decimal_weights = [as_decimal(weight) for weight in self.weights]
        self.owner_counts = np.bincount(self.owns.indices, minlength=self.r)
        # A task counts at most as often as its rarest skill has owners.
        self.most_uses: NDArray[np.int64] = np.minimum.reduceat(
            self.owner_counts[self.needs.indices], self.needs.indptr[:-1]
        )
        self.scaled_weights = scale_weights(self.decimal_weights, self.most_uses.tolist())
        self.name = f"game-{self.digest[:8]}" if name is None else as_name("name", name)
        self.instance = instance

    def __repr__(self) -> str:
        return f"SkillGame({self.name!r}, n={self.n}, m={self.m}, r={self.r})"

    @cached_property
    def digest(self) -> str:
        """A hash of the content. Names and the order of skills do not enter it."""
        by_skill = sparse.vstack([self.owns, self.needs]).tocsc()
        by_skill.sort_indices()
        holders = np.split(by_skill.indices.astype("<u4"), by_skill.indptr[1:-1])
        content = hashlib.sha256(f"{self.n} {self.m} {self.weights}".encode())
        for skill in sorted(rows.tobytes() for rows in holders if len(rows)):
            content.update(len(skill).to_bytes(8, "little") + skill)
        return content.hexdigest()

    def value(self, partition: ArrayLike) -> float:
        """The value of one partition, given as each agent's coalition number."""
        labels = np.asarray(partition)
        if labels.shape != (self.n,) or labels.dtype.kind not in "iu":
            raise InputError(f"a partition needs a whole number for each of the {self.n} agents")
        coalitions = np.unique(labels, return_inverse=True)[1]
        return plain_number(float(self.values(coalitions[None])[0]))

    def values(self, partitions: NDArray[Any]) -> NDArray[np.float64]:
        """The values of (k, n) partitions numbered below n, each rounded once to a float."""
        at_once = max(1, _CELLS_VALUED_AT_ONCE // (self.n * (self.m + self.r)))
        chunks = [partitions[at : at + at_once] for at in range(0, len(partitions), at_once)]
        return np.concatenate([self._totals(self._task_counts(chunk)) for chunk in chunks])

    def skills_held(self, partitions: NDArray[Any]) -> sparse.csr_array:
        """A row for each coalition of (k, n) partitions. Partition k's coalition c is k·n + c."""
        count, n = partitions.shape
        coalitions = (partitions + n * np.arange(count)[:, None]).ravel()
        return membership(coalitions, np.tile(np.arange(n), count), n) @ self.owns

    def total_weight(self, uses: ArrayLike) -> Fraction:
        """The exact worth of doing each task so many times."""
        counts, (numerators, denominator) = np.asarray(uses), self.whole_weights
        return Fraction(int(numerators @ counts.astype(numerators.dtype)), denominator)

    @cached_property
    def whole_weights(self) -> tuple[NDArray[Any], int]:
        """The weights' numerators over their common denominator: int64 if no total can overflow."""
        denominator = math.lcm(*(weight.denominator for weight in self.decimal_weights))
        numerators = [int(weight * denominator) for weight in self.decimal_weights]
        fits = sum(numerators) * self.n < 2**63
        return np.array(numerators, np.int64 if fits else object), denominator

    def missing_skills(self) -> dict[str, tuple[str, ...]]:
        """Each task that nobody can do, with the skills of it that nobody has."""
        missing = {}
        for task in np.flatnonzero(self.most_uses == 0):
            needed = self.needs.indices[self.needs.indptr[task] : self.needs.indptr[task + 1]]
            unowned = needed[self.owner_counts[needed] == 0]
            missing[self.tasks[task]] = tuple(self.skills[skill] for skill in unowned)
        return missing

    def _task_counts(self, partitions: NDArray[Any]) -> NDArray[Any]:
        held = self.skills_held(partitions)
        if len(partitions) == 1:  # perhaps too large to hold at once
            return task_counts(held, self.needs)[None]
        held.resize(partitions.size, self.r)
        done = np.hstack(list(tasks_done(held, self.needs)))
        return done.reshape(self.m, *partitions.shape).sum(axis=2, dtype=np.int64).T

    def _totals(self, uses: NDArray[Any]) -> NDArray[np.float64]:
        if self.scaled_weights.exact:
            return uses @ self.scaled_weights.integers / self.scaled_weights.scale
        return np.array([float(self.total_weight(counts)) for counts in uses])
