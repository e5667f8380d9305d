"""Annealing for graph games: a vertex moves to the best coalition other than its own."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.core.csr import CSR, Array, entries, signed
from csgtorch.solvers.core.rng import randint, uniform

_MAX_DENSE_VERTICES = 2000
_MIN_DENSITY = 0.1


class Clusters(NamedTuple):
    """A vertex may stand for several agents. There are n + 1 labels, so one is always unused.

    A vertex's affinity to a coalition is the weight of its edges to it. In a dense graph, all are
    kept in a table; otherwise one vertex's are added up when it is visited.
    """

    neighbours: CSR
    weights: Array  # beside the neighbours
    masses: Array  # (n,): agents in each vertex
    max_size: int
    labels: Array  # (n,)
    sizes: Array  # (n + 1,), in agents
    order: Array  # the labels, those in use first; then how many those are
    places: Array  # (n + 1,): each label's in `order`
    dense: Array  # (n, n) weights, or empty
    table: Array  # (n + 1, n) affinities, or empty
    affinities: Array  # (n + 1,): scratch, kept at 0
    touched: Array

    @classmethod
    def of(
        cls, matrix: sparse.csr_array, masses: Array, labels: Array, max_size: int
    ) -> "Clusters":
        n, weights = len(labels), matrix.astype(float)
        sizes = np.bincount(labels, masses, n + 1).astype(np.int64)
        order = np.append(np.argsort(sizes == 0), np.count_nonzero(sizes)).astype(np.uint32)
        dense = table = np.zeros((0, 0))
        if n <= _MAX_DENSE_VERTICES and matrix.nnz >= _MIN_DENSITY * n * n:
            dense = weights.toarray()
            table = sparse.csr_array((np.ones(n), (labels, np.arange(n))), shape=(n + 1, n)) @ dense
        graph = CSR.of(weights), weights.data, masses.astype(np.int64), max_size
        state = labels.astype(np.uint32), sizes, order, np.argsort(order[:-1])
        return cls(*graph, *state, dense, table, np.zeros(n + 1), np.zeros(n + 1, np.uint32))


@inlined
def _add_up_affinities(clusters: Clusters, vertex: int) -> int:
    """Returns how many labels it listed in `touched`."""
    around, first = entries(clusters.neighbours, vertex), clusters.neighbours.indptr[vertex]
    weights, count = clusters.weights[first:], 0
    for at in range(len(around)):
        theirs = clusters.labels[around[at]]
        clusters.touched[count] = theirs
        count += clusters.affinities[theirs] == 0
        clusters.affinities[theirs] += weights[at]
    return count


@inlined
def _best_move(clusters: Clusters, vertex: int) -> tuple[int, float]:
    own, mass, used = clusters.labels[vertex], clusters.masses[vertex], clusters.order[-1]
    best, best_affinity = clusters.order[used], -np.inf if clusters.sizes[own] == mass else 0.0
    limit = clusters.max_size - mass
    if len(clusters.table):
        for theirs in clusters.order[:used]:
            affinity = clusters.table[theirs, vertex]
            if affinity > best_affinity and theirs != own and clusters.sizes[theirs] <= limit:
                best, best_affinity = theirs, affinity
        return signed(best), best_affinity - clusters.table[own, vertex]
    count = _add_up_affinities(clusters, vertex)
    staying, clusters.affinities[own] = clusters.affinities[own], 0.0
    for theirs in clusters.touched[:count]:
        affinity, clusters.affinities[theirs] = clusters.affinities[theirs], 0.0
        if affinity > best_affinity and affinity != 0 and clusters.sizes[theirs] <= limit:
            best, best_affinity = theirs, affinity
    return signed(best), best_affinity - staying


@inlined
def _move(clusters: Clusters, vertex: int, target: int) -> None:
    own, sizes, order = clusters.labels[vertex], clusters.sizes, clusters.order
    order[-1] += sizes[target] == 0
    sizes[target] += clusters.masses[vertex]
    sizes[own] -= clusters.masses[vertex]
    clusters.labels[vertex] = target
    if sizes[own] == 0:
        order[-1] -= 1
        last, place = order[order[-1]], clusters.places[own]
        order[place], clusters.places[last] = last, place
        order[order[-1]], clusters.places[own] = own, order[-1]
    if len(clusters.table):
        for row, sign in (signed(own), -1.0), (target, 1.0):
            affinities, weights = clusters.table[row], clusters.dense[vertex]
            for other in range(len(affinities)):
                affinities[other] += sign * weights[other]


@kernel
def move_vertices(clusters: Clusters, stream: Array, steps: int, temperature: float) -> float:
    """Visits vertices in turn, from a random one. Returns the gain."""
    n, gained = len(clusters.labels), 0.0
    vertex = randint(stream, n)
    for _ in range(steps):
        vertex = vertex + 1 if vertex + 1 < n else 0
        target, gain = _best_move(clusters, vertex)
        if gain >= 0 or (
            gain > -16 * temperature and gain > temperature * math.log(uniform(stream))
        ):
            _move(clusters, vertex, target)
            gained += gain
    return gained
