"""Solving a weighted voting game, which is bin covering."""

import math

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.voting_game import VotingGame
from csgtorch.runtime.compiling import inlined, kernel
from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel, game_plugins
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.rng import new_stream, randint, uniform
from csgtorch.solvers.simple.pricing import Formulation, bound_by_lp, quota_shares, target_runs

_NO_DEFICIT = -(2**62)

VotingIncumbent = Incumbent[GameModel[VotingGame]]


def plugins(request: Request) -> Plugins:
    return game_plugins(request, [greedy], [anneal], [bound_by_cap, bound_by_lp])


def formulation(game: VotingGame) -> Formulation:
    return Formulation(sparse.csr_array((0, game.n)), quota_shares(game.scaled))


def greedy(incumbent: VotingIncumbent, deadline: Deadline, rng: Generator) -> None:
    incumbent.offer(greedy_cover(*incumbent.problem.game.scaled, incumbent.max_size))


def greedy_cover(weights: Array, quota: int, max_size: int) -> Array:
    """Labels from greedy bin covering. The last coalition may lose."""
    order, labels = np.argsort(weights, kind="stable"), np.full(len(weights), UNASSIGNED)
    fill_greedily(weights[order], quota, max_size, np.arange(len(weights) + 1), labels)
    return labels[np.argsort(order)]


def anneal(incumbent: VotingIncumbent, deadline: Deadline, rng: Generator) -> None:
    """The unassigned agents are one more coalition, which has no deficit and no cap."""
    n, (weights, quota) = incumbent.n, incumbent.problem.game.scaled
    order = np.argsort(weights, kind="stable")
    weights, rank = weights[order], np.argsort(order)
    for start, target, run in target_runs(incumbent, deadline, 0.002 + 2e-6 * n, rng):
        labels = np.where(start == UNASSIGNED, target, start)[order]
        deficits, sizes = np.full(target + 1, quota), np.bincount(labels, minlength=target + 1)
        np.subtract.at(deficits, labels, weights)
        deficits[target], sizes[target] = _NO_DEFICIT, -n
        state = weights, incumbent.max_size, labels, deficits, sizes, new_stream(rng)
        hot = float(weights.mean()) * math.exp(rng.uniform(-5, -2))
        cold, losers = min(hot, max(0.1, hot / 100)), int(np.count_nonzero(deficits > 0))
        for progress, steps in paced(run):
            losers = anneal_deficits(*state, steps, hot * (cold / hot) ** progress, losers)
            if not losers:
                break
        incumbent.offer(np.where(labels == target, UNASSIGNED, labels)[rank])


def bound_by_cap(incumbent: VotingIncumbent, deadline: Deadline, rng: Generator) -> None:
    """k winning coalitions weigh no more than the k × max_size heaviest agents."""
    (weights, quota), k = incumbent.problem.game.scaled, np.arange(1, incumbent.upper_bound + 1)
    heaviest = np.sort(weights)[::-1].cumsum()
    enough = heaviest[np.minimum(k * incumbent.max_size, incumbent.n) - 1] >= k * quota
    incumbent.update_upper_bound(int(np.logical_and.accumulate(enough).sum()))


@inlined
def _next_free(skip: Array, agent: int) -> int:
    while skip[agent] != agent:
        skip[agent] = skip[skip[agent]]
        agent = skip[agent]
    return agent


@inlined
def _first_with(weights: Array, wanted: int) -> int:
    low, high = 0, len(weights)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if weights[middle] < wanted else (low, middle)
    return low


@kernel
def fill_greedily(weights: Array, quota: int, max_size: int, skip: Array, labels: Array) -> None:
    """Adds the heaviest until one more can win, and then the lightest who can.

    `skip` counts from 0 to n, and `labels` is all unassigned. The last one may lose.
    """
    n, heaviest, number, deficit, size = len(weights), len(weights) - 1, 0, quota, 0
    while size < max_size:
        while heaviest >= 0 and labels[heaviest] != UNASSIGNED:
            heaviest -= 1
        if heaviest < 0:
            return
        agent = _next_free(skip, _first_with(weights, deficit))
        agent = heaviest if agent == n else agent
        labels[agent], skip[agent] = number, agent + 1
        deficit, size = deficit - weights[agent], size + 1
        if deficit <= 0:
            number, deficit, size = number + 1, quota, 0


@kernel
def anneal_deficits(
    weights: Array,
    max_size: int,
    labels: Array,
    deficits: Array,
    sizes: Array,
    stream: Array,
    steps: int,
    temperature: float,
    losers: int,
) -> int:
    """Anneals the weight that coalitions lack, and returns how many still lose."""
    n, coalitions = len(weights), len(sizes)
    for _ in range(steps):
        if losers == 0:
            break
        agent, kind = randint(stream, n), randint(stream, 8)
        partner = (
            randint(stream, n) if kind < 3 else agent + randint(stream, 2 << 2 * (kind % 3)) + 1
        )
        moves = kind == 0
        if partner >= n:
            continue
        here, there = labels[agent], randint(stream, coalitions) if moves else labels[partner]
        shifted = weights[agent] - (0 if moves else weights[partner])
        before = max(deficits[here], 0) + max(deficits[there], 0)
        loss = max(deficits[here] + shifted, 0) + max(deficits[there] - shifted, 0) - before
        if here == there or (moves and sizes[there] >= max_size):
            continue
        if loss > 0 and loss > -temperature * math.log(uniform(stream)):
            continue
        losers -= (deficits[here] > 0) + (deficits[there] > 0)
        deficits[here] += shifted
        deficits[there] -= shifted
        losers += (deficits[here] > 0) + (deficits[there] > 0)
        labels[agent] = there
        if moves:
            sizes[here] -= 1
            sizes[there] += 1
        else:
            labels[partner] = here
    return losers
