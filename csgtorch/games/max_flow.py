"""The flow that a set of edges can carry, compiled: searches ask for millions of them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.runtime.compiling import inlined, kernel, phase

Array = NDArray[Any]

SOURCE, SINK = 0, 1
NONE = -1


class Network(NamedTuple):
    """Edge e is arc 2e, and arc 2e + 1 undoes it. It holds scratch space: make one per thread."""

    starts: Array  # (arcs,): each arc's first vertex, and so its twin's last
    capacities: Array  # (edges,)
    residual: Array  # (arcs,)
    next_arc: Array  # (arcs,): from the same vertex
    first_arc: Array  # (vertices,)
    arrived_by: Array  # (vertices,)
    queue: Array

    @classmethod
    def of(cls, ends: Array, capacities: Array) -> "Network":
        vertices = max(int(ends.max()), SINK) + 1
        per_arc = (np.zeros(ends.size, np.int64) for _ in range(2))
        per_vertex = (np.full(vertices, NONE, np.int64) for _ in range(3))
        return cls(ends.ravel(), capacities, *per_arc, *per_vertex)


@inlined
def lay_out(network: Network, edges: Array) -> None:
    """Links the edges into lists by vertex, with no flow on them."""
    for edge in edges:
        network.residual[2 * edge], network.residual[2 * edge + 1] = network.capacities[edge], 0
        for arc in range(2 * edge, 2 * edge + 2):
            network.next_arc[arc] = network.first_arc[network.starts[arc]]
            network.first_arc[network.starts[arc]] = arc


@inlined
def clear(network: Network, edges: Array) -> None:
    for edge in edges:
        network.first_arc[network.starts[2 * edge]] = NONE
        network.first_arc[network.starts[2 * edge + 1]] = NONE


@inlined
def augment(network: Network, limit: int) -> int:
    """Sends what it can along the path that `arrived_by` traces back from the sink."""
    vertex = SINK
    while vertex != SOURCE:
        limit = min(limit, network.residual[network.arrived_by[vertex]])
        vertex = network.starts[network.arrived_by[vertex]]
    vertex = SINK
    while vertex != SOURCE:
        arc = network.arrived_by[vertex]
        network.residual[arc] -= limit
        network.residual[arc ^ 1] += limit
        vertex = network.starts[arc]
    return limit


@phase
def flow_through(network: Network, edges: Array, limit: int) -> int:
    """The maximum flow, or `limit` if that is less, by shortest augmenting paths."""
    lay_out(network, edges)
    flow, sent = 0, 1
    while sent and flow < limit:
        network.queue[0], done, queued = SOURCE, 0, 1
        while done < queued and network.arrived_by[SINK] == NONE:
            arc = network.first_arc[network.queue[done]]
            done += 1
            while arc != NONE:
                end = network.starts[arc ^ 1]
                if network.residual[arc] and end != SOURCE and network.arrived_by[end] == NONE:
                    network.arrived_by[end], network.queue[queued] = arc, end
                    queued += 1
                arc = network.next_arc[arc]
        sent = 0 if network.arrived_by[SINK] == NONE else augment(network, limit - flow)
        flow += sent
        for vertex in network.queue[:queued]:
            network.arrived_by[vertex] = NONE
    clear(network, edges)
    return flow


@kernel
def flows_through(network: Network, starts: Array, edges: Array, limit: int, flows: Array) -> None:
    """Set i is `edges[starts[i] : starts[i + 1]]`."""
    for at in range(len(flows)):
        flows[at] = flow_through(network, edges[starts[at] : starts[at + 1]], limit)
