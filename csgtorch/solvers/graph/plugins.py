"""Solving a graph game, which is clique partitioning: annealing with merges, and cycle bounds."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.games.graph_game import GraphGame
from csgtorch.solvers.core.clock import Deadline, growing_runs, paced
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel, game_plugins
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of, partition_of
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.rng import new_stream
from csgtorch.solvers.graph.compiled.moves import Clusters, move_vertices
from csgtorch.solvers.graph.cycles import bound_by_cycles

_MAX_DESCENT_SWEEPS = 30

GraphIncumbent = Incumbent[GameModel[GraphGame]]


def plugins(request: Request) -> Plugins:
    return game_plugins(request, [], [anneal], [bound_by_cap, bound_by_cycles])


def anneal(incumbent: GraphIncumbent, deadline: Deadline, rng: Generator) -> None:
    n, matrix, stream = incumbent.n, incumbent.problem.game.matrix, new_stream(rng)
    descend = partial(_multilevel_descent, matrix, incumbent.max_size, stream, deadline)
    incumbent.offer(descend(np.arange(n)))
    # Coalitions break up where a vertex's affinity to one is as large as chance makes it.
    weight, degree = float(matrix.data[matrix.data > 0].mean()), matrix.nnz / n
    critical = weight * max(1, 0.2 * math.sqrt(degree))
    for run in growing_runs(deadline, 0.003 + matrix.nnz * 1e-7, 0.004 * n):
        hot, cold = critical * rng.uniform(0.5, 1.3), critical * rng.uniform(0.05, 0.25)
        clusters = Clusters.of(
            matrix, np.ones(n), partition_of(incumbent.labels), incumbent.max_size
        )
        for progress, steps in paced(run):
            move_vertices(clusters, stream, steps, hot + (cold - hot) * progress)
        incumbent.offer(descend(clusters.labels))


def bound_by_cap(incumbent: GraphIncumbent, deadline: Deadline, rng: Generator) -> None:
    """Each agent has at most its max_size − 1 heaviest edges inside its coalition."""
    if incumbent.max_size < incumbent.n:
        matrix = incumbent.problem.game.matrix
        rows = np.repeat(np.arange(incumbent.n), np.diff(matrix.indptr))
        heaviest_first = matrix.data[np.lexsort((-matrix.data, rows))].clip(min=0)
        fits = np.arange(matrix.nnz) - matrix.indptr[rows] < incumbent.max_size - 1
        incumbent.update_upper_bound(int(heaviest_first[fits].sum()) // 2)


def _multilevel_descent(
    matrix: sparse.csr_array, max_size: int, stream: Array, deadline: Deadline, labels: Array
) -> Array:
    """Moves vertices while that gains; then contracted coalitions, which is how they merge."""

    def descend(graph: sparse.csr_array, masses: Array, labels: Array) -> Array:
        clusters = Clusters.of(graph, masses, labels, max_size)
        for _ in range(_MAX_DESCENT_SWEEPS):
            if not move_vertices(clusters, stream, len(labels), 0.0) or not deadline.left():
                break
        return clusters.labels.astype(np.int64)

    ones = np.ones(len(labels))
    labels = descend(matrix, ones, labels)
    while deadline.left():
        labels = _connected(matrix, labels)
        members = members_of(labels).astype(np.int64)
        between = members @ matrix @ members.T
        between = sparse.csr_array(between - sparse.diags_array(between.diagonal(), dtype=None))
        merged = descend(between, np.bincount(labels), np.arange(between.shape[0]))
        if len(np.unique(merged)) == len(merged):
            break
        labels = descend(matrix, ones, merged[labels])
    return labels


def _connected(matrix: sparse.csr_array, labels: Array) -> Array:
    """Splits each coalition into the components of its positive edges."""
    inner, own = matrix.copy(), np.repeat(labels, np.diff(matrix.indptr))
    inner.data = (inner.data > 0) & (own == labels[inner.indices])
    inner.eliminate_zeros()
    return connected_components(inner, directed=False)[1].astype(np.int64)
