"""A weighted voting game."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import quoted
from csgtorch.games.game import Game
from csgtorch.games.names import named_entries
from csgtorch.games.weights import checked_amount, checked_quota, scaled_quota


class VotingGame(Game):
    """A coalition is worth 1 if its members' weights reach the quota.

    Args:
        agents: each agent's name with its weight, or a list of weights.
        quota: above 0.
        name: the game's name in results. The default is made from its content.
    """

    kind = "voting"
    is_simple = True

    def __init__(self, agents: Any, quota: float, *, name: str | None = None) -> None:
        given = named_entries(agents, "a weight")
        self.agents = tuple(given)
        self.weights = tuple(
            checked_amount(f"the weight of agent {quoted(agent)}", weight)
            for agent, weight in given.items()
        )
        self.quota = checked_quota("the quota", quota)
        self.scaled = scaled_quota("weights", self.weights, self.quota)
        self._settle(name)

    @property
    def rule(self) -> str:
        return f"A coalition is worth 1 if its weights reach {self.quota:,}."

    def coalition_values(self, members: sparse.csr_array) -> NDArray[np.int64]:
        return (members @ self.scaled.weights >= self.scaled.quota).astype(np.int64)

    @cached_property
    def trivial_bound(self) -> Fraction:
        """The agents who win alone, plus as many coalitions as the others could form."""
        weights, quota = self.scaled
        others = np.sort(weights[(weights > 0) & (weights < quota)])[::-1].cumsum()
        min_size = int(np.searchsorted(others, quota)) + 1
        coalitions = min(int(others[-1]) // quota, len(others) // min_size) if len(others) else 0
        return Fraction(int(np.count_nonzero(weights >= quota)) + coalitions)

    def facts(self) -> dict[str, Sequence[Any]]:
        return {"weight": self.weights}

    @cached_property
    def digest(self) -> str:
        return self.hash_of(self.weights, self.quota)
