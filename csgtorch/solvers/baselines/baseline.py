"""What the paper's two baselines share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from csgtorch.errors import InputError, notices, quoted
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.request import Reduction
from csgtorch.solvers.skill.standing import Standing
from csgtorch.solvers.solver import Request
from csgtorch.solvers.supervision import Job


class Baseline(ABC):
    """One thread, with no seed and no pacing by the clock, so a finished run always repeats.

    Until it has an answer, everyone stands alone.
    """

    title: str

    def __init__(self, request: Request) -> None:
        self.check(request.game)
        self.reduction, self.gave_up = Reduction(request), False
        problem = self.reduction.problem
        alone = np.arange(problem.n)
        value = problem.value(alone) if problem.n else 0
        self.standing = Standing(lambda: problem, alone, value, problem.quick_bound)

    @classmethod
    def check(cls, game: Game) -> None:
        if not isinstance(game, SkillGame):
            raise InputError(
                f"{cls.title} applies only to skill games with summed weights, "
                f"and {quoted(game.name)} is a {game.kind} game"
            )

    def jobs(self) -> Sequence[Job]:
        return [self._work if self.standing.n else lambda _: None]

    def figures(self) -> tuple[Fraction, Fraction]:
        return self.standing.value * self.reduction.unit, self.standing.bound * self.reduction.unit

    def solution(self) -> Solution:
        solution = self.reduction.solution(self.standing.team, self.standing.bound)
        return replace(solution, timed_out=self.gave_up)

    @abstractmethod
    def _work(self, deadline: Deadline) -> None: ...

    def _give_up(self, reason: str) -> None:
        """For a game on which one step would overrun the limit. It counts as a timeout."""
        self.gave_up, name = True, quoted(self.reduction.request.game.name)
        notices.warning("%s is too large for %s: %s.", name, self.title, reason)
