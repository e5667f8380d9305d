"""Veto agents, dummies and equal agents, as far as a game's structure shows them."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from csgtorch.games.coverage import equal_rows
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.max_flow import SINK, SOURCE
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import TaskSetGame, ThresholdGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.payoffs.closed_form import Owners, skills_of
from csgtorch.solvers.skill.problem import Problem
from csgtorch.solvers.skill.reduction import reduced, whole_problem

_CELLS_AT_ONCE = 2**20


class Roles:
    """Only `active` agents can matter; the others are proven dummies.

    Agents of one type can trade places without changing any coalition's worth.
    """

    def __init__(self, game: Game) -> None:
        self.game, self.types = game, np.arange(game.n)
        if isinstance(game, GraphGame):
            self.active = np.flatnonzero(abs(game.matrix).sum(axis=1))
            return
        if isinstance(game, SkillGame | TaskSetGame):
            self.problem = _reduced_problem(game)
            self.active = self.problem.agents
            groups, firsts = equal_rows(self.problem.owns)
            self.types[self.active] = self.active[firsts[groups]]
        elif isinstance(game, VotingGame):
            self.active = np.flatnonzero(game.whole.amounts)
            self.types = np.unique(game.whole.amounts, return_inverse=True)[1]
        elif isinstance(game, FlowGame):
            self.active = _edges_on_a_route(game)
            edges = np.column_stack([game.ends, game.whole.amounts])
            self.types = np.unique(edges, axis=0, return_inverse=True)[1]
        else:
            self.active = np.arange(game.n)
        if not game.worths(sparse.csr_array(np.ones((1, game.n), bool)))[0]:
            self.active = self.active[:0]

    def vetoes(self, deadline: Deadline) -> tuple[Array, Array]:
        """Those who are in every coalition that is worth more than 0; and those left untested."""
        game, nobody = self.game, self.active[:0]
        if isinstance(game, GraphGame):
            degrees = (game.matrix > 0).sum(axis=1)
            return np.flatnonzero((2 * degrees == degrees.sum()) & (degrees > 0)), nobody
        if isinstance(game, VotingGame):
            weights, quota = game.whole
            return self.active[weights.sum() - weights[self.active] < quota], nobody
        suspects = self.active
        if isinstance(game, SkillGame | TaskSetGame) and len(suspects):
            owns = self.problem.owns
            suspects = suspects[owns @ (np.bincount(owns.indices, minlength=owns.shape[1]) == 1)]
        return _vetoes_among(game, suspects, deadline)


def who_matters(problem: Problem, deadline: Deadline) -> tuple[Array, bool]:
    """The agents proven to matter in a skill game, and whether the others are proven not to.

    They own a skill that some task needs and that no other of its skills implies: such an agent
    completes that task for all who lack the skill.
    """
    owners, telling = Owners(problem.owns), np.zeros(problem.r, bool)
    for task in range(problem.m):
        if telling.all():
            break
        skills = skills_of(problem, task)
        for skill in np.array(skills)[~telling[skills]].tolist():
            if not deadline.left():
                return problem.agents[problem.owns @ telling], False
            own, others = owners.mask(skill), map(owners.mask, skills)
            telling[skill] = not any(own | other == own != other for other in others)
    return problem.agents[problem.owns @ telling], True


def _reduced_problem(game: SkillGame | TaskSetGame) -> Problem:
    if isinstance(game, SkillGame):
        return reduced(whole_problem(game, None)[0])
    weights = game.whole.amounts if isinstance(game, ThresholdGame) else np.ones(game.m, int)
    problem = whole_problem(game.skill_game, None)[0]
    return reduced(replace(problem, weights=weights.astype(object)))


def _edges_on_a_route(game: FlowGame) -> Array:
    starts, ends = game.ends.T
    usable = (game.whole.amounts > 0) & (starts != ends) & (starts != SINK) & (ends != SOURCE)
    shape = (len(game.vertices),) * 2
    links = sparse.csr_array((np.ones(usable.sum()), (starts[usable], ends[usable])), shape=shape)
    usable &= np.isin(starts, breadth_first_order(links, SOURCE, return_predecessors=False))
    usable &= np.isin(ends, breadth_first_order(links.T, SINK, return_predecessors=False))
    return np.flatnonzero(usable)


def _vetoes_among(game: Game, suspects: Array, deadline: Deadline) -> tuple[Array, Array]:
    """If the rest can do without a whole group, none of it has a veto; else it is halved."""
    groups, vetoes = [suspects] * bool(len(suspects)), [suspects[:0]]
    at_once = _CELLS_AT_ONCE // (game.n + game.m + game.r) + 1
    while groups and deadline.left():
        tested, groups = groups[-at_once:], groups[:-at_once]
        rest = np.ones((len(tested), game.n), bool)
        for row, group in zip(rest, tested, strict=True):
            row[group] = False
        for group, worth in zip(tested, game.worths(sparse.csr_array(rest)), strict=True):
            if not worth and len(group) == 1:
                vetoes.append(group)
            elif not worth:
                groups += np.array_split(group, 2)
    return np.sort(np.concatenate(vetoes)), np.concatenate([suspects[:0], *groups])
