"""From a request to its reduced problem, and back."""

import numpy as np

from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Solution
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.skill.reduction import reduced, whole_problem
from csgtorch.solvers.solver import Request


class Reduction:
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
