"""A first solution for a flow game of any size: edge-disjoint paths, bundled into winners."""

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow

from csgtorch.games.flow_game import FlowGame
from csgtorch.games.max_flow import SINK, SOURCE
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.simple.voting import greedy_cover

_MAX_LEVELS = 16


def bundle_paths(
    incumbent: Incumbent[GameModel[FlowGame]], deadline: Deadline, rng: Generator
) -> None:
    """Widest paths first: for each falling capacity, a maximum flow of units over the free edges
    that have it. The paths' bottlenecks are then the weights of a voting game.
    """
    game = incumbent.problem.game
    (capacities, threshold), (tails, heads) = game.scaled, game.ends.T
    free = (capacities > 0) & (tails != heads) & (heads != SOURCE) & (tails != SINK)
    path_of, count = np.full(game.n, UNASSIGNED), 0
    shares = np.linspace(0, 1, _MAX_LEVELS)
    for level in np.unique(np.quantile(capacities, shares, method="lower"))[::-1]:
        edges = np.flatnonzero(free & (capacities >= level))
        edges = edges[np.argsort(capacities[edges], kind="stable")]
        edges, paths = _paths(game, edges[_carry_flow(game.ends[edges], len(game.vertices))])
        path_of[edges], free[edges], count = count + paths, False, count + paths.max(initial=-1) + 1
        if not deadline.left():
            break
    used, widths = np.flatnonzero(path_of != UNASSIGNED), np.full(count, threshold)
    np.minimum.at(widths, path_of[used], capacities[used])
    incumbent.offer(np.append(greedy_cover(widths, threshold, game.n), UNASSIGNED)[path_of])


def _carry_flow(ends: Array, vertices: int) -> Array:
    """Whether each edge is in a maximum flow of a unit an edge. Parallel ones fill in order."""
    if not len(ends):
        return np.zeros(0, bool)
    tails, heads = ends.T.astype(np.int32)
    counts = sparse.csr_array((np.ones(len(ends), np.int32), (tails, heads)), (vertices, vertices))
    pairs = ends @ [vertices, 1]
    order, ranks = np.argsort(pairs, kind="stable"), np.empty(len(ends), np.int64)
    ranks[order] = np.arange(len(ends)) - np.searchsorted(pairs[order], pairs[order])
    return ranks < sparse.csr_array(maximum_flow(counts, SOURCE, SINK).flow)[tails, heads]


def _paths(game: FlowGame, edges: Array) -> tuple[Array, Array]:
    """Of a flow's edges, by rising capacity: those on a path, not a cycle, and its number."""
    tails, heads = game.ends[edges].T
    # At each vertex, the edges in and the edges out pair off in order.
    arriving, leaving = (
        np.argsort(ends, kind="stable")[np.count_nonzero(ends <= SINK) :] for ends in (heads, tails)
    )
    links = sparse.csr_array((np.ones(len(arriving)), (arriving, leaving)), (len(edges),) * 2)
    pieces = connected_components(links, directed=False)[1]
    on_a_path = np.isin(pieces, pieces[tails == SOURCE])
    return edges[on_a_path], np.unique(pieces[on_a_path], return_inverse=True)[1]
