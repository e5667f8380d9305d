"""The packing LP of a graph game that is too large to enumerate, by column generation."""

import math
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.graph_game import GraphGame
from csgtorch.solvers.agent_types import distinct
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import members_of
from csgtorch.solvers.payoffs.stability.cover import Part
from csgtorch.solvers.payoffs.stability.graph_spectrum import spectral_prices
from csgtorch.solvers.problem import TOLERANCE, float_unit
from csgtorch.solvers.programs import LinearProgram, solve_integer

_MOST_AGENTS = 1000
_MOST_EDGES_TO_PROVE = 20_000
_CLIMBERS = 64
_SEARCHES_BEFORE_PROOF = 4
_SHARE_FOR_A_GUESS = 0.3


class GraphPricing:
    """Finds the coalitions whose edges are worth more than their prices."""

    def __init__(self, weights: Array, random: Generator) -> None:
        self.weights, self.random, self.n = weights, random, len(weights)

    def values(self, members: Array) -> Array:
        return np.einsum("ca,ca->c", members @ self.weights, members) / 2

    def search(self, prices: Array, seeds: Array, deadline: Deadline) -> Array:
        """Shakes some seeds and climbs from them. Finding none proves nothing."""
        random, rows = self.random, np.arange(_CLIMBERS)
        members = seeds[random.integers(len(seeds), size=_CLIMBERS)]
        members ^= random.random(members.shape) < random.random((_CLIMBERS, 1)) ** 3 / 2
        pulls = members @ self.weights - prices
        while len(rows) and deadline.left():
            gains = np.where(members[rows], -pulls[rows], pulls[rows])
            rising = gains.max(axis=1) > TOLERANCE / self.n
            rows, agents = rows[rising], gains.argmax(axis=1)[rising]
            members[rows, agents] ^= True
            pulls[rows] += self.weights[agents] * (2 * members[rows, agents, None] - 1)
        return self._profitable(members, prices)

    def best(self, prices: Array, deadline: Deadline) -> tuple[Array, float]:
        """Profitable coalitions, and a bound on any one's profit."""
        if np.count_nonzero(self.weights) > 2 * _MOST_EDGES_TO_PROVE:
            return np.zeros((0, self.n), bool), math.inf
        edge_weights, matrix, limits = self._program
        costs = np.append(-prices, edge_weights)
        solved = solve_integer(costs, matrix, limits, 1, deadline, np.arange(len(costs)) < self.n)
        members = np.reshape([x[: self.n] > 0.5 for x in solved.solutions], (-1, self.n))
        most = max(solved.bound, 0) + TOLERANCE + 1e-7 * len(costs)
        return self._profitable(members.astype(bool), prices), most

    def most_profit(self, prices: Array, enough: float, deadline: Deadline) -> float:
        """A bound. Eigenvalues often give one that is low `enough` long before HiGHS would."""
        turn = deadline.within(deadline.left() / 2)
        most = self.n * max(spectral_prices(self.weights, turn, prices)[1], 0)
        return most if most < enough else min(most, self.best(prices, deadline)[1])

    def _profitable(self, members: Array, prices: Array) -> Array:
        return members[self.values(members) - members @ prices > TOLERANCE]

    @cached_property
    def _program(self) -> tuple[Array, sparse.csr_array, Array]:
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


def tighten_graph(part: Part, team: Array, random: Generator, deadline: Deadline) -> None:
    game, n = part.cover.game, len(part.agents)
    assert isinstance(game, GraphGame)
    if n > _MOST_AGENTS or not deadline.left():
        return
    whole = game.matrix[part.agents][:, part.agents].toarray() // part.cover.step
    positive = int(whole.clip(min=0).sum()) // 2
    # No coalition with a worse edge is worth anything, and HiGHS needs moderate numbers.
    unit = float_unit(positive)
    pricing, teams = GraphPricing(whole.clip(min=-positive) / unit, random), members_of(team)
    halves = (pricing.weights * (team[:, None] == team)).sum(axis=1).clip(min=0) / 2
    if not len(pricing.search(halves, teams.toarray(), deadline)):
        turn = deadline.within(deadline.left() * _SHARE_FOR_A_GUESS)
        part.offer_rounded(halves, partial(pricing.most_profit, deadline=turn), unit)
    if not part.closed:
        turn = deadline.within(deadline.left() * _SHARE_FOR_A_GUESS)
        prices, shortfall = spectral_prices(pricing.weights, turn)
        part.offer_floats(prices + shortfall, 0, unit)
        _generate_columns(part, pricing, teams, unit, deadline)


def _generate_columns(
    part: Part, pricing: GraphPricing, teams: sparse.csr_array, unit: int, deadline: Deadline
) -> None:
    """It starts from the teams, and each of them without one member."""
    n, deadline = pricing.n, deadline.within(0.95 * deadline.left())
    found = np.vstack([teams.toarray(), (teams.T @ teams).toarray() ^ np.eye(n, dtype=bool)])
    columns, solved = sparse.csr_array((0, n), dtype=bool), None
    program = LinearProgram(np.zeros(0), columns.T, np.ones(n))
    while not part.closed:
        known, columns = columns.shape[0], distinct(columns, sparse.csr_array(found))
        if columns.shape[0] == known:
            break
        program.add_columns(pricing.values(columns[known:].toarray()), columns[known:])
        if (latest := program.solve(deadline)) is None:
            break
        solved, seeds = latest, columns[np.argsort(-latest.amounts)[:n]].toarray()
        for _ in range(_SEARCHES_BEFORE_PROOF):
            if len(found := pricing.search(solved.duals, seeds, deadline)):
                break
        else:
            part.offer_packing(columns, solved.amounts)
            found, most = pricing.best(solved.duals, deadline)
            part.offer_floats(solved.duals, most, unit)
            if not len(found) and deadline.left():
                part.offer_rounded(
                    solved.duals, partial(pricing.most_profit, deadline=deadline), unit
                )
    if solved is not None:
        part.offer_packing(columns, solved.amounts)
