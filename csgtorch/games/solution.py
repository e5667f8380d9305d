"""A partition of a game's agents, with its value and a bound on the best one."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from csgtorch.games import views
from csgtorch.games.game import Game
from csgtorch.games.weights import plain_number

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class Coalition:
    """One coalition of a solution: its members, the tasks that it can do, and its value."""

    agents: tuple[str, ...]
    tasks: tuple[str, ...]
    value: float


@dataclass(frozen=True)
class Solution:
    """A coalition structure: `partition` is each agent's coalition number, and `value` its value.

    `bound` is an upper bound on any partition's value; `optimal` says that this one reaches it.

    With no bound, it is `math.inf`. With `max_size`, both speak of partitions whose coalitions are
    at most that large. In a cost game, `value` is the total cost and `bound` a lower bound on it.

    If no partition that obeys the game's constraints was found, `partition` is empty and `value`
    is NaN. `status` then tells whether there is none, and `conflict` why, where that is plain.
    """

    game: Game
    value: float
    bound: float
    optimal: bool
    partition: tuple[int, ...] = field(repr=False)
    seconds: float = field(default=0.0, compare=False)
    max_size: int | None = None
    timed_out: bool = False
    conflict: str | None = None
    evaluations: int | None = field(default=None, compare=False)  # C-Link's: two coalitions each

    @classmethod
    def of(
        cls,
        game: Game,
        partition: NDArray[Any],
        bound: Fraction | float | None = None,
        **facts: Any,
    ) -> "Solution":
        """Values a partition numbered below n. The default bound is the game's trivial one."""
        numbers = renumbered(partition[None])
        value, bound = game.exact_value(numbers[0]), game.trivial_bound if bound is None else bound
        if game.violations(numbers)[0]:
            return cls(game, math.nan, plain_number(float(game.stated(bound))), False, (), **facts)
        if value > bound:
            raise RuntimeError("a partition is above its upper bound; this is a bug in csgtorch")
        stated, limit = (plain_number(float(game.stated(figure))) for figure in (value, bound))
        return cls(game, stated, limit, value == bound, tuple(numbers[0].tolist()), **facts)

    @property
    def status(self) -> Status:
        """One of "optimal", "feasible", "infeasible" if that is proven, and "unknown"."""
        if self.partition:
            return "optimal" if self.optimal else "feasible"
        return "infeasible" if self.game.stated(self.bound) == -math.inf else "unknown"

    @property
    def gap(self) -> float:
        """The distance to the bound, over the larger of the two magnitudes. It may be infinite."""
        if math.isinf(self.bound) or not self.partition:
            return math.inf
        larger = max(abs(self.bound), abs(self.value))
        return abs(self.bound - self.value) / larger if larger else 0.0

    @cached_property
    def coalitions(self) -> tuple[Coalition, ...]:
        """The coalitions, in the order of their first members. Every agent is in exactly one."""
        if not self.partition:
            return ()
        outcomes = self.game.outcomes(np.array(self.partition))
        members: list[list[str]] = [[] for _ in outcomes]
        for agent, number in zip(self.game.agents, self.partition, strict=True):
            members[number].append(agent)
        return tuple(
            Coalition(tuple(agents), *outcome)
            for agents, outcome in zip(members, outcomes, strict=True)
        )

    @property
    def spare(self) -> tuple[str, ...]:
        """The agents whose coalitions are worth nothing. Costs and constraints leave none."""
        idle = {agent for one in self.coalitions if not self.is_team(one) for agent in one.agents}
        return tuple(agent for agent in self.game.agents if agent in idle)

    def is_team(self, coalition: Coalition) -> bool:
        """Whether its members matter to the result, and so are not spare."""
        is_required = self.game.constraints is not None and not self.game.constraints.is_only_a_cap
        return bool(coalition.value) or self.game.costs or is_required

    def ranked(self) -> list[tuple[int, Coalition]]:
        """The teams with their places in `coalitions`, from the greatest value or cost down."""
        teams = (pair for pair in enumerate(self.coalitions) if self.is_team(pair[1]))
        return sorted(teams, key=lambda pair: -pair[1].value)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each agent, and its coalition."""
        return views.frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws each coalition's value, and returns the matplotlib axes."""
        return views.plot(self, ax)

    def _repr_html_(self) -> str:
        return views.html(self)


def renumbered(partitions: NDArray[Any]) -> NDArray[np.int32]:
    """(k, n) partitions with their coalitions numbered from 0 in order of first member."""
    cells, starts = np.arange(partitions.size), np.arange(0, partitions.size, partitions.shape[1])
    coalitions = np.add(partitions, starts[:, None], dtype=np.int64).ravel()
    first_member = np.full(partitions.size, partitions.size)
    np.minimum.at(first_member, coalitions, cells)
    leader = first_member.take(coalitions)
    founded = np.cumsum(leader == cells, dtype=np.int32)
    return founded.take(leader).reshape(partitions.shape) - founded[starts, None]


@dataclass(frozen=True, kw_only=True)
class Smallest(Solution):
    """A winning coalition of least known size.

    `agents` win, and no fewer than `size_bound` can; `optimal` says that the two sizes meet.

    With no agents and `optimal`, nobody can win. As a partition, it is the winners and the rest.
    """

    agents: tuple[str, ...]
    size_bound: int

    @property
    def size(self) -> int:
        """The number of agents in the winning coalition."""
        return len(self.agents)

    @property
    def gap(self) -> float:
        return 1 - self.size_bound / self.size if self.size else 0.0

    @cached_property
    def coalitions(self) -> tuple[Coalition, ...]:
        """The coalitions, with the winning one first."""
        return tuple(sorted(super().coalitions, key=lambda one: one.agents != self.agents))
