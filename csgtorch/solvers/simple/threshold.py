"""Solving a skill game with a threshold."""

import math
from functools import partial
from typing import cast

import numpy as np
from numpy.random import Generator

from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel, game_plugins
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.portfolio import Plugins, time_shared
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.rng import new_stream
from csgtorch.solvers.simple.compiled.threshold import Filling, fill_teams, reach_threshold
from csgtorch.solvers.simple.pricing import Formulation, bound_by_lp, quota_shares
from csgtorch.solvers.simple.targets import target_runs
from csgtorch.solvers.skill.annealing_run import MAX_CELLS
from csgtorch.solvers.skill.compiled.arrays import GameArrays
from csgtorch.solvers.skill.compiled.greedy import teams_for_all_tasks, teams_for_single_tasks
from csgtorch.solvers.skill.compiled.partition import Partition
from csgtorch.solvers.skill.model import SkillModel
from csgtorch.solvers.skill.plugins import plugins as skill_plugins
from csgtorch.solvers.skill.pricing import coverage_constraints

_SHARE_FOR_FILLING, _MAX_CANDIDATES, _FILLING_CREDIT = 0.5, 512, 0.05

ThresholdIncumbent = Incumbent[GameModel[ThresholdGame]]


def plugins(request: Request) -> Plugins:
    """A threshold that takes every task asks for disjoint covers, the skill solver's best case."""
    game = cast(ThresholdGame, request.game)
    tasks = _useful_tasks(game)
    weights = game.scaled.weights[tasks]
    if len(weights) and 0 <= weights.sum() - game.scaled.quota < weights.min():
        one_task = SkillGame(game.owns, game.needs[tasks].sum(axis=0)[None] > 0)
        return skill_plugins(request)._replace(model=partial(SkillModel, game=one_task))
    # The LP starts from the incumbent's coalitions, so its thread searches for a moment first.
    return game_plugins(request, [greedy], [anneal], [time_shared(anneal, 0.06), bound_by_lp])


def formulation(game: ThresholdGame) -> Formulation:
    quota_row = np.append(np.zeros(game.n + game.r), quota_shares(game.scaled))
    return Formulation(coverage_constraints(game.owns, game.needs), quota_row)


def greedy(incumbent: ThresholdIncumbent, deadline: Deadline, rng: Generator) -> None:
    arrays = _arrays(incumbent)
    for construct in teams_for_all_tasks, teams_for_single_tasks:
        incumbent.offer(construct(arrays))
    turn, candidates = deadline.share(_SHARE_FOR_FILLING), 2
    while True:  # the first pass is quick, and may use all the time
        before = turn.left()
        _fill(incumbent, arrays, candidates, deadline, rng)
        if 4 * (before - turn.left()) >= turn.left() or candidates >= _MAX_CANDIDATES:
            return
        candidates *= 4


def _fill(
    incumbent: ThresholdIncumbent,
    arrays: GameArrays,
    candidates: int,
    deadline: Deadline,
    rng: Generator,
) -> None:
    """Builds one winner after another."""
    team = Partition.of(arrays, np.full(incumbent.n, UNASSIGNED), 1)
    team.penalties[:] = _FILLING_CREDIT ** np.arange(len(team.penalties))
    filling, quota = Filling.of(incumbent.n), float(incumbent.problem.game.scaled.quota)
    stream = new_stream(rng)
    for _, steps in paced(deadline, 4):
        if not fill_teams(arrays, team, filling, quota, candidates, stream, steps):
            break
    incumbent.offer(filling.labels)


def anneal(incumbent: ThresholdIncumbent, deadline: Deadline, rng: Generator) -> None:
    """If there are too many teams to hold, some of the winning ones are fixed for the run."""
    game, everyone = incumbent.problem.game, _arrays(incumbent)
    max_teams = max(2, MAX_CELLS // (game.r + len(everyone.weights) + 1))
    for labels, target, run in target_runs(incumbent, deadline, 0.002 + 1e-5 * game.n, rng):
        fixed = np.zeros(target + 1, bool)
        fixed[rng.permutation(target - 1)[: max(target - max_teams, 0)]] = True
        agents, teams = np.flatnonzero(~fixed[labels]), np.flatnonzero(~fixed[:-1])
        arrays = everyone if len(agents) == game.n else _arrays(incumbent, agents)
        start = np.where(
            labels[agents] == UNASSIGNED, UNASSIGNED, teams.searchsorted(labels[agents])
        )
        state = Partition.of(arrays, start, len(teams))
        _cool(arrays, state, float(game.scaled.quota), run, rng)
        labels[agents] = np.append(teams, UNASSIGNED)[state.labels[: len(agents)]]
        incumbent.offer(labels)


def _cool(
    arrays: GameArrays, state: Partition, threshold: float, run: Deadline, rng: Generator
) -> None:
    credits = rng.choice([0.3, 0.6, 0.9]) ** np.arange(len(state.penalties) + 1.0)
    state.penalties[:] = -np.diff(credits)
    totals = np.full((len(state.sizes), 2), np.inf)  # the unassigned never count as losing
    totals[:-1, 0] = (state.lacking == 0) @ arrays.weights
    totals[:-1, 1] = credits[state.lacking] @ arrays.weights
    arguments = (arrays, state, totals, threshold, new_stream(rng))
    hot = math.exp(rng.uniform(-2.5, -0.5))
    losers = int((totals[:, 0] < threshold).sum())
    for progress, steps in paced(run):
        if not (losers := reach_threshold(*arguments, steps, hot * 0.3**progress, losers)):
            return


def _useful_tasks(game: ThresholdGame) -> Array:
    return np.flatnonzero((game.scaled.weights > 0) & (game.skill_game.max_uses > 0))


def _arrays(incumbent: ThresholdIncumbent, agents: Array | slice = slice(None)) -> GameArrays:
    game, tasks = incumbent.problem.game, _useful_tasks(incumbent.problem.game)
    weights = game.scaled.weights[tasks].astype(float)
    return GameArrays.of(game.owns[agents], game.needs[tasks], weights, incumbent.max_size)
