"""What every kind of game has in common."""

import copy
import hashlib
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted
from csgtorch.games import views
from csgtorch.games.constraints.constraints import KEYS, Constraints
from csgtorch.games.coverage import membership
from csgtorch.games.names import as_name
from csgtorch.games.user_functions import measured_batch
from csgtorch.games.weights import EXACT_IN_FLOAT64, plain_number

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_CELLS_VALUED_AT_ONCE = 2**22
_DEFINE_VALUES = (
    "coalition_values",
    "task_set_values",
    "denominator",
    "value",
    "values",
    "exact_value",
)

# The tasks that a coalition can do, and what it is worth.
Outcome = tuple[tuple[str, ...], float]


class Size(NamedTuple):
    n: int
    m: int
    r: int


class Origin(NamedTuple):
    """How a game was generated. Games that agree in the first three fields share random streams."""

    generator: str  # the kind that drew it
    seed: int
    instance: int
    density: float  # 0.5 for a generator that takes none


class Game(ABC):
    """Agents, and the value of any coalition of them. Treat a game as immutable.

    A subclass sets `kind` and `agents`, and perhaps `name`. The empty coalition's value must be 0.

    `owns` (n, r) and `needs` (m, r) are sparse boolean matrices. With no tasks, m = r = 0.
    """

    kind: ClassVar[str]
    is_simple: ClassVar[bool] = False  # every coalition wins or loses: its value is 1 or 0

    agents: tuple[str, ...]
    tasks: tuple[str, ...] = ()
    skills: tuple[str, ...] = ()
    instance: int = 0
    origin: Origin | None = None
    constraints: Constraints | None = None
    costs: bool = False  # values are negated costs, and solutions and payoffs are stated in costs

    @cached_property
    def name(self) -> str:
        return f"game-{self.digest[:8]}"

    @property
    def shown_name(self) -> str:
        """The name for printing, which never waits for a slow default name."""
        return self.name

    @cached_property
    def n(self) -> int:
        """The number of agents."""
        return len(self.agents)

    @cached_property
    def m(self) -> int:
        """The number of tasks."""
        return len(self.tasks)

    @cached_property
    def r(self) -> int:
        """The number of skills."""
        return len(self.skills)

    @cached_property
    def size(self) -> Size:
        return Size(self.n, self.m, self.r)

    @cached_property
    def owns(self) -> sparse.csr_array:
        return sparse.csr_array((self.n, 0), dtype=bool)

    @cached_property
    def needs(self) -> sparse.csr_array:
        return sparse.csr_array((0, 0), dtype=bool)

    @property
    @abstractmethod
    def rule(self) -> str:
        """What a coalition is worth, in one sentence."""

    @abstractmethod
    def coalition_values(self, members: sparse.csr_array) -> NDArray[Any]:
        """Each row of a boolean (coalitions, n) matrix: its value times `denominator`, exactly."""

    @property
    @abstractmethod
    def trivial_bound(self) -> Fraction | float:
        """An upper bound on any partition's value, found without search; or `math.inf`."""

    def facts(self) -> dict[str, Sequence[Any]]:
        """Named columns that describe the agents. The default is each one's value alone."""
        alone = [value for _, value in self.outcomes(np.arange(self.n))]
        return {f"{self.measure} alone": alone}

    @property
    def measure(self) -> str:
        """What solutions and payoffs are stated in: "value" or "cost"."""
        return "cost" if self.costs else "value"

    def stated(self, value: Any) -> Any:
        """A value as solutions state it, which in a cost game is negated; or the reverse."""
        return 0 - value if self.costs else value

    @property
    def denominator(self) -> int:
        """What the integers of `coalition_values` are divided by."""
        return 1

    @property
    def search_error(self) -> float:
        """How far a search's total for a partition, in floats, can lie from its value."""
        return 0.0

    @property
    def relative_search_error(self) -> float:
        """A further error, as a share of the summed magnitudes of the partition's values."""
        return 0.0

    @property
    def calls_user_code(self) -> bool:
        """Whether values come from code that may be slow, and that `digest` cannot fully cover."""
        return not type(self).coalition_values.__module__.startswith("csgtorch.")

    @cached_property
    def coalitions_at_once(self) -> int:
        """The most coalitions that a solver should value between two looks at its clock."""
        if not self.calls_user_code:
            return sys.maxsize
        return measured_batch(lambda rows: self.coalition_values(sparse.csr_array(rows)), self.n)[0]

    @property
    @abstractmethod
    def digest(self) -> str:
        """A hash of all that values depend on. Names do not enter it."""

    def constrained(
        self,
        *,
        min_size: int | None = None,
        max_size: int | None = None,
        coalitions: int | tuple[int, int] | None = None,
        together: Iterable[Iterable[Any]] | None = None,
        apart: Iterable[Iterable[Any]] | None = None,
        connected: Any = None,
        name: str | None = None,
    ) -> Self:
        """A new game with the same values, in which every coalition must also obey these.

        Agents are given by name, or by position.

        Args:
            min_size: the fewest agents in a coalition.
            max_size: the most agents in a coalition.
            coalitions: their number, or a pair with the fewest and the most.
            together: groups of agents who must share a coalition.
            apart: groups of which no two agents may share one.
            connected: a networkx graph or a list of pairs. Each coalition must be connected in it.
            name: the new game's. By default it keeps this one's, if that was given.
        """
        given = dict(
            zip(KEYS, (min_size, max_size, coalitions, together, apart, connected), strict=True)
        )
        constraints = (self.constraints or Constraints(self.agents)).with_more(given)
        base, game = self.unconstrained, copy.copy(self)
        if constraints.as_given(by_name=False):
            digest = self.hash_of(base.digest, constraints.as_given(by_name=False))
            if isinstance(
                getattr(type(base), "digest", None), property
            ):  # which hides an attribute
                game.__class__ = type(type(base).__name__, (type(base),), {"digest": digest})
            vars(game).update(digest=digest, constraints=constraints, _unconstrained=base)
            if vars(game).get("name") == f"game-{self.digest[:8]}":
                del game.name
        if name is not None:
            game.name = as_name("name", name)
        return game

    @property
    def unconstrained(self) -> Self:
        """The game before `constrained`. It still forbids what its own values forbid."""
        return vars(self).get("_unconstrained", self)

    def forbidden(self, members: sparse.csr_array) -> NDArray[np.bool_]:
        """Each row of a boolean (coalitions, n) matrix: whether the game's own values forbid it."""
        return np.zeros(members.shape[0], bool)

    def violations(self, partitions: NDArray[Any], whole: bool = True) -> NDArray[np.int64]:
        """(k,): how far each of (k, n) partitions is from feasible, which is 0 if it is.

        See `Constraints.violations`. A forbidden coalition is one more.
        """
        if self.constraints is None:
            return np.zeros(len(partitions), np.int64)
        found = self.constraints.violations(partitions, whole)
        if self.constraints.forbids:
            at, agents = np.nonzero(partitions < self.n)
            rows, numbers = np.unique(at * self.n + partitions[at, agents], return_inverse=True)
            is_forbidden = self.forbidden(membership(numbers, agents, self.n))
            found += np.bincount(rows[is_forbidden] // self.n, minlength=len(found))
        return found

    def table_from(self, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """The values of all 2^n coalitions, for a solver. A kind that holds them spares `make`."""
        return make()

    def value(self, partition: ArrayLike) -> float:
        """The value of one partition, given as each agent's coalition number; NaN if infeasible."""
        labels = self._checked_labels(getattr(partition, "cpu", lambda: partition)(), axes=1)
        value = self.exact_value(numbers := np.unique(labels, return_inverse=True)[1])
        return math.nan if self.violations(numbers[None])[0] else plain_number(float(value))

    def exact_value(self, partition: NDArray[Any]) -> Fraction:
        """The value, as a fraction, of a partition whose coalitions are numbered below n."""
        return Fraction(
            int(self.coalition_values(self.members(partition[None])).sum()), self.denominator
        )

    def values(self, partitions: Any) -> Any:
        """The float64 values of (..., n) partitions numbered below n, each rounded once.

        A partition that breaks a constraint has NaN.

        A torch tensor gives a tensor on its device, and anything else an array, of shape (...).
        """
        is_tensor = hasattr(partitions, "new_tensor")
        labels = self._checked_labels(partitions.detach().cpu() if is_tensor else partitions)
        if labels.size and not 0 <= labels.min() <= labels.max() < self.n:
            raise InputError(f"a partition's coalitions are numbered from 0 to {self.n - 1}")
        rows = labels.reshape(-1, self.n).astype(np.int64, copy=False)
        at_once = max(1, _CELLS_VALUED_AT_ONCE // self._cells_per_partition())
        blocks = (rows[at : at + at_once] for at in range(0, len(rows), at_once))
        chunks = (
            np.where(self.violations(some) > 0, np.nan, self._values(some)) for some in blocks
        )
        values = np.concatenate([np.zeros(0), *chunks]).reshape(labels.shape[:-1])
        return partitions.new_empty(0).double().new_tensor(values) if is_tensor else values

    def outcomes(self, partition: NDArray[Any]) -> list[Outcome]:
        """Each coalition's tasks and value, for a partition numbered from 0 without gaps."""
        values = self.coalition_values(self.members(partition[None])).tolist()
        return [((), plain_number(self.stated(value) / self.denominator)) for value in values]

    def members(self, partitions: NDArray[Any]) -> sparse.csr_array:
        """A row for each coalition of (k, n) partitions. Partition k's coalition c is k·n + c."""
        count, n = partitions.shape
        coalitions = (partitions + n * np.arange(count)[:, None]).ravel()
        return membership(coalitions, np.tile(np.arange(n), count), n)

    def missing_skills(self) -> dict[str, tuple[str, ...]]:
        """Each task that nobody can do, with the skills of it that nobody has."""
        unowned = np.flatnonzero(np.bincount(self.owns.indices, minlength=self.r) == 0)
        lacking = self.needs[:, unowned].tolil().rows
        return {
            task: tuple(self.skills[skill] for skill in unowned[row])
            for task, row in zip(self.tasks, lacking, strict=True)
            if row
        }

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each agent."""
        return views.frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the game's skills, weights or edges, and returns the matplotlib axes."""
        return views.plot(self, ax)

    def _repr_html_(self) -> str:
        return views.html(self)

    def __repr__(self) -> str:
        sizes = f", m={self.m}, r={self.r}" if self.tasks else ""
        return f"{type(self).__name__}({self.shown_name!r}, n={self.n}{sizes})"

    def hash_of(self, *parts: object) -> str:
        """A `digest` of the kind, n and `parts`: integer arrays, or objects whose text is exact."""
        content = hashlib.sha256(f"{self.kind} {self.n}".encode())
        for part in parts:
            is_array = isinstance(part, np.ndarray)
            data: Any = np.ascontiguousarray(part, "<i8") if is_array else str(part).encode()
            content.update(hashlib.sha256(data).digest())
        return content.hexdigest()

    def _settle(self, name: str | None) -> None:
        """The last step of each built-in constructor."""
        if not self.agents:
            raise InputError("the game has no agents")
        _check_values_are_its_kinds(type(self))
        if name is not None:
            self.name = as_name("name", name)

    def _checked_labels(self, partitions: Any, axes: int | None = None) -> NDArray[Any]:
        labels = np.asarray(partitions)
        fits = labels.shape[-1:] == (self.n,) and axes in (None, labels.ndim)
        if not fits or labels.dtype.kind not in "iu":
            raise InputError(f"a partition needs an integer for each of the {self.n} agents")
        return labels

    @property
    def cells_per_coalition(self) -> int:
        """Roughly, the memory that valuing one small coalition takes."""
        return self._cells_per_partition() // self.n

    def _cells_per_partition(self) -> int:
        return self.n * (self.m + self.r + 1)

    def _values(self, partitions: NDArray[Any]) -> NDArray[np.float64]:
        starts = self.n * np.arange(len(partitions))
        totals = np.add.reduceat(self.coalition_values(self.members(partitions)), starts)
        if max(np.abs(totals).max(), self.denominator) <= EXACT_IN_FLOAT64:
            return totals / self.denominator
        return np.array([total / self.denominator for total in totals.tolist()])


def _check_values_are_its_kinds(game_class: type[Game]) -> None:
    """A built-in kind's kernels, solvers, bounds and files would all ignore other values."""
    built_in = next(one for one in game_class.__mro__ if one.__module__.startswith("csgtorch."))
    for name in _DEFINE_VALUES if hasattr(built_in, "kind") else ():
        if getattr(game_class, name, None) is not getattr(built_in, name, None):
            raise InputError(
                f"{game_class.__name__} overrides {name}, which the kernels and solvers for a "
                f"{built_in.__name__} do not call; subclass csgtorch.Game instead, and keep the "
                f"{built_in.__name__} as an attribute"
            )


def check_is_unconstrained(game: Game, what: str, takes_a_cap: bool = False) -> None:
    """Refuses the constraints that `what` would ignore."""
    if (constraints := game.constraints) and not (takes_a_cap and constraints.is_only_a_cap):
        honoured = "only a max size" if takes_a_cap else "no constraints"
        raise InputError(
            f"{what} honours {honoured}, but {quoted(game.shown_name)} has: {constraints}"
        )


def checked_game(given: object) -> Game:
    if not isinstance(given, Game):
        raise InputError(f"{quoted(given)} is not a game; read files with csgtorch.load")
    return given
