"""Payoff methods for a weighted voting game."""

from collections.abc import Callable
from functools import partial

import numpy as np

from csgtorch.games.voting_game import VotingGame
from csgtorch.payoff_division.core.oracles import MakeOracle, by_weights
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.exact import ExactValues
from csgtorch.payoff_division.power_indices.indices import PowerIndices
from csgtorch.payoff_division.power_indices.samplers import voting_samplers
from csgtorch.payoff_division.power_indices.sampling import Sampler, Sampling
from csgtorch.payoff_division.power_indices.voting import values_by_counting
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array


class VotingMethods(PayoffMethods[VotingGame]):
    def presolve(self) -> None:
        self.weights, self.quota = self.game.scaled
        self.active = np.flatnonzero(self.weights)
        self.types = np.unique(self.weights, return_inverse=True)[1]
        super().presolve()

    def vetoes(self, deadline: Deadline) -> tuple[Array, Array]:
        others = self.weights.sum() - self.weights[self.active]
        return self.active[others < self.quota], self.active[:0]

    def exact_methods(self) -> dict[str, Callable[[Deadline], ExactValues]]:
        counting = partial(values_by_counting, self.game, self.active)
        return {"dynamic program": counting, **super().exact_methods()}

    def inexact_indices(
        self, sampling: Sampling, for_exact: Deadline, deadline: Deadline
    ) -> PowerIndices:
        """Whoever outweighs an agent who is no dummy is none either."""
        indices = super().inexact_indices(sampling, for_exact, deadline)
        return indices._replace(matters=self.weights >= self.weights[indices.matters].min())

    def samplers(self) -> tuple[Sampler, Sampler]:
        return voting_samplers(self.weights[self.active], self.quota)

    def payoffs_without_vetoes(self) -> tuple[Array, int]:
        return self.weights[self.active].astype(object), self.quota

    def oracles(self, agents: Array) -> list[tuple[Array, MakeOracle]]:
        return [(self.types_of(agents), partial(by_weights, self.game)), *super().oracles(agents)]
