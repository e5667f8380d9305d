"""The payoff methods for any monotone game. A kind overrides what its structure does better."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.payoff_division.core.bounds import Component
from csgtorch.payoff_division.core.simplex import MakeOracle, by_subsets
from csgtorch.payoff_division.power_indices.exact import ExactValues, values_by_enumeration
from csgtorch.payoff_division.power_indices.indices import PowerIndices, Sampler, Sampling
from csgtorch.payoff_division.power_indices.samplers import monotone_samplers
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import UNASSIGNED, members_of
from csgtorch.solvers.simple.pricing import MAX_LP_AGENTS, winners_master

_SHARE_FOR_EXACT = 0.75
_CELLS_AT_ONCE = 2**20

G = TypeVar("G", bound=Game)


class PayoffMethods(Generic[G]):
    """Only `active` agents can matter; the others are proven dummies.

    Agents of one of the `types` are symmetric. Every coalition's value is a multiple of `step`, in
    units of 1 / denominator. A cost of stability up to `rounding` may be only rounding error.
    If there are `offsets`, the core's LP is that of the game less each member's offset.
    """

    step, rounding = 1, 0.0
    offsets: Array | None = None
    symmetric: Array | None = None  # coarser types that the values have shown, if any

    def __init__(self, game: G) -> None:
        self.game, self.types, self.active = game, np.arange(game.n), np.arange(game.n)
        self.presolve()

    @staticmethod
    def warm_up() -> None:
        """Compiles the kind's own loops, before the clock starts."""

    def presolve(self) -> None:
        """Narrows `active` and merges `types`. An override ends by calling this."""
        everyone = members_of(np.zeros(self.game.n, int))
        self.grand_value = int(self.game.coalition_values(everyone)[0])
        if not self.grand_value:
            self.active = self.active[:0]

    def prepare(self, deadline: Deadline, threads: int) -> None:
        """Work that the other methods share, and that may not fit in the time."""

    def vetoes(self, deadline: Deadline) -> tuple[Array, Array]:
        """The veto agents, and those whom there was no time to test.

        If the rest can do without a group of candidates, none of it has a veto; else it is halved.
        """
        game, vetoes = self.game, [self.active[:0]]
        groups = [group for group in [self.veto_candidates()] if len(group)]
        at_once = _CELLS_AT_ONCE // (game.n + game.m + game.r) + 1
        while groups and deadline.left():
            tested, groups = groups[-at_once:], groups[:-at_once]
            rest = np.ones((len(tested), game.n), bool)
            for row, group in zip(rest, tested, strict=True):
                row[group] = False
            values = game.coalition_values(sparse.csr_array(rest))
            for group, value in zip(tested, values, strict=True):
                if not value and len(group) == 1:
                    vetoes.append(group)
                elif not value:
                    groups += np.array_split(group, 2)
        return np.sort(np.concatenate(vetoes)), np.concatenate([self.active[:0], *groups])

    def veto_candidates(self) -> Array:
        return self.active

    def power_indices(self, sampling: Sampling, deadline: Deadline) -> PowerIndices:
        """The indices by the first exact method that fits the game and the time, or by sampling."""
        zeros, for_exact = ExactValues.zeros(self.game.n), deadline.share(_SHARE_FOR_EXACT)
        if not len(self.active):
            return PowerIndices.exactly("closed form", zeros)
        for name, method in self.exact_methods().items():
            with suppress(LimitReached):
                return PowerIndices.exactly(name, method(for_exact))
        return self.inexact_indices(sampling, for_exact, deadline)

    def exact_methods(self) -> dict[str, Callable[[Deadline], ExactValues]]:
        """Each raises `LimitReached` if the game is beyond it."""
        return {"enumeration": partial(values_by_enumeration, self.game, self.active)}

    def inexact_indices(
        self, sampling: Sampling, for_exact: Deadline, deadline: Deadline
    ) -> PowerIndices:
        """The indices when no exact method fits. Any exact part keeps to `for_exact`."""
        zeros, active = ExactValues.zeros(self.game.n), self.active
        indices = PowerIndices("sampling", zeros, ~self.mask(active), self.mask([]))
        estimates = sampling.run(self.samplers(), self.types[active], deadline)
        return indices.with_samples(estimates, active, 1 / self.game.denominator)

    def samplers(self) -> tuple[Sampler, Sampler]:
        return monotone_samplers(self.game, self.active)

    def first_payoffs(self, vetoes: Array) -> tuple[Array, int] | None:
        """Payoffs that no coalition blocks, as the active agents' numerators and a denominator.

        None if none are known, which leaves the core undecided.
        """
        if len(vetoes):
            return np.isin(self.active, vetoes).astype(object) * self.max_value(), len(vetoes)
        return self.payoffs_without_vetoes()

    def max_value(self) -> int:
        """An upper bound on any coalition's value."""
        return self.grand_value

    def payoffs_without_vetoes(self) -> tuple[Array, int]:
        return np.full(len(self.active), self.max_value(), object), 1

    def components(self) -> Array:
        """Each agent's. No coalition gains by spanning two."""
        return np.zeros(self.game.n, np.int64)

    def oracles(self, agents: Array) -> list[tuple[Array, MakeOracle]]:
        """Ways to price a component's exact simplex method: agents' types, each with an oracle."""
        return [(np.arange(len(agents)), by_subsets)]

    def generate_columns(
        self, component: Component, labels: Array, deadline: Deadline, rng: Generator
    ) -> None:
        """Bounds a component that is beyond the oracles. `labels` is the best solution of it."""
        if self.game.is_simple and self.game.n <= MAX_LP_AGENTS:
            placed = np.full(self.game.n, UNASSIGNED)
            placed[component.agents] = labels
            master = winners_master(self.game, placed, self.game.n, deadline, rng)
            agents = np.arange(self.game.n)
            everyone = Component(component.bounds, agents, agents, component.lower)
            everyone.bound_by_column_generation(master, 1, deadline)

    def types_of(self, agents: Array) -> Array:
        """Those agents' types, numbered from 0."""
        return np.unique(self.types[agents], return_inverse=True)[1]

    def mask(self, agents: Any) -> Array:
        """(n,) booleans that mark those agents."""
        return np.isin(np.arange(self.game.n), agents)
