"""A threshold that takes every task asks for disjoint covers, the summed solver's best case."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.solvers.skill.portfolio import Portfolio
from csgtorch.solvers.solver import Request
from csgtorch.solvers.supervision import Job


def as_one_task(game: Game) -> SkillGame | None:
    """A skill game with the same values, if a winner must do every task that counts."""
    if not isinstance(game, ThresholdGame):
        return None
    counting = np.flatnonzero((game.whole.amounts > 0) & (game.skill_game.most_uses > 0))
    weights = game.whole.amounts[counting]
    if not len(weights) or not 0 <= weights.sum() - game.whole.goal < weights.min():
        return None
    return SkillGame(game.owns, game.needs[counting].sum(axis=0)[None] > 0)


class OneTaskSolver:
    def __init__(self, request: Request, alike: SkillGame, persist: bool) -> None:
        self.request, self.inner = request, Portfolio(request._replace(game=alike), persist)

    def jobs(self) -> Sequence[Job]:
        return self.inner.jobs()

    def figures(self) -> tuple[Fraction, Fraction]:
        return self.inner.figures()

    def solution(self) -> Solution:
        found, (game, max_size, *_) = self.inner.solution(), self.request
        return Solution.of(
            game, np.array(found.partition), Fraction(found.bound), max_size=max_size
        )
