"""Coalitional skill games, one at a time or many from tensors."""

import hashlib
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from csgtorch.errors import InputError, checked_integer
from csgtorch.games.coverage import by_column, equal_rows, task_counts, tasks_done
from csgtorch.games.game import Game, Outcome
from csgtorch.games.names import as_name
from csgtorch.games.skill_sets import read_skill_sets
from csgtorch.games.weights import as_decimal, plain_number, read_weights, scale_weights

MAX_GAMES = 100_000


class SkillGame(Game):
    """Agents own skills, tasks need them, and a coalition is worth the tasks that it can do.

    Args:
        agents: each agent's name with its skills, or an (n, r) boolean matrix (numpy or torch).
        tasks: each task's name with the skills it needs, or an (m, r) boolean matrix.
        weights: task names with their weights, or one weight per task. The default is 1.
        name: the game's name in results. The default is made from its content.
        skills: every skill's name, in column order. The default is those in use, sorted.
        instance: which of several random games of one size this is.
    """

    kind = "skill"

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
        self.weights = read_weights(weights, self.tasks)
        self.decimal_weights = [as_decimal(weight) for weight in self.weights]
        self.owner_counts = np.bincount(self.owns.indices, minlength=len(self.skills))
        # A task counts at most as often as its rarest skill has owners.
        self.max_uses: NDArray[np.int64] = np.minimum.reduceat(
            self.owner_counts[self.needs.indices], self.needs.indptr[:-1]
        )
        self.scaled_weights = scale_weights(self.decimal_weights, self.max_uses.tolist())
        self.instance = instance
        self._settle(name)

    @property
    def rule(self) -> str:
        return "A coalition is worth the summed weights of the tasks that it can do."

    @property
    def denominator(self) -> int:
        return self.integer_weights[1]

    @property
    def search_error(self) -> float:
        scaled = self.scaled_weights
        return 0.0 if scaled.exact else (int(self.max_uses.sum()) + 4) / scaled.scale

    @cached_property
    def trivial_bound(self) -> Fraction:
        return self.total_weight(self.max_uses)

    def coalition_values(self, members: sparse.csr_array) -> NDArray[Any]:
        weights = self.integer_weights[0]
        blocks = tasks_done(members @ self.owns, self.needs)
        return np.concatenate([weights[:0], *(weights @ done for done in blocks)])

    def exact_value(self, partition: NDArray[Any]) -> Fraction:
        return self.total_weight(self._task_counts(partition[None])[0])

    def outcomes(self, partition: NDArray[Any]) -> list[Outcome]:
        # A large game has millions of (coalition, task) pairs, so like coalitions share theirs.
        held = self.skills_held(partition[None])
        kinds, firsts = equal_rows(held)
        names, work = np.array(self.tasks, object), []
        for block in tasks_done(held[firsts], self.needs):
            for done in np.ascontiguousarray(block.T):
                value = plain_number(float(self.total_weight(done)))
                work.append((tuple(names[done.view(bool)]), value))
        return [work[kind] for kind in kinds]

    def facts(self) -> dict[str, Sequence[Any]]:
        return {"skills": list(map(tuple, self.skills_in(self.owns)))}

    def skills_in(self, matrix: sparse.csr_array) -> list[list[str]]:
        """The names of each row's skills, for `owns` or `needs`."""
        names = [self.skills[skill] for skill in matrix.indices.tolist()]
        return [names[start:stop] for start, stop in pairwise(matrix.indptr.tolist())]

    def skills_held(self, partitions: NDArray[Any]) -> sparse.csr_array:
        """A row for each coalition, as in `members`."""
        return self.members(partitions) @ self.owns

    def total_weight(self, uses: ArrayLike) -> Fraction:
        """The exact value of doing each task so many times."""
        counts, (numerators, denominator) = np.asarray(uses), self.integer_weights
        return Fraction(int(numerators @ counts.astype(numerators.dtype)), denominator)

    @cached_property
    def integer_weights(self) -> tuple[NDArray[Any], int]:
        """The weights' numerators over their common denominator: int64 if no total can overflow."""
        denominator = math.lcm(*(weight.denominator for weight in self.decimal_weights))
        numerators = [int(weight * denominator) for weight in self.decimal_weights]
        fits = sum(numerators) * self.n < 2**63
        return np.array(numerators, np.int64 if fits else object), denominator

    @cached_property
    def digest(self) -> str:
        """A hash of the content. Names and the order of skills do not enter it."""
        (owners, owner_ends), (tasks, task_ends) = self._owners, by_column(self.needs)
        holders = map(bytes.__add__, _runs(owners, owner_ends), _runs(tasks + self.n, task_ends))
        content = hashlib.sha256(f"{self.n} {self.m} {self.weights}".encode())
        for skill in sorted(filter(None, holders)):
            content.update(len(skill).to_bytes(8, "little") + skill)
        return content.hexdigest()

    @cached_property
    def _owners(self) -> tuple[NDArray[Any], NDArray[np.int64]]:
        return by_column(self.owns)

    def _task_counts(self, partitions: NDArray[Any]) -> NDArray[Any]:
        """(k, m): how many coalitions of each partition can do each task."""
        if len(partitions) == 1 and self.n > 64:  # perhaps too large to hold at once
            return task_counts(self.skills_held(partitions), self.needs)[None]
        (owners, ends), owned = self._owners, self.owner_counts > 0
        starts = (ends - self.owner_counts)[owned]
        holders = np.zeros((len(partitions), self.r), np.uint64)
        counts = np.zeros((len(partitions), self.m), np.int64)
        for first in range(0, int(partitions.max()) + 1, 64):
            # A bit for each of 64 coalitions. Others are shifted out.
            bits = np.uint64(1) << np.subtract(partitions, first, dtype=np.int64).view(np.uint64)
            holders[:, owned] = np.bitwise_or.reduceat(bits.take(owners, axis=1), starts, axis=1)
            needed = holders.take(self.needs.indices, axis=1)
            able = np.bitwise_and.reduceat(needed, self.needs.indptr[:-1], axis=1)
            counts += np.bitwise_count(able)
        return counts

    def _values(self, partitions: NDArray[Any]) -> NDArray[np.float64]:
        uses = self._task_counts(partitions)
        if self.scaled_weights.exact:
            return uses @ self.scaled_weights.integers / self.scaled_weights.scale
        return np.array([float(self.total_weight(counts)) for counts in uses])


def _runs(numbers: NDArray[Any], ends: NDArray[np.int64]) -> list[bytes]:
    content = numbers.astype("<u4").tobytes()
    return [content[4 * start : 4 * stop] for start, stop in pairwise([0, *ends.tolist()])]


def skill_games(
    owns: Any, needs: Any, weights: Any = None, *, name: str = "game"
) -> list[SkillGame]:
    """A game for each batch entry, from numpy or torch.

    Args:
        owns: (batch, n, r) 0s and 1s: each agent's skills.
        needs: (batch, m, r): each task's.
        weights: (batch, m), or (m,) for all games. The default is 1.
        name: entry i is called `<name>-<i>`, and is instance i.
    """
    name = as_name("name", name)
    owns, needs = _array("owns", owns, "(batch, n, r)"), _array("needs", needs, "(batch, m, r)")
    count = checked_integer("the number of games", len(owns), 1, MAX_GAMES)
    each: Any = [None] * count
    if weights is not None:
        each = _array("weights", weights, "(batch, m) or (m,)", dimensions=(1, 2))
        each = each if each.ndim == 2 else [each] * count
    for what, given in ("needs", needs), ("weights", each):
        if len(given) != count:
            raise InputError(f"owns holds {count:,} games, but {what} holds {len(given):,}")
    games = []
    for at, parts in enumerate(zip(owns, needs, each, strict=True)):
        try:
            games.append(SkillGame(*parts, name=f"{name}-{at}", instance=at))
        except InputError as error:
            raise InputError(f"game {at}: {error}") from None
    return games


def _array(what: str, given: Any, shape: str, dimensions: tuple[int, ...] = (3,)) -> NDArray[Any]:
    problem = f"{what} must be numbers of shape {shape}"
    try:
        # A torch tensor may be on a GPU, which it leaves in one copy.
        array = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(problem) from None
    if array.ndim not in dimensions:
        raise InputError(f"{problem}, not {array.shape}")
    return array
