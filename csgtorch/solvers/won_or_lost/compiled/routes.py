"""Builds winning sets of edges from cheap paths, and lets a new one evict those in its way."""

from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.games.max_flow import NONE, SINK, SOURCE, Network, flow_through, push
from csgtorch.solvers.compiled.basics import BENCH, Array, uniform

_BARRED = np.inf
_MAX_STEPS_TO_TRIM = 5e7  # a fraction of a second


class Routes(NamedTuple):
    whole: Network  # with every edge laid out
    trial: Network  # with none
    threshold: int
    max_size: int
    team: Array  # (edges,): a team is numbered by one of its edges
    before: Array  # like team
    contests: Array  # (edges,): how often it was fought over, lately
    prices: Array  # (edges,): 0 once it is chosen
    chosen: Array
    evicted: Array  # (edges,), by team
    distances: Array  # (vertices,)
    queued: Array

    @classmethod
    def of(cls, ends: Array, capacities: Array, threshold: int, max_size: int) -> "Routes":
        whole, n = Network.of(ends, capacities), len(capacities)
        arcs = np.argsort(whole.starts, kind="stable")
        follows = np.append(False, np.diff(whole.starts[arcs]) == 0)
        whole.next_arc[arcs] = np.where(follows, np.roll(arcs, 1), NONE)
        np.maximum.at(whole.first_arc, whole.starts, np.arange(2 * n))
        teams = np.full(n, BENCH), np.full(n, BENCH)
        scratch = np.zeros(n), np.zeros(n), np.zeros(n, np.int64), np.zeros(n, bool)
        per_vertex = np.zeros(len(whole.queue)), np.zeros(len(whole.queue), bool)
        trial = Network.of(ends, capacities)
        return cls(whole, trial, threshold, max_size, *teams, *scratch, *per_vertex)


@phase
def _find_path(routes: Routes, wanted: int) -> bool:
    """The path that costs least for each unit of the flow that is still wanted."""
    network, distances, size = routes.whole, routes.distances, len(routes.distances)
    for vertex in range(size):
        distances[vertex] = np.inf
    distances[SOURCE], network.queue[0], done, queued = 0.0, SOURCE, 0, 1
    while done < queued:
        vertex, done = network.queue[done % size], done + 1
        routes.queued[vertex], arc = False, network.first_arc[vertex]
        while arc != NONE and distances[vertex] < distances[SINK]:
            end, spare = network.starts[arc ^ 1], min(network.spare[arc], wanted)
            if spare and distances[vertex] + routes.prices[arc >> 1] / spare < distances[end]:
                distances[end] = distances[vertex] + routes.prices[arc >> 1] / spare
                network.arrived_by[end] = arc
                if not routes.queued[end]:
                    routes.queued[end], network.queue[queued % size] = True, end
                    queued += 1
            arc = network.next_arc[arc]
    return distances[SINK] < np.inf


@phase
def _build(routes: Routes, random: Array, taken_price: float) -> int:
    """Fills `chosen` with a winner, trimmed unless it is huge. Returns its size, or 0."""
    network, chosen, size, wanted = routes.whole, routes.chosen, 0, routes.threshold
    for edge in range(len(routes.team)):
        capacity = network.capacities[edge]
        network.spare[2 * edge], network.spare[2 * edge + 1] = capacity, 0
        price = (0.2 + capacity / routes.threshold + routes.contests[edge]) * (1 + uniform(random))
        routes.prices[edge] = price if routes.team[edge] == BENCH else price * taken_price
    paths = 0.0
    while wanted:
        if not _find_path(routes, wanted):
            return 0
        vertex = SINK
        while vertex != SOURCE:
            arc = network.arrived_by[vertex]
            edge, vertex = arc >> 1, network.starts[arc]
            if routes.prices[edge]:
                routes.prices[edge], chosen[size] = 0.0, edge
                size += 1
        wanted, paths = wanted - push(network, wanted), paths + 1
    trimmed = size if paths * size * size <= _MAX_STEPS_TO_TRIM else 0
    for at in range(trimmed - 1, -1, -1):
        chosen[at], chosen[size - 1] = chosen[size - 1], chosen[at]
        if flow_through(routes.trial, chosen[: size - 1], routes.threshold) == routes.threshold:
            size -= 1
    return size if size <= routes.max_size else 0


@inlined
def _seat(routes: Routes, size: int) -> None:
    for edge in routes.chosen[:size]:
        routes.team[edge] = routes.chosen[0]


@kernel
def add_routes(routes: Routes, random: Array, most: int) -> int:
    """Forms up to so many teams from the free edges. Returns how many."""
    for added in range(most):
        size = _build(routes, random, _BARRED)
        if not size:
            return added
        _seat(routes, size)
    return most


@kernel
def reroute(routes: Routes, random: Array, steps: int) -> int:
    """Each step forces a team in, and is undone if that loses one. Returns the teams gained."""
    team, evicted, gained = routes.team, routes.evicted, 0
    for _ in range(steps):
        size, gain = _build(routes, random, 1.5 + 6 * uniform(random)), 1
        if not size:
            continue
        for edge in routes.chosen[:size]:
            if team[edge] != BENCH:
                gain -= not evicted[team[edge]]
                evicted[team[edge]] = True
                routes.contests[edge] += 0.3
        for edge in range(len(team)):
            routes.before[edge] = team[edge]
            routes.contests[edge] *= 1 - 1 / (20 + len(team))
            team[edge] = BENCH if team[edge] != BENCH and evicted[team[edge]] else team[edge]
        _seat(routes, size)
        gain += add_routes(routes, random, 2 - gain)
        for edge in range(len(team)):
            team[edge], evicted[edge] = team[edge] if gain >= 0 else routes.before[edge], False
        gained += max(gain, 0)
    return gained
