"""Solving a network flow game."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow

from csgtorch.games.flow_game import FlowGame
from csgtorch.games.max_flow import NONE, SINK, SOURCE, Network, augment, flow_through
from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel, game_plugins
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED, members_of
from csgtorch.solvers.core.portfolio import Plugins, time_shared
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.rng import new_stream, uniform
from csgtorch.solvers.simple.pricing import Formulation, bound_by_lp, quota_shares
from csgtorch.solvers.simple.voting import greedy_cover

_MAX_LEVELS = 16


_FORBIDDEN = np.inf
_MAX_STEPS_TO_TRIM = 5e7  # a fraction of a second


def plugins(request: Request) -> Plugins:
    # The LP starts from the incumbent's coalitions, so its thread searches for a moment first.
    return game_plugins(request, [bundle_paths], [search], [time_shared(search, 0.06), bound_by_lp])


def formulation(game: FlowGame) -> Formulation:
    """The MIP's variables are the agents, and each edge's flow as a share of the threshold."""
    edges, shape = np.arange(game.n), (len(game.vertices), game.n)
    leaving, arriving = (
        sparse.csr_array((np.ones(game.n), (ends, edges)), shape=shape) for ends in game.ends.T
    )
    excess, capacities = leaving - arriving, sparse.diags_array(quota_shares(game.scaled))
    blocks = [[-capacities, sparse.eye_array(game.n)], [None, excess[2:]]]
    into_sink = np.append(np.zeros(game.n), -excess[[SINK]].toarray())
    return Formulation(sparse.block_array(blocks, format="csr"), into_sink)


def search(incumbent: Incumbent[GameModel[FlowGame]], deadline: Deadline, rng: Generator) -> None:
    """Adds coalitions to the incumbent from its free edges, and then rips up and reroutes."""
    game, stream, filling = incumbent.problem.game, new_stream(rng), True
    routes = Routes.of(game.ends, *game.scaled, incumbent.max_size)
    members = members_of(incumbent.labels)
    routes.labels[members.indices] = members.indices[members.indptr[:-1]].repeat(
        np.diff(members.indptr)
    )
    reroute(routes, stream, 0)  # so that warming up compiles it
    for _, steps in paced(deadline, 1):
        gained = (add_routes if filling else reroute)(routes, stream, steps)
        filling = filling and gained == steps
        if gained:
            incumbent.offer(routes.labels)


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
    """Splits a flow's edges into paths. Returns those that are on one, and its number."""
    tails, heads = game.ends[edges].T
    # At each vertex, the edges in and the edges out pair off in order.
    arriving, leaving = (
        np.argsort(ends, kind="stable")[np.count_nonzero(ends <= SINK) :] for ends in (heads, tails)
    )
    links = sparse.csr_array((np.ones(len(arriving)), (arriving, leaving)), (len(edges),) * 2)
    pieces = connected_components(links, directed=False)[1]
    on_a_path = np.isin(pieces, pieces[tails == SOURCE])
    return edges[on_a_path], np.unique(pieces[on_a_path], return_inverse=True)[1]


class Routes(NamedTuple):
    network: Network  # with every edge laid out
    scratch_network: Network  # with none
    threshold: int
    max_size: int
    labels: Array  # (edges,): a coalition is numbered by one of its edges
    before: Array  # like labels
    congestion: Array  # (edges,): how often it was taken from another, lately
    costs: Array  # (edges,): 0 once it is chosen
    chosen: Array
    ejected: Array  # (edges,), by coalition
    distances: Array  # (vertices,)
    queued: Array

    @classmethod
    def of(cls, ends: Array, capacities: Array, threshold: int, max_size: int) -> "Routes":
        network, n = Network.of(ends, capacities), len(capacities)
        arcs = np.argsort(network.starts, kind="stable")
        follows = np.append(False, np.diff(network.starts[arcs]) == 0)
        network.next_arc[arcs] = np.where(follows, np.roll(arcs, 1), NONE)
        np.maximum.at(network.first_arc, network.starts, np.arange(2 * n))
        labels = np.full(n, UNASSIGNED), np.full(n, UNASSIGNED)
        scratch = np.zeros(n), np.zeros(n), np.zeros(n, np.int64), np.zeros(n, bool)
        per_vertex = np.zeros(len(network.queue)), np.zeros(len(network.queue), bool)
        scratch_network = Network.of(ends, capacities)
        return cls(network, scratch_network, threshold, max_size, *labels, *scratch, *per_vertex)


@phase
def _find_path(routes: Routes, demand: int) -> bool:
    """The path that costs least for each unit of the flow that is still wanted."""
    network, distances, size = routes.network, routes.distances, len(routes.distances)
    for vertex in range(size):
        distances[vertex] = np.inf
    distances[SOURCE], network.queue[0], done, queued = 0.0, SOURCE, 0, 1
    while done < queued:
        vertex, done = network.queue[done % size], done + 1
        routes.queued[vertex], arc = False, network.first_arc[vertex]
        while arc != NONE and distances[vertex] < distances[SINK]:
            end, residual = network.starts[arc ^ 1], min(network.residual[arc], demand)
            if residual and distances[vertex] + routes.costs[arc >> 1] / residual < distances[end]:
                distances[end] = distances[vertex] + routes.costs[arc >> 1] / residual
                network.arrived_by[end] = arc
                if not routes.queued[end]:
                    routes.queued[end], network.queue[queued % size] = True, end
                    queued += 1
            arc = network.next_arc[arc]
    return distances[SINK] < np.inf


@phase
def _build(routes: Routes, stream: Array, ejection_cost: float) -> int:
    """Fills `chosen` with a winning coalition, made minimal if small. Returns its size, or 0."""
    network, chosen, size, demand = routes.network, routes.chosen, 0, routes.threshold
    for edge in range(len(routes.labels)):
        capacity = network.capacities[edge]
        network.residual[2 * edge], network.residual[2 * edge + 1] = capacity, 0
        cost = (0.2 + capacity / routes.threshold + routes.congestion[edge]) * (1 + uniform(stream))
        routes.costs[edge] = cost if routes.labels[edge] == UNASSIGNED else cost * ejection_cost
    paths = 0.0
    while demand:
        if not _find_path(routes, demand):
            return 0
        vertex = SINK
        while vertex != SOURCE:
            arc = network.arrived_by[vertex]
            edge, vertex = arc >> 1, network.starts[arc]
            if routes.costs[edge]:
                routes.costs[edge], chosen[size] = 0.0, edge
                size += 1
        demand, paths = demand - augment(network, demand), paths + 1
    trimmed = size if paths * size * size <= _MAX_STEPS_TO_TRIM else 0
    for at in range(trimmed - 1, -1, -1):
        chosen[at], chosen[size - 1] = chosen[size - 1], chosen[at]
        flow = flow_through(routes.scratch_network, chosen[: size - 1], routes.threshold)
        if flow == routes.threshold:
            size -= 1
    return size if size <= routes.max_size else 0


@inlined
def _assign(routes: Routes, size: int) -> None:
    for edge in routes.chosen[:size]:
        routes.labels[edge] = routes.chosen[0]


@kernel
def add_routes(routes: Routes, stream: Array, count: int) -> int:
    """Forms up to so many coalitions from the free edges. Returns how many."""
    for added in range(count):
        size = _build(routes, stream, _FORBIDDEN)
        if not size:
            return added
        _assign(routes, size)
    return count


@kernel
def reroute(routes: Routes, stream: Array, steps: int) -> int:
    """Each step forces a coalition in, and is undone if that is a loss. Returns the gain."""
    labels, ejected, gained = routes.labels, routes.ejected, 0
    for _ in range(steps):
        size, gain = _build(routes, stream, 1.5 + 6 * uniform(stream)), 1
        if not size:
            continue
        for edge in routes.chosen[:size]:
            if labels[edge] != UNASSIGNED:
                gain -= not ejected[labels[edge]]
                ejected[labels[edge]] = True
                routes.congestion[edge] += 0.3
        for edge in range(len(labels)):
            routes.before[edge] = labels[edge]
            routes.congestion[edge] *= 1 - 1 / (20 + len(labels))
            if labels[edge] != UNASSIGNED and ejected[labels[edge]]:
                labels[edge] = UNASSIGNED
        _assign(routes, size)
        gain += add_routes(routes, stream, 2 - gain)
        for edge in range(len(labels)):
            labels[edge], ejected[edge] = labels[edge] if gain >= 0 else routes.before[edge], False
        gained += max(gain, 0)
    return gained
