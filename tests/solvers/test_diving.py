import numpy as np
import pytest

from benchmarks.drawn_games import drawn_game
from csgtorch.solvers.compiled.basics import BENCH
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.diving import dive
from csgtorch.solvers.skill.relaxation import Relaxation
from csgtorch.solvers.skill.request import Reduction
from csgtorch.solvers.skill.standing import Standing
from csgtorch.solvers.solver import Request


@pytest.mark.parametrize("cap", [None, 2])
def test_a_dive_alone_comes_close_to_the_lp(cap):
    game, never = drawn_game(90, 12, 14, 3, 3), Deadline.after(600)
    reduction = Reduction(Request(game, cap, 0, 1))
    standing = Standing.of(reduction.problem, np.full(reduction.problem.n, BENCH))
    relaxation = Relaxation(standing, np.random.default_rng(0))
    relaxation.improve(never)
    assert standing.value == 0
    dive(relaxation, never)
    solution = reduction.solution(standing.team, standing.bound)
    assert solution.value >= 0.95 * solution.bound
    assert max(np.bincount(solution.partition)) <= (cap or game.n)
