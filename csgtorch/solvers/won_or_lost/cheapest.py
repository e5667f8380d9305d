"""Given a price for each agent, winning coalitions that cost little, and the least that any can."""

import math
from functools import singledispatch
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.amounts import Quota
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.game import Game
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.trimming import without_idle
from csgtorch.solvers.programs import solve_integer
from csgtorch.solvers.rounding import TOLERANCE, shares_rounded_up

_MAX_ENTRIES = 300_000  # past this, HiGHS can outlast the time limit before its first look at it
_CELLS_AT_ONCE = 2**15


class Rule(NamedTuple):
    """Some z in [0, 1] that starts with a coalition's bits meets these exactly if it wins."""

    limited: sparse.csr_array  # times z, at most 0
    reached: Array  # times z, at least 1


class Cheapest(NamedTuple):
    winners: sparse.csr_array
    least_price: float  # no winner costs less; infinite if none can win
    finished: bool


class WinnerPricing:
    def __init__(self, game: Game, max_size: int, random: np.random.Generator) -> None:
        self.game, self.max_size, self.random = game, max_size, random
        self.rule = _rule(game)
        # Coalitions that lose by less than HiGHS can tell; a winner holds someone outside each.
        self.losers = sparse.csr_array((0, game.n))

    def cheap(self, prices: Array, deadline: Deadline) -> sparse.csr_array:
        """Recruits in noisy order of price until it wins. Finding none proves nothing."""
        game, count = self.game, int(np.clip(_CELLS_AT_ONCE // self.game.n, 2, 128))
        own_share = self.rule.reached[: game.n]
        noise = self.random.normal(size=(count, game.n)) * self.random.random((count, 1))
        dearness = (prices + 1e-3 * prices.mean() + 1e-9) / (own_share + 1e-6) * np.exp(noise)
        rank = dearness.argsort(axis=1).argsort(axis=1)
        least, most = np.ones(count, np.int64), np.full(count, game.n)
        while (least < most).any():
            middle = (least + most) // 2
            wins = game.worths(sparse.csr_array(rank < middle[:, None])) > 0
            least, most = np.where(wins, least, middle + 1), np.where(wins, middle, most)
        return self._winners(sparse.csr_array(rank < most[:, None]), prices, deadline)

    def cheapest(self, prices: Array, deadline: Deadline) -> Cheapest:
        n, (limited, reached) = self.game.n, self.rule
        found = Cheapest(sparse.csr_array((0, n), dtype=bool), 0.0, False)
        # A last variable wins outright at a price above any, so that there is always a solution.
        costs = -np.concatenate([prices, np.zeros(len(reached) - n), [2 * prices.sum() + 1]])
        whole = np.append(np.arange(len(reached)) < n, True)
        while deadline.left() and not found.finished and limited.nnz + n <= _MAX_ENTRIES:
            solved = solve_integer(costs, *self._constraints(), 1, deadline, whole)
            least = max(-solved.bound - TOLERANCE - 1e-7 * len(costs), found.least_price)
            chosen = np.reshape([z[:n] > 0.5 for z in solved.solutions], (-1, n))
            winners = self._winners(sparse.csr_array(chosen), prices, deadline)
            if least > prices.sum():
                return Cheapest(winners, math.inf, True)
            wins = solved.finished and self.game.worths(sparse.csr_array(chosen[-1:]))[0] > 0
            found = Cheapest(sparse.vstack([found.winners, winners], format="csr"), least, wins)
            if not solved.finished:
                break
            if not wins:
                self.losers = sparse.vstack([self.losers, sparse.csr_array(~chosen[-1:])])
        return found

    def _constraints(self) -> tuple[sparse.csr_array, Array]:
        n, (limited, reached) = self.game.n, self.rule
        outside, size = sparse.csr_array(self.losers, copy=True), sparse.csr_array(np.ones((1, n)))
        for on_agents in outside, size:
            on_agents.resize(on_agents.shape[0], len(reached))
        at_least = sparse.vstack([sparse.csr_array(reached[None]), outside])
        count = at_least.shape[0]
        outright = sparse.csr_array(np.ones((count, 1)))
        blocks = [[-at_least, -outright], [size, None], [limited, None]]
        limits = np.concatenate([-np.ones(count), [self.max_size], np.zeros(limited.shape[0])])
        return sparse.block_array(blocks, format="csr"), limits

    def _winners(
        self, members: sparse.csr_array, prices: Array, deadline: Deadline
    ) -> sparse.csr_array:
        members = members[self.game.worths(members) > 0]
        members = without_idle(self.game, members, prices, deadline)
        return members[np.diff(members.indptr) <= self.max_size]


def _shares(quota: Quota) -> Array:
    """Rounded up, so that no winner is ever ruled out."""
    return shares_rounded_up(quota.amounts.astype(object), quota.goal).astype(float) * (1 + 1e-9)


@singledispatch
def _rule(game: Game) -> Rule:
    raise NotImplementedError(f"{game.kind} games have no rule for winning")


@_rule.register
def _voting(game: VotingGame) -> Rule:
    return Rule(sparse.csr_array((0, game.n)), _shares(game.whole))


@_rule.register
def _threshold(game: ThresholdGame) -> Rule:
    """Agents, skills held, tasks done."""
    skills, tasks = (sparse.eye_array(size, format="csr") for size in (game.r, game.m))
    task, skill = game.needs.tocoo().coords
    blocks = [[-game.owns.T.astype(float), skills, None], [None, -skills[skill], tasks[task]]]
    return Rule(
        sparse.block_array(blocks, format="csr"),
        np.append(np.zeros(game.n + game.r), _shares(game.whole)),
    )


@_rule.register
def _flow(game: FlowGame) -> Rule:
    """Agents, and the flow on each one's edge as a share of the threshold."""
    edges, shape = np.arange(game.n), (len(game.vertices), game.n)
    leaving, arriving = (
        sparse.csr_array((np.ones(game.n), (ends, edges)), shape=shape) for ends in game.ends.T
    )
    made, capacities = leaving - arriving, sparse.diags_array(_shares(game.whole))
    blocks = [[-capacities, sparse.eye_array(game.n)], [None, made[2:]]]
    return Rule(
        sparse.block_array(blocks, format="csr"), np.append(np.zeros(game.n), -made[[1]].toarray())
    )
