"""Power indices, the core, the cost of stability and the nucleolus of a game."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from csgtorch.games import views
from csgtorch.games.game import Game
from csgtorch.games.solution import Solution
from csgtorch.games.weights import plain_number

if TYPE_CHECKING:
    import pandas as pd

Stability = Literal["stable", "impossible", "unknown"]


class Values(dict[str, float]):
    """Each agent's value. `errors` holds its standard error, which is 0 unless it was sampled.

    `samples` is the number of draws, and 0 if the values are exact.
    """

    def __init__(
        self,
        values: Iterable[tuple[str, float]],
        errors: dict[str, float],
        samples: int,
        ratios: tuple[NDArray[Any], int] | None,
    ) -> None:
        super().__init__(values)
        self.errors, self.samples, self._ratios = errors, samples, ratios

    @classmethod
    def exactly(cls, agents: Sequence[str], amounts: Sequence[Fraction]) -> "Values":
        values = zip(agents, (plain_number(float(amount)) for amount in amounts), strict=True)
        denominator = math.lcm(*(amount.denominator for amount in amounts))
        numerators = np.array([int(amount * denominator) for amount in amounts], object)
        return cls(values, dict.fromkeys(agents, 0), 0, (numerators, denominator))

    def negated(self) -> "Values":
        """Shares of a cost, from the values of its game."""
        ratios = self._ratios and (-self._ratios[0], self._ratios[1])
        pairs = ((agent, 0 - value) for agent, value in self.items())
        return Values(pairs, self.errors, self.samples, ratios)

    @cached_property
    def fractions(self) -> dict[str, Fraction] | None:
        """The exact values, or None if they were sampled or would run to thousands of digits."""
        if self._ratios is None:
            return None
        numerators, denominator = self._ratios
        pairs = zip(self, numerators.tolist(), strict=True)
        return {agent: Fraction(numerator, denominator) for agent, numerator in pairs}


@dataclass(frozen=True)
class Payoffs:
    """What `csgtorch.payoffs` found.

    Attributes:
        shapley: each agent's marginal contribution, averaged over all permutations.
        banzhaf: the same, averaged over all coalitions of the others.
        method: how those two were found.
        veto: the agents who are in every coalition that is worth more than 0.
        dummy: the agents proven to change no coalition's worth.
        undecided: those who may be dummies or veto agents, though neither was proven.
        solution: the best structure that was found.
        stability: "stable" if the core is proven non-empty, and "impossible" if proven empty.
        cost_of_stability: the least subsidy that makes the core non-empty; None if it is not known.
        nucleolus: the division of the best structure's value that leaves the coalitions' excesses
            lexicographically least, and gives each agent at least its value alone. None if it was
            not found.
        least_core_value: the least that the greatest excess can be; None if it was not found.

    In a cost game, every agent's figure is a share of the cost.
    """

    game: Game
    shapley: Values = field(repr=False)
    banzhaf: Values = field(repr=False)
    method: str
    veto: tuple[str, ...] = field(repr=False)
    dummy: tuple[str, ...] = field(repr=False)
    undecided: tuple[str, ...] = field(repr=False)
    solution: Solution = field(repr=False)
    stability: Stability
    cost_of_stability: float | None
    exact_subsidy_bounds: tuple[Fraction, Fraction | float] = field(repr=False)  # up to math.inf
    exact_prices: Sequence[Fraction] = field(repr=False)  # `core` or `subsidised`, in order
    seconds: float = field(default=0.0, compare=False)
    nucleolus: Values | None = field(default=None, repr=False)
    least_core_value: float | None = None

    @property
    def sampled(self) -> bool:
        """Whether any power index is an estimate."""
        return self.shapley.samples > 0

    @cached_property
    def normalised_banzhaf(self) -> dict[str, float] | None:
        """Each agent's share of the Banzhaf values' total. None unless that is positive."""
        values = self.banzhaf.fractions or self.banzhaf
        if (total := sum(values.values())) <= 0:
            return None
        return {agent: plain_number(float(value / total)) for agent, value in values.items()}

    @property
    def core(self) -> dict[str, float] | None:
        """A payoff vector in the core: it adds up to the best value, and no coalition blocks it."""
        return self._payoff_vector if self.stability == "stable" else None

    @property
    def subsidised(self) -> dict[str, float] | None:
        """Otherwise, one that no coalition blocks, if the cost's upper bound is paid in."""
        return None if self.stability == "stable" or not self.exact_prices else self._payoff_vector

    @property
    def cost_of_stability_bounds(self) -> tuple[float, float]:
        """Lower and upper bounds on the cost of stability. They are equal if it is known."""
        low, high = self.exact_subsidy_bounds
        if low == high:
            return plain_number(float(low)), plain_number(float(high))
        below = math.nextafter(float(low), 0) if float(low) > low else float(low)
        above = math.nextafter(float(high), math.inf) if float(high) < high else float(high)
        return plain_number(below), plain_number(above)

    def roles(self) -> dict[str, str]:
        """ "veto", "dummy" or "undecided", for each agent who has such a role."""
        return {one: role for role in ("undecided", "dummy", "veto") for one in getattr(self, role)}

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each agent."""
        return views.frame(self)

    def _repr_html_(self) -> str:
        return views.html(self)

    @cached_property
    def _payoff_vector(self) -> dict[str, float]:
        prices = (plain_number(float(price)) for price in self.exact_prices)
        return dict(zip(self.game.agents, prices, strict=True))
