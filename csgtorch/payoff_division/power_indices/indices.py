"""Power indices as an exact part plus Monte Carlo means, with their standard errors."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from csgtorch.games.coverage import membership
from csgtorch.games.payoffs import Values
from csgtorch.games.weights import plain_numbers
from csgtorch.payoff_division.power_indices.exact import ExactValues
from csgtorch.solvers.core.clock import Deadline, StepSize
from csgtorch.solvers.core.csr import Array

_MIN_SAMPLES = 2
_CELLS_AT_ONCE = 2**19


class Sampler(NamedTuple):
    """`draw` gives (samples, n) gains. It takes the same numbers from its generator for each
    sample, so that the size of batches, which follows the clock, does not change the draws."""

    draw: Callable[[int, Generator], Array]
    max_gain: Array  # (n,): no gain is larger
    cells: int  # that one sample holds in memory


class Estimate:
    """Symmetric agents pool their draws, and so get equal values."""

    def __init__(self, sampler: Sampler, types: Array, rng: Generator) -> None:
        self.sampler, self.rng = sampler, rng
        self.types = np.unique(types, return_inverse=True)[1]
        # Gains are kept as shares of the largest, whose squares neither overflow nor vanish.
        self.scales = np.where(sampler.max_gain > 0, sampler.max_gain, 1)
        members = membership(self.types, np.arange(len(types)), len(types))
        self.pooling = members.multiply(1 / np.bincount(self.types)[:, None]).tocsr()
        self.sums, self.squares = np.zeros((2, members.shape[0]))
        self.count, self.seconds, self.batch = 0, 0.0, StepSize(_MIN_SAMPLES, seconds=0.05)

    def draw(self, max_samples: int) -> None:
        started, fitting = time.perf_counter(), max(1, _CELLS_AT_ONCE // self.sampler.cells)
        with self.batch as count:
            count = min(count, fitting, max_samples - self.count)
            shares = self.pooling @ (self.sampler.draw(count, self.rng) / self.scales).T
        self.sums += shares.sum(axis=1)
        self.squares += np.einsum("ts,ts->t", shares, shares)
        self.count, self.seconds = self.count + count, self.seconds + time.perf_counter() - started

    @property
    def means(self) -> Array:
        return (self.sums / self.count)[self.types] * self.scales

    @property
    def errors(self) -> Array:
        """The standard errors. None is below one draw's effect, so a sampled zero has one too."""
        spread = np.maximum(self.squares - self.sums**2 / self.count, 0) / (self.count - 1)
        errors = np.maximum(np.sqrt(spread / self.count), 1 / self.count)
        return errors[self.types] * self.sampler.max_gain


class Sampling(NamedTuple):
    seed: int
    max_samples: int

    def run(self, samplers: Sequence[Sampler], types: Array, deadline: Deadline) -> list[Estimate]:
        """The samplers share the time. Each draws twice even if there is none."""
        pairs = zip(samplers, np.random.default_rng(self.seed).spawn(len(samplers)), strict=True)
        estimates = [Estimate(sampler, types, rng) for sampler, rng in pairs]
        while True:
            wanted = self.max_samples if deadline.left() else _MIN_SAMPLES
            if not (short := [one for one in estimates if one.count < wanted]):
                return estimates
            min(short, key=lambda one: one.seconds).draw(wanted)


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
        """Indices that are all exact. In a monotone game, only dummies have the value 0."""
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
