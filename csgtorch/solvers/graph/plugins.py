"""Solving a graph game, which is clique partitioning: a memetic search, and cutting planes."""

from functools import partial

import numpy as np
from numpy.random import Generator

from csgtorch.games.graph_game import GraphGame
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.game_model import GameModel, game_plugins
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.graph.branch_and_cut import BranchAndCut
from csgtorch.solvers.graph.cycles import CyclePricer, bound_by_cycles, bound_by_triangles
from csgtorch.solvers.graph.search import memetic_search

# Cutting planes have a variable for every pair, and the cycles one for each edge.
_MAX_AGENTS_FOR_PAIRS, _MAX_PAIRS_PER_EDGE, _FEW_AGENTS = 1000, 12, 100

GraphIncumbent = Incumbent[GameModel[GraphGame]]


def plugins(request: Request) -> Plugins:
    return game_plugins(
        request, [], [memetic_search], [bound_by_cap, partial(bound, exact=request.exact)]
    )


def bound(incumbent: GraphIncumbent, deadline: Deadline, rng: Generator, exact: bool) -> None:
    """Packs triangles for a first bound, and then runs branch and cut or the cycle LP."""
    n, matrix = incumbent.n, incumbent.problem.game.matrix
    cycles = CyclePricer(matrix)
    bound_by_triangles(incumbent, cycles, deadline, rng)
    is_dense = n <= _MAX_AGENTS_FOR_PAIRS and n * n <= _MAX_PAIRS_PER_EDGE * matrix.nnz
    if is_dense or n <= _FEW_AGENTS:
        BranchAndCut(incumbent, rng).run(deadline, exact)
    else:
        bound_by_cycles(incumbent, cycles, deadline)


def bound_by_cap(incumbent: GraphIncumbent, deadline: Deadline, rng: Generator) -> None:
    """Each agent has at most its max_size − 1 heaviest edges inside its coalition."""
    if incumbent.max_size < incumbent.n:
        matrix = incumbent.problem.game.matrix
        rows = np.repeat(np.arange(incumbent.n), np.diff(matrix.indptr))
        heaviest_first = matrix.data[np.lexsort((-matrix.data, rows))].clip(min=0)
        fits = np.arange(matrix.nnz) - matrix.indptr[rows] < incumbent.max_size - 1
        incumbent.update_upper_bound(int(heaviest_first[fits].sum()) // 2)
