"""Payoff methods for a graph game, which need not be monotone.

Pricing is unconstrained binary quadratic programming. Unblocked payoffs also come from a
semidefinite relaxation. Take a matrix Y with the payoffs on its diagonal, and at most -weight / 2
elsewhere. For a coalition with bits x, its payoff less its value is at least x·Y·x. So if Y's least
eigenvalue is -e, no coalition blocks the payoffs plus e. ADMM looks for a good Y; any Y is valid.
"""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.games.graph_game import GraphGame
from csgtorch.payoff_division.core.bounds import Component
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.exact import ExactValues
from csgtorch.payoff_division.power_indices.indices import PowerIndices, Sampling
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.column_generation import ColumnGeneration, Pricer, PricingResult
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import TOLERANCE, float_scale
from csgtorch.solvers.core.labels import members_of

_MAX_LP_AGENTS, _MAX_AGENTS_FOR_EIGENVALUES = 1000, 400
_SHARE_FOR_A_GUESS, _SHARE_FOR_EIGENVALUES = 0.4, 0.15


_MAX_MIP_EDGES = 20_000
_STARTS, _HEURISTIC_TRIES = 64, 4


_ROUNDS, _STEPS_A_ROUND = 10, 20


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


class GraphPricer(Pricer):
    def __init__(self, weights: Array, rng: Generator) -> None:
        self.weights, self.rng, self.n = weights, rng, len(weights)
        self.rhs, self.max_coalitions = np.ones(self.n), self.n

    def values(self, columns: sparse.csr_array) -> Array:
        return columns.multiply(columns @ self.weights).sum(axis=1) / 2

    def heuristic(
        self, duals: Array, seeds: sparse.csr_array, deadline: Deadline
    ) -> sparse.csr_array:
        """Steepest ascent by single flips, from perturbed seeds."""
        for _ in range(_HEURISTIC_TRIES):
            members = seeds[self.rng.integers(seeds.shape[0], size=_STARTS)].toarray()
            rows = np.arange(_STARTS)
            members ^= self.rng.random(members.shape) < self.rng.random((_STARTS, 1)) ** 3 / 2
            joining = members @ self.weights - duals
            while len(rows) and deadline.left():
                gains = np.where(members[rows], -joining[rows], joining[rows])
                rising = gains.max(axis=1) > TOLERANCE / self.n
                rows, agents = rows[rising], gains.argmax(axis=1)[rising]
                members[rows, agents] ^= True
                joining[rows] += self.weights[agents] * (2 * members[rows, agents, None] - 1)
            if (found := self.improving(sparse.csr_array(members), duals)).shape[0]:
                break
        return found

    def exact(self, duals: Array, deadline: Deadline) -> PricingResult:
        if np.count_nonzero(self.weights) > 2 * _MAX_MIP_EDGES:
            return PricingResult(self.no_columns())
        return self.solve_pricing_mip(duals, *self._linearisation, deadline)

    @cached_property
    def _linearisation(self) -> tuple[Array, sparse.csr_array, Array]:
        """Agents, then edges: a positive one needs both ends; both ends bring a negative one."""
        first, second = np.nonzero(np.triu(self.weights))
        weights, agents = self.weights[first, second], sparse.eye_array(self.n, format="csr")
        edges, good = sparse.eye_array(len(weights), format="csr"), weights > 0
        blocks = [
            [-agents[first[good]], edges[good]],
            [-agents[second[good]], edges[good]],
            [agents[first[~good]] + agents[second[~good]], -edges[~good]],
        ]
        limits = np.repeat([0.0, 1.0], [2 * good.sum(), (~good).sum()])
        return weights, sparse.block_array(blocks, format="csr"), limits


def spectral_duals(weights: Array, deadline: Deadline) -> Array:
    ceiling, n = -weights / 2, len(weights)
    step, (definite, multiplier) = np.abs(ceiling).mean() * math.sqrt(n) / 3, np.zeros((2, n, n))
    best = _duals(ceiling)
    for _ in range(_ROUNDS):
        for _ in range(_STEPS_A_ROUND):
            if not deadline.left():
                return best
            wanted = definite - multiplier
            matrix = np.minimum(wanted, ceiling)
            np.fill_diagonal(matrix, wanted.diagonal() - step)
            values, vectors = np.linalg.eigh(matrix + multiplier)
            definite = vectors * values.clip(min=0) @ vectors.T
            definite = (definite + definite.T) / 2
            multiplier += matrix - definite
        best = min(best, _duals(matrix), key=np.sum)
    return best


def _duals(matrix: Array) -> Array:
    """Feasible duals from the least eigenvalue, with a wide margin for its rounding."""
    rounding = 1e-10 * np.abs(matrix).sum(axis=1).max()
    return matrix.diagonal() - np.linalg.eigvalsh(matrix)[0] + rounding
