"""Solving a skill game with a threshold."""

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator

from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.runtime.compiling import inlined, kernel
from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.csr import Array, entries, signed
from csgtorch.solvers.core.game_model import GameModel, game_plugins
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.portfolio import Plugins, time_shared
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.rng import choice, new_stream, randint, uniform
from csgtorch.solvers.simple.pricing import Formulation, bound_by_lp, quota_shares, target_runs
from csgtorch.solvers.skill.annealing_run import MAX_CELLS
from csgtorch.solvers.skill.compiled.annealing import nearby_partner
from csgtorch.solvers.skill.compiled.greedy import teams_for_all_tasks, teams_for_single_tasks
from csgtorch.solvers.skill.compiled.partition import (
    GameArrays,
    Partition,
    agent_count,
    exchange,
    is_full,
    relocate,
)
from csgtorch.solvers.skill.model import SkillModel
from csgtorch.solvers.skill.plugins import plugins as skill_plugins
from csgtorch.solvers.skill.pricing import coverage_constraints

_SHARE_FOR_FILLING, _MAX_CANDIDATES, _FILLING_CREDIT = 0.5, 512, 0.05

ThresholdIncumbent = Incumbent[GameModel[ThresholdGame]]


FREE, SIZE, TEAMS = range(3)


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
    """Builds one winning coalition after another."""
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


class Filling(NamedTuple):
    """A greedy construction under way."""

    labels: Array  # (n,)
    free: Array  # its first `counters[FREE]` are unassigned
    places: Array  # each agent's in `free`
    members: Array  # the first `counters[SIZE]` are the current team
    counters: Array
    value: Array  # (1,): that team's

    @classmethod
    def of(cls, n: int) -> "Filling":
        lists = np.arange(n), np.arange(n), np.zeros(n, np.int64)
        return cls(np.full(n, UNASSIGNED), *lists, np.array([n, 0, 0]), np.zeros(1))


@inlined
def _shortfall(done: float, credited: float, threshold: float) -> float:
    """0 for a winner. `credited` also counts a part of each task that is nearly done."""
    if done >= threshold:
        return 0.0
    return 0.1 + (1 - done / threshold) + 2 * math.log1p(threshold / (max(credited, 0.0) + 1e-9))


@kernel
def reach_threshold(
    game: GameArrays,
    state: Partition,
    totals: Array,
    threshold: float,
    stream: Array,
    steps: int,
    temperature: float,
    losers: int,
) -> int:
    """Anneals until every team wins or the steps run out, and returns how many lose.

    `totals` is (k + 1, 2): each team's weight of tasks, without and with partial credit.
    """
    n = agent_count(state)
    for _ in range(steps):
        if losers == 0:
            break
        agent = randint(stream, n)
        if game.owned.indptr[agent] == game.owned.indptr[agent + 1]:
            continue
        partner = nearby_partner(game, state, agent, stream)
        here, there = signed(state.labels[agent]), signed(state.labels[partner])
        if here == there or (partner >= n and is_full(game, state, there)):
            continue
        changes = (
            (here, *exchange(game, state, here, agent, partner)),
            (there, *exchange(game, state, there, partner, agent)),
        )
        loss, lost = 0.0, 0
        for team, gain, credit in changes:
            before = _shortfall(totals[team, 0], totals[team, 1], threshold)
            after = _shortfall(totals[team, 0] + gain, totals[team, 1] + credit, threshold)
            loss, lost = loss + after - before, lost + (after > 0) - (before > 0)
        if loss > 0 and loss > -temperature * math.log(uniform(stream)):
            exchange(game, state, here, partner, agent)
            exchange(game, state, there, agent, partner)
            continue
        losers += lost
        for team, gain, credit in changes:
            totals[team, 0] += gain
            totals[team, 1] += credit
        relocate(state, agent, there)
        if partner < n:
            relocate(state, partner, here)
    return losers


@kernel
def fill_teams(
    game: GameArrays,
    team: Partition,
    filling: Filling,
    threshold: float,
    candidates: int,
    stream: Array,
    steps: int,
) -> bool:
    """Adds the best of some candidates to the current team, and closes it once it wins.

    `team` has that one team's counts. Returns whether any agents are left.
    """
    n, labels, free, members = len(filling.labels), filling.labels, filling.free, filling.members
    for _ in range(steps):
        left, size = filling.counters[FREE], filling.counters[SIZE]
        if not left:
            return False
        best, best_score = signed(free[randint(stream, left)]), -math.inf
        for _ in range(candidates if size else 0):
            agent = _complement(game, team, members[randint(stream, size)], stream)
            agent = agent if labels[agent] == UNASSIGNED else signed(free[randint(stream, left)])
            gain, credit = exchange(game, team, 0, n, agent)
            exchange(game, team, 0, agent, n)
            # Of those who would win, the one with the fewest skills is missed least.
            wins = filling.value[0] + gain >= threshold
            score = 1e30 / (1 + len(entries(game.owned, agent))) if wins else credit
            if score > best_score:
                best, best_score = agent, score
        last = free[left - 1]
        free[filling.places[best]], filling.places[last] = last, filling.places[best]
        labels[best], members[size] = filling.counters[TEAMS], best
        filling.counters[FREE], filling.counters[SIZE] = left - 1, size + 1
        filling.value[0] += exchange(game, team, 0, n, best)[0]
        if filling.value[0] >= threshold or size + 1 == game.max_size:
            _close(game, team, filling, threshold)
    return True


@inlined
def _complement(game: GameArrays, team: Partition, member: int, stream: Array) -> int:
    """An owner of a skill that one of the member's tasks lacks, and likelier a nearly done one."""
    if not len(entries(game.owned, member)):
        return member
    task = -1
    for _ in range(4):
        skill = choice(stream, game.owned, member)
        if len(entries(game.users, skill)):
            other = choice(stream, game.users, skill)
            if team.lacking[0, other] and (
                task < 0 or team.lacking[0, other] < team.lacking[0, task]
            ):
                task = other
    if task >= 0:
        for skill in entries(game.needed, task):
            if not team.held[0, skill]:
                return choice(stream, game.owners, skill)
    return member


@inlined
def _close(game: GameArrays, team: Partition, filling: Filling, threshold: float) -> None:
    """Frees the members whom a winner does not need. A team that is full and loses is left so."""
    n, members = len(filling.labels), filling.members[: filling.counters[SIZE]]
    for member in members:
        gain = exchange(game, team, 0, member, n)[0]
        if filling.value[0] + gain >= threshold:
            filling.value[0] += gain
            left = filling.counters[FREE]
            filling.labels[member] = UNASSIGNED
            filling.free[left] = member
            filling.places[member] = left
            filling.counters[FREE] += 1
        else:
            exchange(game, team, 0, n, member)
    for member in members:
        if filling.labels[member] != UNASSIGNED:
            exchange(game, team, 0, member, n)
    filling.counters[TEAMS] += 1
    filling.value[0] = filling.counters[SIZE] = 0
