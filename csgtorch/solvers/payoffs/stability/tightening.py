"""Brings a cover's bounds together, by the best method for each part of the game."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.sparse.csgraph import connected_components

from csgtorch.games.graph_game import GraphGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import GameStanding
from csgtorch.solvers.payoffs.exact_values import OutOfReach
from csgtorch.solvers.payoffs.roles import Roles
from csgtorch.solvers.payoffs.stability.cover import Cover, Part, total_of
from csgtorch.solvers.payoffs.stability.graph_columns import tighten_graph
from csgtorch.solvers.payoffs.stability.oracles import by_skills, by_subsets, by_weights
from csgtorch.solvers.payoffs.stability.simplex import Oracle, solve_exactly
from csgtorch.solvers.skill.proving import suits_lp
from csgtorch.solvers.skill.reduction import independent_parts
from csgtorch.solvers.skill.relaxation import Relaxation
from csgtorch.solvers.skill.standing import Standing
from csgtorch.solvers.won_or_lost.relaxation import MAX_AGENTS, WinnerRelaxation

_SHARE_FOR_COLUMNS = 0.85  # the rest is for checking them


def tighten(
    cover: Cover, roles: Roles, partition: Array, random: Generator, deadline: Deadline
) -> None:
    """It returns early if it is done, or if the game is too large for it."""
    game, parts = roles.game, _open_parts(cover, roles, partition)
    for number, (agents, value) in enumerate(parts):
        if not deadline.left():
            return
        # The list ends with the largest parts, and most need far less than their share.
        turn = deadline.within(deadline.left() * max(1 / (len(parts) - number), 0.1))
        for types, oracle in _oracles(roles, agents):
            part = Part(cover, agents, types, value)
            with suppress(OutOfReach):
                solve_exactly(part, oracle(part, turn), turn)
            value = part.least
            if part.closed:
                break
        else:
            by_agent = Part(cover, agents, np.arange(len(agents)), value)
            team = np.unique(partition[agents], return_inverse=True)[1]
            if isinstance(game, SkillGame):
                _tighten_skills(by_agent, roles, team, random, turn)
            elif isinstance(game, GraphGame):
                tighten_graph(by_agent, team, random, turn)
            elif game.won_or_lost and game.n <= MAX_AGENTS:
                everyone = Part(cover, np.arange(game.n), np.arange(game.n), value)
                _tighten_winners(everyone, partition, random, turn)


def _open_parts(cover: Cover, roles: Roles, partition: Array) -> list[tuple[Array, Fraction]]:
    """The agents of each part whose prices exceed its value, with that value."""
    game, labels = roles.game, np.zeros(roles.game.n, np.int64)
    if isinstance(game, SkillGame):
        labels[roles.active] = independent_parts(roles.problem)[0]
    elif isinstance(game, GraphGame):
        labels = connected_components(game.matrix > 0, directed=False)[1]
    _, firsts, pieces = np.unique(partition * game.n + labels, True, True)
    values = np.zeros(labels.max() + 1, object)
    np.add.at(values, labels[firsts], game.worths(game.members(pieces[None])).astype(object))
    if len(values) == 1:
        values[0] = max(values[0], cover.least)
    cover.least = Fraction(values.sum())
    ordered = roles.active[np.argsort(labels[roles.active], kind="stable")]
    groups = sorted(np.split(ordered, np.flatnonzero(np.diff(labels[ordered])) + 1), key=len)
    valued = ((agents, Fraction(values[labels[agents[0]]])) for agents in groups)
    return [(agents, value) for agents, value in valued if total_of(cover.prices[agents]) > value]


def _oracles(
    roles: Roles, agents: Array
) -> Iterator[tuple[Array, Callable[[Part, Deadline], Oracle]]]:
    game, types = roles.game, np.unique(roles.types[agents], return_inverse=True)[1]
    if isinstance(game, VotingGame):
        yield types, by_weights
    if isinstance(game, TaskSetGame):
        yield types, by_skills
    yield types if game.tasks else np.arange(len(agents)), by_subsets


def _tighten_skills(
    part: Part, roles: Roles, team: Array, random: Generator, deadline: Deadline
) -> None:
    whole, agents = roles.problem, np.searchsorted(roles.active, part.agents)
    skills = np.bincount(whole.owns[agents].indices, minlength=whole.r) > 0
    problem = whole.restricted(agents, np.flatnonzero(whole.needs @ skills))
    if not deadline.left() or not suits_lp(problem):
        return
    relaxation = Relaxation(Standing.of(problem, problem.trimmed(team)), random)
    if not relaxation.can_be_priced(deadline.within(max(deadline.left() / 6, 0.3))):
        return
    relaxation.improve(deadline.within(deadline.left() * _SHARE_FOR_COLUMNS))
    part = Part(part.cover, part.agents, relaxation.types.of_agent, part.least)
    prices, unit = relaxation.prices, problem.float_unit
    profit = (relaxation.bound - float(prices @ part.counts)) / relaxation.most_coalitions
    part.offer_floats(prices, profit, unit)
    if (solved := relaxation.solved) is not None:
        part.offer_packing(relaxation.columns, solved.amounts)

    def most_profit(prices: Array) -> float:
        priced = relaxation.pricing.best(prices, deadline)
        return priced.most_profit if not priced.columns.shape[0] else math.inf

    for guess in [solved.duals, prices] if solved and relaxation.converged else []:
        part.offer_rounded(guess, most_profit, unit)


def _tighten_winners(part: Part, partition: Array, random: Generator, deadline: Deadline) -> None:
    standing = GameStanding(part.cover.game, None)
    standing.offer(partition)
    relaxation = WinnerRelaxation(standing, random)
    relaxation.improve(deadline.within(deadline.left() * _SHARE_FOR_COLUMNS))
    part.offer_floats(relaxation.prices, 0, 1)
    if (solved := relaxation.solved) is not None:
        part.offer_packing(relaxation.columns, solved.amounts)
        if relaxation.converged:
            cheapest = partial(relaxation.pricing.cheapest, deadline=deadline)
            part.offer_rounded(solved.duals, lambda prices: 1 - cheapest(prices).least_price, 1)
