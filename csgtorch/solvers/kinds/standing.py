"""The best partition and bound so far, for a game that is asked for its own values."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import membership
from csgtorch.games.game import Game
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.incumbent import Incumbent


class GameStanding(Incumbent):
    """Values and bounds are the game's times its denominator. Benched agents stand alone."""

    def __init__(self, game: Game, max_size: int | None) -> None:
        self.game, self.max_size = game, min(max_size or game.n, game.n)
        team, value = self._valued(np.full(game.n, BENCH))
        bound = value if self.max_size == 1 else math.floor(game.quick_bound * game.denominator)
        super().__init__(team, value, bound)

    def offer(self, team: Array) -> int:
        """Returns its value, after teams that are too large or worthless are broken up."""
        team, value = self._valued(team)
        self.recent.append(team)
        self.record(team, value)
        return value

    def figures(self) -> tuple[Fraction, Fraction]:
        denominator = self.game.denominator
        return Fraction(self.value, denominator), Fraction(self.bound, denominator)

    def _valued(self, team: Array) -> tuple[Array, int]:
        too_large = np.bincount(team + 1)[team + 1] > self.max_size
        partition = partition_of(np.where(too_large, BENCH, team))
        worths = self.game.worths(self.game.members(partition[None]))
        numbers = np.where(worths > 0, np.cumsum(worths > 0) - 1, BENCH)
        return numbers[partition], int(worths[worths > 0].sum())


def partition_of(team: Array) -> Array:
    """Numbered without gaps, with a coalition for each benched agent."""
    alone = np.where(team == BENCH, -1 - np.arange(len(team)), team)
    return np.unique(alone, return_inverse=True)[1]


def members_of(team: Array) -> sparse.csr_array:
    playing = np.flatnonzero(team != BENCH)
    return membership(team[playing], playing, len(team))


def team_from(members: sparse.csr_array) -> Array:
    """From disjoint rows."""
    team = np.full(members.shape[1], BENCH)
    team[members.indices] = np.repeat(np.arange(members.shape[0]), np.diff(members.indptr))
    return team
