"""A memetic search for graph games: annealing runs, and recombination of the best results."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.runtime.compiling import inlined, kernel
from csgtorch.solvers.core.clock import Deadline, growing_runs, paced
from csgtorch.solvers.core.csr import CSR, Array, entries, signed
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of, partition_of
from csgtorch.solvers.core.rng import new_stream, randint, uniform

_MAX_DESCENT_SWEEPS = 30
_ELITES = 8
_SECONDS_PER_AGENT = 1e-4  # of the longest run
_RESTART_SHARE, _RECOMBINING_SHARE = 0.35, 0.35
_MAX_AGENTS_FOR_A_POPULATION = 3000


_MAX_DENSE_VERTICES = 2000
_MIN_DENSITY = 0.1


class _Elite(NamedTuple):
    value: int
    labels: Array
    hot: float  # the temperature that its run started at


def memetic_search(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
    """Each run mutates the temperature of an elite solution, so the temperatures adapt."""
    n, matrix, stream = incumbent.n, incumbent.problem.game.matrix, new_stream(rng)
    search, ones = _Moves(matrix, incumbent.max_size, stream, deadline), np.ones(n)
    # A large graph has time for few runs: too few to adapt, or to keep a population.
    size = _ELITES if (is_small := n <= _MAX_AGENTS_FOR_A_POPULATION) else 1
    # Coalitions break up where a vertex's affinity to one is as large as chance makes it.
    weight, degree = float(matrix.data[matrix.data > 0].mean()), matrix.nnz / n
    critical = weight * max(1, 0.2 * math.sqrt(degree))
    elites: list[_Elite] = []

    def admit(labels: Array, hot: float) -> tuple[Array, int]:
        """Improves the labels by descent, and keeps them if they are among the best so far."""
        labels = search.multilevel_descent(labels)
        value = incumbent.offer(labels)
        if all(one.value != value for one in elites):
            elites.append(_Elite(value, labels, hot))
            elites[:] = sorted(elites, key=lambda one: -one.value)[:size]
        return labels, value

    admit(np.arange(n), critical)
    for run in growing_runs(
        deadline, 0.003 + _SECONDS_PER_AGENT * n / 10, 0.003 + _SECONDS_PER_AGENT * n
    ):
        if (best := incumbent.best())[1] > elites[0].value:
            admit(partition_of(best[0]), elites[0].hot)
        parent, other = (elites[at] for at in rng.integers(len(elites), size=2))
        hot = (parent.hot if is_small else critical) * math.exp(rng.normal(0, 0.3))
        draw = rng.random()
        if draw < _RESTART_SHARE and is_small:
            labels, hot = np.arange(n), hot * math.exp(rng.exponential(0.3))
        elif draw > 1 - _RECOMBINING_SHARE and other is not parent:
            labels = search.recombined(parent.labels, other.labels, hot / 3, run.share(0.2))
            hot = 0.7 * hot
        else:
            labels = parent.labels
        seconds, labels = run.left(), search.anneal(matrix, ones, labels, hot, run.share(0.6))
        # In a large graph a run gains in some places and loses in others.
        labels, value = admit(labels, hot)
        if value < elites[0].value and deadline.left():
            turn = deadline.within(0.2 * seconds)
            admit(search.recombined(elites[0].labels, labels, hot / 3, turn), hot)


class _Moves(NamedTuple):
    """Searches on a graph, whose vertices may each stand for several agents."""

    matrix: sparse.csr_array
    max_size: int
    stream: Array
    deadline: Deadline

    def anneal(
        self, graph: sparse.csr_array, masses: Array, labels: Array, hot: float, run: Deadline
    ) -> Array:
        clusters = Clusters.of(graph, masses, labels, self.max_size)
        for progress, steps in paced(run):
            move_vertices(clusters, self.stream, steps, hot * (1 - 0.85 * progress))
        return clusters.labels.astype(np.int64)

    def descend(self, graph: sparse.csr_array, masses: Array, labels: Array) -> Array:
        clusters = Clusters.of(graph, masses, labels, self.max_size)
        for _ in range(_MAX_DESCENT_SWEEPS):
            if (
                not move_vertices(clusters, self.stream, len(labels), 0.0)
                or not self.deadline.left()
            ):
                break
        return clusters.labels.astype(np.int64)

    def recombined(self, one: Array, other: Array, hot: float, run: Deadline) -> Array:
        """Anneals the blocks on which two partitions agree, from the first."""
        blocks = self._connected(one * len(one) + other)
        start = np.zeros(blocks.max() + 1, np.int64)
        start[blocks] = one
        start = np.unique(start, return_inverse=True)[1]
        return self.anneal(self._contracted(blocks), np.bincount(blocks), start, hot, run)[blocks]

    def multilevel_descent(self, labels: Array) -> Array:
        """Moves vertices while that gains, and then whole coalitions, which merges them."""
        ones = np.ones(len(labels))
        labels = self.descend(self.matrix, ones, labels)
        while self.deadline.left():
            labels = self._connected(labels)
            between = self._contracted(labels)
            merged = self.descend(between, np.bincount(labels), np.arange(between.shape[0]))
            if len(np.unique(merged)) == len(merged):
                break
            labels = self.descend(self.matrix, ones, merged[labels])
        return labels

    def _contracted(self, labels: Array) -> sparse.csr_array:
        members = members_of(labels).astype(np.int64)
        between = members @ self.matrix @ members.T
        return sparse.csr_array(between - sparse.diags_array(between.diagonal(), dtype=None))

    def _connected(self, labels: Array) -> Array:
        """Splits each coalition into the components of its positive edges."""
        inner, own = self.matrix.copy(), np.repeat(labels, np.diff(self.matrix.indptr))
        inner.data = (inner.data > 0) & (own == labels[inner.indices])
        inner.eliminate_zeros()
        return connected_components(inner, directed=False)[1].astype(np.int64)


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
