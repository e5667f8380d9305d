"""Annealing for graph games: a vertex moves to the best coalition other than its own."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.compiled.basics import Array, Lists, below, listed, signed, uniform


class Clusters(NamedTuple):
    """A vertex may stand for several agents. There are n + 1 labels, so one is always unused."""

    neighbours: Lists
    weights: Array  # beside the neighbours
    masses: Array  # (n,): agents in each vertex
    max_size: int
    label: Array  # (n,)
    sizes: Array  # (n + 1,), in agents
    unused: Array  # a stack of the empty labels, whose height is in its last place
    pulls: Array  # (n + 1,): scratch, kept at 0
    pulling: Array

    @classmethod
    def of(cls, matrix: sparse.csr_array, masses: Array, label: Array, max_size: int) -> "Clusters":
        n = len(label)
        sizes = np.bincount(label, masses, n + 1).astype(np.int64)
        empty = np.flatnonzero(sizes == 0)
        unused = np.zeros(n + 2, np.int64)
        unused[: len(empty)], unused[-1] = empty, len(empty)
        graph = Lists.of(matrix), matrix.data.astype(float), masses.astype(np.int64), max_size
        scratch = np.zeros(n + 1), np.zeros(n + 1, np.uint32)
        return cls(*graph, label.astype(np.uint32), sizes, unused, *scratch)


@inlined
def _best_move(clusters: Clusters, vertex: int) -> tuple[int, float]:
    label, pulls, own, count = clusters.label, clusters.pulls, clusters.label[vertex], 0
    around, first = listed(clusters.neighbours, vertex), clusters.neighbours.starts[vertex]
    weights = clusters.weights[first : clusters.neighbours.starts[vertex + 1]]
    for at in range(len(around)):
        theirs = label[around[at]]
        clusters.pulling[count] = theirs
        count += pulls[theirs] == 0
        pulls[theirs] += weights[at]
    staying, pulls[own] = pulls[own], 0.0
    best = signed(clusters.unused[clusters.unused[-1] - 1])
    room = clusters.max_size - clusters.masses[vertex]
    alone = clusters.sizes[own] == clusters.masses[vertex]
    best_pull = -np.inf if alone else 0.0
    for theirs in clusters.pulling[:count]:
        pull, pulls[theirs] = pulls[theirs], 0.0
        if pull > best_pull and pull != 0 and clusters.sizes[theirs] <= room:
            best, best_pull = signed(theirs), pull
    return best, best_pull - staying


@kernel
def move_vertices(clusters: Clusters, random: Array, steps: int, temperature: float) -> float:
    """Visits vertices in turn, from a random one. Returns the gain."""
    n, sizes, unused, gained = len(clusters.label), clusters.sizes, clusters.unused, 0.0
    vertex = below(random, n)
    for _ in range(steps):
        vertex = vertex + 1 if vertex + 1 < n else 0
        target, gain = _best_move(clusters, vertex)
        if gain < 0 and gain <= temperature * math.log(uniform(random)):
            continue
        own, gained = clusters.label[vertex], gained + gain
        unused[-1] -= sizes[target] == 0
        sizes[target] += clusters.masses[vertex]
        sizes[own] -= clusters.masses[vertex]
        clusters.label[vertex] = target
        if sizes[own] == 0:
            unused[unused[-1]] = own
            unused[-1] += 1
    return gained
