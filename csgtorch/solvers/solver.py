"""The form that every method of `solve` takes."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.reduction import reduced, whole_problem
from csgtorch.solvers.supervision import Job


class Request(NamedTuple):
    game: Game
    max_size: int | None
    seed: int
    threads: int


class Solver(Protocol):
    """It has an answer from the moment it is made, and may be asked while its jobs run."""

    def jobs(self) -> Sequence[Job]:
        """One for each thread."""

    def figures(self) -> tuple[Fraction, Fraction]:
        """The value and the bound."""

    def solution(self) -> Solution: ...


class Reduction:
    """A request's reduced problem, and the way back to its game."""

    def __init__(self, request: Request) -> None:
        assert isinstance(request.game, SkillGame)
        self.request = request
        whole, self.unit = whole_problem(request.game, request.max_size)
        self.problem = reduced(whole)

    def solution(self, team: Array, bound: int) -> Solution:
        """Whoever is benched, or was of no use from the start, stands alone."""
        game, playing = self.request.game, team != BENCH
        agents, partition = self.problem.agents[playing], np.arange(game.n)
        _, firsts, numbers = np.unique(team[playing], return_index=True, return_inverse=True)
        partition[agents] = agents[firsts][numbers]
        return Solution.of(game, partition, bound * self.unit, max_size=self.request.max_size)
