"""A game's Shapley and Banzhaf values, as an exact part plus a sampled part."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from csgtorch.games.payoffs import Values
from csgtorch.games.weights import plain_numbers
from csgtorch.payoff_division.power_indices.exact import ExactValues
from csgtorch.payoff_division.power_indices.sampling import Estimate
from csgtorch.solvers.core.csr import Array


class PowerIndices(NamedTuple):
    method: str
    exact: ExactValues
    dummy: Array  # (n,) bool, where proven
    matters: Array  # (n,) bool, where proven to be no dummy
    samples: tuple[int, ...] = (0, 0)
    sampled: Any = (0.0, 0.0)  # (2, n), once there are samples
    errors: Any = (0.0, 0.0)

    @classmethod
    def exactly(cls, method: str, values: ExactValues) -> "PowerIndices":
        """In a monotone game, only dummies have the value 0."""
        matters = values.numerators[0] != 0
        return cls(method, values, ~matters, matters)

    def with_samples(
        self, estimates: Sequence[Estimate], agents: Array, scale: float
    ) -> "PowerIndices":
        """The estimates are for those agents, in units of `scale`."""
        sampled, errors = np.zeros((2, 2, len(self.dummy)))
        sampled[:, agents] = [one.means * scale for one in estimates]
        errors[:, agents] = [one.errors * scale for one in estimates]
        errors[:, self.dummy] = 0
        matters, samples = self.matters | sampled.any(axis=0), tuple(one.count for one in estimates)
        return self._replace(matters=matters, samples=samples, sampled=sampled, errors=errors)

    def values(self, row: int, names: Sequence[str]) -> Values:
        """Row 0 is Shapley's, and row 1 Banzhaf's."""
        means = self.exact.floats()[row] + self.sampled[row]
        errors = np.zeros(len(names)) + self.errors[row]
        ratios = self.exact.numerators[row], self.exact.denominators[row]
        return Values(
            zip(names, plain_numbers(means), strict=True),
            dict(zip(names, plain_numbers(errors), strict=True)),
            self.samples[row],
            None if self.samples[row] or self.exact.rounded else ratios,
        )
