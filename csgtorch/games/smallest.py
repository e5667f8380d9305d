"""A minimum winning coalition."""

from dataclasses import dataclass
from functools import cached_property

from csgtorch.games.solution import Coalition, Solution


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
        """The winners come first."""
        return tuple(sorted(super().coalitions, key=lambda one: one.agents != self.agents))
