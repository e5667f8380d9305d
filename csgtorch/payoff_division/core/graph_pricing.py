"""A graph game's pricing problem, which is unconstrained binary quadratic programming."""

from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.column_generation import Pricer, PricingResult
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import TOLERANCE

_MAX_MIP_EDGES = 20_000
_STARTS, _HEURISTIC_TRIES = 64, 4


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
