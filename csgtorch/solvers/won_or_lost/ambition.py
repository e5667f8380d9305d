"""How many more winners to try for."""

import numpy as np

from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.kinds.standing import GameStanding


class Ambition:
    """It doubles when every team wins, and halves when not."""

    def __init__(self, standing: GameStanding, random: np.random.Generator) -> None:
        self.standing, self.random = standing, random
        self.extra = max(1, (standing.bound - standing.value) // 8)

    def start(self) -> tuple[Array, int]:
        """The best teams and some new ones, which share the bench; and how many there are."""
        team, won = self.standing.best()
        added = max(1, min(self.extra, self.standing.bound - won))
        benched = self.random.permutation(np.flatnonzero(team == BENCH))
        seated = benched[: added * self.standing.max_size]
        team[seated] = won + np.arange(len(seated)) % added
        return team, won + added

    def offer(self, team: Array, teams: int) -> None:
        all_won = self.standing.offer(team) >= teams
        self.extra = 2 * self.extra if all_won else max(1, self.extra // 2)
