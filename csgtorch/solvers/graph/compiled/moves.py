"""Annealing for graph games: a vertex moves to the best coalition other than its own."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.compiled.basics import Array, Lists, below, listed, signed, uniform

_MAX_DENSE_VERTICES = 2000
_MIN_DENSITY = 0.1


class Clusters(NamedTuple):
    """A vertex may stand for several agents. There are n + 1 labels, so one is always unused.

    A vertex's pull to a coalition is the weight of its edges to it. In a dense graph, all pulls are
    kept in a table; otherwise one vertex's are added up when it is visited.
    """

    neighbours: Lists
    weights: Array  # beside the neighbours
    masses: Array  # (n,): agents in each vertex
    max_size: int
    label: Array  # (n,)
    sizes: Array  # (n + 1,), in agents
    order: Array  # the labels, those in use first; then how many those are
    places: Array  # (n + 1,): each label's in `order`
    dense: Array  # (n, n) weights, or empty
    table: Array  # (n + 1, n) pulls, or empty
    pulls: Array  # (n + 1,): scratch, kept at 0
    pulling: Array

    @classmethod
    def of(cls, matrix: sparse.csr_array, masses: Array, label: Array, max_size: int) -> "Clusters":
        n, weights = len(label), matrix.astype(float)
        sizes = np.bincount(label, masses, n + 1).astype(np.int64)
        order = np.append(np.argsort(sizes == 0), np.count_nonzero(sizes)).astype(np.uint32)
        dense = table = np.zeros((0, 0))
        if n <= _MAX_DENSE_VERTICES and matrix.nnz >= _MIN_DENSITY * n * n:
            dense = weights.toarray()
            table = sparse.csr_array((np.ones(n), (label, np.arange(n))), shape=(n + 1, n)) @ dense
        graph = Lists.of(weights), weights.data, masses.astype(np.int64), max_size
        labels = label.astype(np.uint32), sizes, order, np.argsort(order[:-1])
        return cls(*graph, *labels, dense, table, np.zeros(n + 1), np.zeros(n + 1, np.uint32))


@inlined
def _add_up_pulls(clusters: Clusters, vertex: int) -> int:
    """Returns how many labels it listed in `pulling`."""
    around, first = listed(clusters.neighbours, vertex), clusters.neighbours.starts[vertex]
    weights, count = clusters.weights[first:], 0
    for at in range(len(around)):
        theirs = clusters.label[around[at]]
        clusters.pulling[count] = theirs
        count += clusters.pulls[theirs] == 0
        clusters.pulls[theirs] += weights[at]
    return count


@inlined
def _best_move(clusters: Clusters, vertex: int) -> tuple[int, float]:
    own, mass, used = clusters.label[vertex], clusters.masses[vertex], clusters.order[-1]
    best, best_pull = clusters.order[used], -np.inf if clusters.sizes[own] == mass else 0.0
    room = clusters.max_size - mass
    if len(clusters.table):
        for theirs in clusters.order[:used]:
            pull = clusters.table[theirs, vertex]
            if pull > best_pull and theirs != own and clusters.sizes[theirs] <= room:
                best, best_pull = theirs, pull
        return signed(best), best_pull - clusters.table[own, vertex]
    count = _add_up_pulls(clusters, vertex)
    staying, clusters.pulls[own] = clusters.pulls[own], 0.0
    for theirs in clusters.pulling[:count]:
        pull, clusters.pulls[theirs] = clusters.pulls[theirs], 0.0
        if pull > best_pull and pull != 0 and clusters.sizes[theirs] <= room:
            best, best_pull = theirs, pull
    return signed(best), best_pull - staying


@inlined
def _move(clusters: Clusters, vertex: int, target: int) -> None:
    own, sizes, order = clusters.label[vertex], clusters.sizes, clusters.order
    order[-1] += sizes[target] == 0
    sizes[target] += clusters.masses[vertex]
    sizes[own] -= clusters.masses[vertex]
    clusters.label[vertex] = target
    if sizes[own] == 0:
        order[-1] -= 1
        last, place = order[order[-1]], clusters.places[own]
        order[place], clusters.places[last] = last, place
        order[order[-1]], clusters.places[own] = own, order[-1]
    if len(clusters.table):
        for row, sign in (signed(own), -1.0), (target, 1.0):
            pulls, weights = clusters.table[row], clusters.dense[vertex]
            for other in range(len(pulls)):
                pulls[other] += sign * weights[other]


@kernel
def move_vertices(clusters: Clusters, random: Array, steps: int, temperature: float) -> float:
    """Visits vertices in turn, from a random one. Returns the gain."""
    n, gained = len(clusters.label), 0.0
    vertex = below(random, n)
    for _ in range(steps):
        vertex = vertex + 1 if vertex + 1 < n else 0
        target, gain = _best_move(clusters, vertex)
        if gain >= 0 or (
            gain > -16 * temperature and gain > temperature * math.log(uniform(random))
        ):
            _move(clusters, vertex, target)
            gained += gain
    return gained
