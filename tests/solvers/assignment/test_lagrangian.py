"""The subproblem of the Lagrangian relaxation."""

import numpy as np

import csgtorch as csg
from csgtorch.solvers.assignment.lagrangian import EXHAUSTIVE, Subproblem
from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.core.clock import NEVER


def test_a_subproblem_that_is_cut_short_is_below_the_cheapest_team(rng):
    game = csg.random_game(40, 10, 30, 0.3)
    problem = AssignmentProblem(game, np.full(game.n, -1), np.ones(game.m, np.int64), None)
    subproblem, tasks, bounds = Subproblem(problem), np.arange(problem.m), []
    duals = rng.random(len(subproblem.supply))
    for effort in 20, EXHAUSTIVE:
        subproblem.solve(duals, np.full(len(tasks), 100.0), tasks, NEVER, effort)
        bounds.append(subproblem.result.lower.copy())
    assert (bounds[0] <= bounds[1] + 1e-9).all()
    assert (bounds[0] < bounds[1] - 0.01).any()
