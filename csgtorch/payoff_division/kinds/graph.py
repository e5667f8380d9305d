"""Payoff methods for a graph game, which need not be monotone."""

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.games.graph_game import GraphGame
from csgtorch.payoff_division.core.bounds import Component
from csgtorch.payoff_division.core.graph_pricing import GraphPricer
from csgtorch.payoff_division.core.spectral import spectral_duals
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.exact import ExactValues
from csgtorch.payoff_division.power_indices.indices import PowerIndices
from csgtorch.payoff_division.power_indices.sampling import Sampling
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.column_generation import ColumnGeneration
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import float_scale
from csgtorch.solvers.core.labels import members_of

_MAX_LP_AGENTS, _MAX_AGENTS_FOR_EIGENVALUES = 1000, 400
_SHARE_FOR_A_GUESS, _SHARE_FOR_EIGENVALUES = 0.4, 0.15


class GraphMethods(PayoffMethods[GraphGame]):
    def presolve(self) -> None:
        self.active = np.flatnonzero(abs(self.game.matrix).sum(axis=1))
        self.step = max(int(np.gcd.reduce(self.game.matrix.data)), 1)

    def vetoes(self, deadline: Deadline) -> tuple[Array, Array]:
        degrees = (self.game.matrix > 0).sum(axis=1)
        return np.flatnonzero((2 * degrees == degrees.sum()) & (degrees > 0)), self.active[:0]

    def power_indices(self, sampling: Sampling, deadline: Deadline) -> PowerIndices:
        totals, active = self.game.matrix.sum(axis=1).astype(object), self.mask(self.active)
        halves = ExactValues(np.tile(totals, (2, 1)), (2 * self.game.denominator,) * 2)
        return PowerIndices("half the edge weights", halves, ~active, active)

    def first_payoffs(self, vetoes: Array) -> tuple[Array, int]:
        return self.game.matrix.maximum(0).sum(axis=1)[self.active].astype(object), 2

    def components(self) -> Array:
        return connected_components(self.game.matrix > 0, directed=False)[1]

    def generate_columns(
        self, component: Component, labels: Array, deadline: Deadline, rng: Generator
    ) -> None:
        """First it tries half of each agent's edges inside its coalition, and then eigenvalues."""
        if (n := len(labels)) > _MAX_LP_AGENTS:
            return
        weights = self.game.matrix[component.agents][:, component.agents].toarray() // self.step
        positive = int(weights.clip(min=0).sum()) // 2
        # No coalition with a worse edge has a positive value, and HiGHS needs moderate numbers.
        unit, members = float_scale(positive), members_of(labels)
        pricer = GraphPricer(weights.clip(min=-positive) / unit, rng)
        halves = (pricer.weights * (labels[:, None] == labels)).sum(axis=1).clip(min=0) / 2
        if not pricer.heuristic(halves, members, deadline).shape[0]:
            component.offer_rounded(halves, pricer, unit, deadline.share(_SHARE_FOR_A_GUESS))
        if not component.closed and n <= _MAX_AGENTS_FOR_EIGENVALUES:
            spectral = spectral_duals(pricer.weights, deadline.share(_SHARE_FOR_EIGENVALUES))
            component.offer_duals(spectral, 0, unit)
        master = ColumnGeneration(pricer)
        without_one = (members.T @ members).toarray() ^ np.eye(n, dtype=bool)
        master.add(members, sparse.csr_array(without_one))
        component.bound_by_column_generation(master, unit, deadline)
