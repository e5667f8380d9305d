"""Payoffs that every coalition accepts, from a glance at the game."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from csgtorch.games.amounts import MAX_TOTAL
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.function_game import FunctionGame
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.max_flow import SOURCE, Network, flows_through
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.payoffs.roles import Roles
from csgtorch.solvers.payoffs.stability.cover import Cover, fractions
from csgtorch.solvers.skill.problem import Problem


def first_cover(roles: Roles, vetoes: Array) -> Cover:
    game, active = roles.game, roles.active
    prices, denominator, step = np.zeros(game.n, object), 1, 1
    if isinstance(game, GraphGame):
        prices[:], denominator = game.matrix.maximum(0).sum(axis=1).tolist(), 2
        step = max(int(np.gcd.reduce(game.matrix.data)), 1)
    elif not len(active):
        pass
    elif isinstance(game, SkillGame):
        step = math.gcd(*game.whole_weights[0][game.most_uses > 0].tolist())
        prices[active] = _by_rarest_skills(roles.problem) * step
        if len(vetoes):
            prices[:], prices[vetoes], denominator = (
                0,
                roles.problem.weights.sum() * step,
                len(vetoes),
            )
    elif isinstance(game, FunctionGame):
        step = 1 if game.table is None else int(np.gcd.reduce(game.table))
        teams = min(game.n, int(game.skill_game.most_uses.sum()))
        paid = vetoes if len(vetoes) else active[_by_rarest_skills(roles.problem) > 0]
        prices[paid] = int(game.quick_bound * game.denominator / teams)
        denominator = max(len(vetoes), 1)
    elif len(vetoes):
        prices[vetoes], denominator = 1, len(vetoes)
    else:
        assert isinstance(game, VotingGame | ThresholdGame | FlowGame)
        amounts, denominator = game.whole
        if isinstance(game, ThresholdGame):
            prices[active] = np.minimum(_by_rarest_skills(roles.problem), denominator)
        else:
            paid = _least_cut(game, active) if isinstance(game, FlowGame) else active
            prices[paid] = amounts[paid].tolist()
    return Cover(game, fractions(prices, denominator), step)


def _by_rarest_skills(problem: Problem) -> Array:
    """Each task pays its weight to every owner of its rarest skill."""
    owns, needs = problem.owns, problem.needs
    ranks = np.bincount(owns.indices, minlength=problem.r) * problem.r + np.arange(problem.r)
    rarest = np.minimum.reduceat(ranks[needs.indices], needs.indptr[:-1]) % problem.r
    pay, prices = np.zeros(problem.r, object), np.zeros(problem.n, object)
    np.add.at(pay, rarest, problem.weights)
    agents, skills = owns[:, np.flatnonzero(pay)].tocoo().coords
    np.add.at(prices, agents, pay[np.flatnonzero(pay)][skills])
    return prices


def _least_cut(game: FlowGame, edges: Array) -> Array:
    """Every winner carries the threshold across it."""
    network = Network.of(game.ends, game.whole.amounts)
    flows_through(network, np.array([0, len(edges)]), edges, MAX_TOTAL, np.zeros(1, np.int64))
    arcs, shape = np.flatnonzero(network.spare), (len(game.vertices),) * 2
    cells = network.starts[arcs], network.starts[arcs ^ 1]
    residual = sparse.csr_array((np.ones(len(arcs)), cells), shape=shape)
    near = np.isin(game.ends[edges], breadth_first_order(residual, SOURCE, True, False))
    return edges[near[:, 0] & ~near[:, 1]]
