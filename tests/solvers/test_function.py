"""The bound of a function game."""

import numpy as np
import pytest

import csgtorch as csg
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.function import majorant
from tests.solvers.helpers import all_subsets


@pytest.mark.parametrize("k", [3, 5, 6, 7])
def test_the_weights_that_bound_a_function_are_never_below_it(k):
    """A k-th for each task would do, but integer weights cannot hold it."""
    game = csg.FunctionGame(csg.SkillGame(np.eye(8), np.eye(8)), lambda tasks: tasks.sum(-1) // k)
    weights, unit = majorant(game.table, game.skill_game.max_uses, NEVER)
    assert (all_subsets(game.m) @ weights * unit >= game.table).all()
