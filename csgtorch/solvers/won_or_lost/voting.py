"""Solving a weighted voting game, which is bin covering."""

import math

import numpy as np

from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.compiled.basics import BENCH, stream
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import GameStanding
from csgtorch.solvers.pacing import calls, run_lengths
from csgtorch.solvers.won_or_lost.ambition import Ambition
from csgtorch.solvers.won_or_lost.compiled.votes import fill_greedily, shift_votes
from csgtorch.solvers.won_or_lost.relaxation import prove_winners

_NEVER_LACKING = -(2**62)


class VotingStrategy:
    def __init__(self, standing: GameStanding, random: np.random.Generator) -> None:
        assert isinstance(standing.game, VotingGame)
        self.standing, self.random, (weights, self.quota) = standing, random, standing.game.whole
        self.order = np.argsort(weights, kind="stable")
        self.weights, self.rank = weights[self.order], np.argsort(self.order)

    def compile(self) -> None:
        self._start_greedily()
        self._anneal(Ambition(self.standing, self.random), Deadline.after(0))

    def search(self, deadline: Deadline) -> None:
        self._start_greedily()
        ambition, n = Ambition(self.standing, self.random), self.standing.n
        for run in run_lengths(deadline, 0.002 + 2e-6 * n, 0.005 * n):
            self._anneal(ambition, run)

    def prove(self, deadline: Deadline) -> None:
        """With a cap, k winners hold no more than the k × cap heaviest."""
        heaviest, cap = self.weights[::-1].cumsum(), self.standing.max_size
        teams = np.arange(1, self.standing.bound + 1)
        enough = heaviest[np.minimum(teams * cap, len(heaviest)) - 1] >= teams * self.quota
        self.standing.lower_bound_to(int(np.logical_and.accumulate(enough).sum()))
        self._start_greedily()
        prove_winners(self.standing, deadline, self.random)

    def _start_greedily(self) -> None:
        team, skip = np.full(self.standing.n, BENCH), np.arange(self.standing.n + 1)
        fill_greedily(self.weights, self.quota, self.standing.max_size, skip, team)
        self.standing.offer(team[self.rank])

    def _anneal(self, ambition: Ambition, deadline: Deadline) -> None:
        """The bench is one more team, which lacks nothing and always has room."""
        team, teams = ambition.start()
        team = np.where(team == BENCH, teams, team)[self.order]
        lacking = np.full(teams + 1, self.quota)
        np.subtract.at(lacking, team, self.weights)
        sizes = np.bincount(team, minlength=teams + 1)
        lacking[teams], sizes[teams] = _NEVER_LACKING, -self.standing.n
        state = self.weights, self.standing.max_size, team, lacking, sizes, stream(self.random)
        hot = float(self.weights.mean()) * math.exp(self.random.uniform(-5, -2))
        cold = min(hot, max(0.1, hot / 100))
        losers = shift_votes(*state, 0, hot, int(np.count_nonzero(lacking > 0)))
        for progress, steps in calls(deadline):
            losers = shift_votes(*state, steps, hot * (cold / hot) ** progress, losers)
            if not losers:
                break
        ambition.offer(np.where(team == teams, BENCH, team)[self.rank], teams)
