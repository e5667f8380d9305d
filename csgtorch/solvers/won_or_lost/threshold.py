"""Solving a skill game with a threshold."""

import math

import numpy as np

from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.solvers.compiled.basics import BENCH, Lists, Tables, stream
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import GameStanding
from csgtorch.solvers.pacing import calls, run_lengths
from csgtorch.solvers.skill.annealing_run import MAX_CELLS
from csgtorch.solvers.skill.compiled.greedy import teams_for_all_tasks, teams_for_single_tasks
from csgtorch.solvers.skill.compiled.teams import Teams
from csgtorch.solvers.won_or_lost.ambition import Ambition
from csgtorch.solvers.won_or_lost.compiled.task_weights import reach_threshold
from csgtorch.solvers.won_or_lost.relaxation import prove_winners


class ThresholdStrategy:
    def __init__(self, standing: GameStanding, random: np.random.Generator) -> None:
        game = standing.game
        assert isinstance(game, ThresholdGame)
        self.standing, self.random, self.threshold = standing, random, float(game.whole.goal)
        useful = np.flatnonzero((game.whole.amounts > 0) & (game.skill_game.most_uses > 0))
        owns, needs = game.owns, game.needs[useful]
        owned, owners, needed, users = map(Lists.of, (owns, owns.T, needs, needs.T))
        weights = game.whole.amounts[useful].astype(float)
        self.tables = Tables(owned, owners, needed, users, weights, standing.max_size)
        self.most_teams = max(2, MAX_CELLS // (game.r + len(useful) + 1))

    def compile(self) -> None:
        self._start_greedily()
        self._anneal(Ambition(self.standing, self.random), Deadline.after(0))

    def search(self, deadline: Deadline) -> None:
        if len(self.tables.weights):
            self._start_greedily()
        ambition, n = Ambition(self.standing, self.random), self.standing.n
        for run in run_lengths(deadline, 0.002 + 1e-5 * n, 0.005 * n):
            self._anneal(ambition, run)

    def prove(self, deadline: Deadline) -> None:
        self.search(deadline.within(0.05 * deadline.left()))
        prove_winners(self.standing, deadline, self.random)

    def _start_greedily(self) -> None:
        for greedy in teams_for_all_tasks, teams_for_single_tasks:
            self.standing.offer(greedy(self.tables).astype(np.int64))

    def _anneal(self, ambition: Ambition, deadline: Deadline) -> None:
        """If there are too many teams to hold, some of the winners sit the run out."""
        team, count = ambition.start()
        resting = np.zeros(count + 1, bool)
        resting[self.random.permutation(count - 1)[: max(count - self.most_teams, 0)]] = True
        agents, open_teams = np.flatnonzero(~resting[team]), np.flatnonzero(~resting[:-1])
        tables, k = self._tables_of(agents), len(open_teams)
        start = np.where(team[agents] == BENCH, BENCH, np.searchsorted(open_teams, team[agents]))
        teams, ratio = Teams.of(tables, start, k), self.random.choice([0.3, 0.6, 0.9])
        hopes = ratio ** np.arange(len(teams.penalties) + 1.0)
        teams.penalties[:] = -np.diff(hopes)
        totals = np.full((k + 1, 2), np.inf)  # the bench never loses
        totals[:k, 0] = (teams.lacking == 0) @ tables.weights
        totals[:k, 1] = hopes[teams.lacking] @ tables.weights
        state = tables, teams, totals, self.threshold, stream(self.random)
        hot = math.exp(self.random.uniform(-2.5, -0.5))
        losers = reach_threshold(*state, 0, hot, int((totals[:, 0] < self.threshold).sum()))
        for progress, steps in calls(deadline):
            losers = reach_threshold(*state, steps, hot * 0.3**progress, losers)
            if not losers:
                break
        team[agents] = np.append(open_teams, BENCH)[teams.team[: len(agents)]]
        ambition.offer(team, count)

    def _tables_of(self, agents: np.ndarray) -> Tables:
        if len(agents) == self.standing.n:
            return self.tables
        owns = self.standing.game.owns[agents]
        return self.tables._replace(owned=Lists.of(owns), owners=Lists.of(owns.T))
