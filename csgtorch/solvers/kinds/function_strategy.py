"""Solving a skill game that the user's own function values."""

import math

import numpy as np
from scipy import sparse

from csgtorch.games.function_game import FunctionGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import GameStanding
from csgtorch.solvers.pacing import run_lengths
from csgtorch.solvers.programs import LinearProgram
from csgtorch.solvers.skill.portfolio import Portfolio
from csgtorch.solvers.solver import Request

_CELLS_AT_ONCE = 2**17
_SETS_PER_ROUND = 200
_DIGITS_OF_A_WEIGHT = 30  # binary


class FunctionStrategy:
    """The compiled solver works on summed weights that resemble the function.

    Annealing on the function itself then starts from its answers, and from scratch.
    """

    def __init__(self, standing: GameStanding, random: np.random.Generator) -> None:
        assert isinstance(standing.game, FunctionGame)
        self.standing, self.game, self.random = standing, standing.game, random

    def compile(self) -> None:
        """It has no compiled loops of its own."""

    def search(self, deadline: Deadline) -> None:
        summed = None
        for number, run in enumerate(run_lengths(deadline, 0.05, 0.02 * self.game.n)):
            if number % 3 == 0:
                summed = summed or self._summed(self._mean_gains())
                summed.jobs()[0](run)
                self.standing.offer(np.array(summed.solution().partition))
            else:
                self._anneal(run, self.random.choice([0.03, 0.1, 0.3]))

    def prove(self, deadline: Deadline) -> None:
        """Summed weights that are never below the function have bounds that hold for it too."""
        if self.game.table is None or (found := self._weights_above(deadline)) is None:
            return
        weights, unit = found
        summed = self._summed(weights)
        self.standing.lower_bound_to(math.floor(summed.figures()[1] * unit))
        summed.jobs()[1](deadline.within(0.6 * deadline.left()))
        step = max(int(np.gcd.reduce(self.game.table)), 1)  # of every value
        self.standing.lower_bound_to(math.floor(summed.figures()[1] * unit / step) * step)
        self.standing.offer(np.array(summed.solution().partition))

    def _summed(self, weights: Array) -> Portfolio:
        game = SkillGame(self.game.owns, self.game.needs, weights)
        seed = int(self.random.integers(2**32))
        return Portfolio(Request(game, self.standing.max_size, seed, 1), persist=False)

    def _mean_gains(self) -> Array:
        """What each task adds to none of the others, and to all of them."""
        m, game, gains = self.game.m, self.game, []
        everything = game.worths_of_tasks(np.ones((1, m), bool))
        for tasks in np.array_split(np.arange(m), -(-m * m // 2**22)):
            alone = tasks[:, None] == np.arange(m)
            gains.append(game.worths_of_tasks(alone) + everything - game.worths_of_tasks(~alone))
        total = np.concatenate(gains).clip(min=0)
        return np.ceil(total / max(total.max(), 1) * 1000).clip(min=1)

    def _weights_above(self, deadline: Deadline) -> tuple[Array, int] | None:
        """The whole weights, in the unit returned, that make the quick bound least."""
        assert self.game.table is not None
        table, uses = self.game.table, self.game.skill_game.most_uses
        bits, top = np.arange(self.game.m), max(int(table.max()), 1)
        program = LinearProgram(table[1 << bits] / top, sparse.eye_array(len(bits)), uses + 1e-3)
        while solved := program.solve(deadline):
            excess = table / top - _subset_sums(solved.duals)
            worst = np.argsort(-excess)[:_SETS_PER_ROUND]
            if excess[worst[0]] < 1e-6:
                unit = 2 ** max(top.bit_length() - _DIGITS_OF_A_WEIGHT, 0)
                weights = np.rint(solved.duals * top / unit).astype(np.int64)
                short = -((_subset_sums(weights) * unit - table) // unit)
                return weights + max(int(short.max()), 0), unit
            program.add_columns(table[worst] / top, sparse.csr_array(worst[:, None] >> bits & 1))
        return None

    def _anneal(self, deadline: Deadline, hot: float) -> None:
        """Each round pairs the teams off, and every pair makes the best of some moves and swaps."""
        game, random, seconds = self.game, self.random, max(deadline.left(), 1e-9)
        team, value = self.standing.best()
        teams = int(team.max()) + 1
        count = min(game.n + 1, teams + 1 + int(random.integers(2 + teams // 4))) // 2 * 2 + 2
        team = np.where(team == BENCH, random.integers(teams, count, game.n) % count, team)
        heat, best = hot * max(value, 1) / max(teams, 1), value
        tries = int(np.clip(_CELLS_AT_ONCE // (count * (game.m + game.r)), 1, 8))
        while left := deadline.left():
            total = self._round(team, count, tries, heat * (left / seconds) ** 2)
            if total > best:
                best = max(total, self.standing.offer(team.copy()))
        self.standing.offer(team)

    def _round(self, team: Array, count: int, tries: int, heat: float) -> int:
        """Changes `team` in place, and returns its new value."""
        game, random, n = self.game, self.random, self.game.n
        pairs = random.permutation(count).reshape(2, -1)
        mate = np.empty(count, np.int64)
        mate[pairs[0]], mate[pairs[1]] = pairs[1], pairs[0]
        sizes, by_team = np.bincount(team, minlength=count), np.argsort(team)
        # In try 0 nobody moves; in the others, each team sends a member or, at times, nobody.
        places = (random.random((tries + 1, count)) * (1.4 * sizes + 1e-9)).astype(np.int64)
        sends = (places < sizes) & (np.arange(tries + 1) > 0)[:, None]
        tried, (trial, sender) = np.tile(team, (tries + 1, 1)), np.nonzero(sends)
        tried[trial, by_team[(sizes.cumsum() - sizes + places)[sends]]] = mate[sender]
        rows = (tried + count * np.arange(tries + 1)[:, None]).ravel()
        cells = np.ones(len(rows), bool), (rows, np.tile(np.arange(n), tries + 1))
        members = sparse.csr_array(cells, shape=((tries + 1) * count, n))
        fits = np.diff(members.indptr) <= self.standing.max_size
        totals = (game.worths(members) * fits).reshape(-1, count)[:, pairs].sum(axis=1)
        chosen = (totals + heat * random.gumbel(size=totals.shape)).argmax(axis=0)
        choice_of = np.empty(count, np.int64)
        choice_of[pairs] = chosen
        team[:] = tried[choice_of[team], np.arange(n)]
        return int(totals[chosen, np.arange(len(chosen))].sum())


def _subset_sums(weights: Array) -> Array:
    """By bit mask."""
    sums = np.zeros(1, weights.dtype)
    for weight in weights:
        sums = np.concatenate([sums, sums + weight])
    return sums
