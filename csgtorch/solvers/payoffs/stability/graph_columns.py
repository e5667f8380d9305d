"""The packing LP of a graph game that is too large to enumerate, by column generation."""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.coverage import distinct_rows
from csgtorch.games.graph_game import GraphGame
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import members_of
from csgtorch.solvers.payoffs.stability.cover import Part
from csgtorch.solvers.payoffs.stability.graph_spectrum import spectral_prices
from csgtorch.solvers.programs import LinearProgram, solve_integer
from csgtorch.solvers.rounding import TOLERANCE, float_unit

_MAX_AGENTS = 1000
_MAX_AGENTS_FOR_EIGENVALUES = 400
_MAX_EDGES_TO_PROVE = 20_000
_CLIMBERS = 64
_SEARCHES_BEFORE_PROOF = 4
_SHARE_FOR_A_GUESS = 0.4
_SHARE_FOR_EIGENVALUES = 0.15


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
        if np.count_nonzero(self.weights) > 2 * _MAX_EDGES_TO_PROVE:
            return np.zeros((0, self.n), bool), math.inf
        edge_weights, matrix, limits = self._program
        costs = np.append(-prices, edge_weights)
        solved = solve_integer(costs, matrix, limits, 1, deadline, np.arange(len(costs)) < self.n)
        members = np.reshape([x[: self.n] > 0.5 for x in solved.solutions], (-1, self.n))
        most = max(solved.bound, 0) + TOLERANCE + 1e-7 * len(costs)
        return self._profitable(members.astype(bool), prices), most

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
    if n > _MAX_AGENTS or not deadline.left():
        return
    whole = game.matrix[part.agents][:, part.agents].toarray() // part.cover.step
    positive = int(whole.clip(min=0).sum()) // 2
    # No coalition with a worse edge is worth anything, and HiGHS needs moderate numbers.
    unit = float_unit(positive)
    pricing, teams = GraphPricing(whole.clip(min=-positive) / unit, random), members_of(team)
    halves = (pricing.weights * (team[:, None] == team)).sum(axis=1).clip(min=0) / 2
    if not len(pricing.search(halves, teams.toarray(), deadline)):
        _prove(part, pricing, halves, unit, deadline.within(deadline.left() * _SHARE_FOR_A_GUESS))
    if not part.closed and n <= _MAX_AGENTS_FOR_EIGENVALUES:
        turn = deadline.within(deadline.left() * _SHARE_FOR_EIGENVALUES)
        part.offer_floats(spectral_prices(pricing.weights, turn), 0, unit)
    _generate_columns(part, pricing, teams, unit, deadline)


def _prove(
    part: Part, pricing: GraphPricing, prices: Array, unit: int, deadline: Deadline
) -> Array:
    """Returns the coalitions that refute the prices. Simple fractions near them are tried first,
    since those can be proven exactly."""
    refuting = []

    def most_profit(tried: Array) -> float:
        found, most = pricing.best(tried, deadline)
        refuting.append(found)
        return most

    part.offer_rounded(prices, most_profit, unit)
    if not part.closed and not any(map(len, refuting)):
        part.offer_floats(prices, most_profit(prices), unit)
    return np.vstack([np.zeros((0, pricing.n), bool), *refuting])


def _generate_columns(
    part: Part, pricing: GraphPricing, teams: sparse.csr_array, unit: int, deadline: Deadline
) -> None:
    """It starts from the teams, and each of them without one member."""
    n, deadline = pricing.n, deadline.within(0.95 * deadline.left())
    found = np.vstack([teams.toarray(), (teams.T @ teams).toarray() ^ np.eye(n, dtype=bool)])
    columns, solved = sparse.csr_array((0, n), dtype=bool), None
    program = LinearProgram(np.zeros(0), columns.T, np.ones(n))
    while not part.closed:
        known, columns = columns.shape[0], distinct_rows(columns, sparse.csr_array(found))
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
            found = _prove(part, pricing, solved.duals, unit, deadline)
    if solved is not None:
        part.offer_packing(columns, solved.amounts)
