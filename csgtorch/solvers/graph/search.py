"""A memetic search for graph games: annealing runs, and recombination of the best results."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.solvers.core.clock import Deadline, growing_runs, paced
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of, partition_of
from csgtorch.solvers.core.rng import new_stream
from csgtorch.solvers.graph.compiled.moves import Clusters, move_vertices

_MAX_DESCENT_SWEEPS = 30
_ELITES = 8
_SECONDS_PER_AGENT = 1e-4  # of the longest run
_RESTART_SHARE, _RECOMBINING_SHARE = 0.35, 0.35
_MAX_AGENTS_FOR_A_POPULATION = 3000


class _Elite(NamedTuple):
    value: int
    labels: Array
    hot: float  # the temperature that its run started at


def memetic_search(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
    """A heuristic. A run takes its temperature from an elite, with a mutation, so they adapt."""
    n, matrix, stream = incumbent.n, incumbent.problem.game.matrix, new_stream(rng)
    search, ones = _Moves(matrix, incumbent.max_size, stream, deadline), np.ones(n)
    # A large graph has time for few runs: too few to adapt, or to keep a population.
    size = _ELITES if (is_small := n <= _MAX_AGENTS_FOR_A_POPULATION) else 1
    # Coalitions break up where a vertex's affinity to one is as large as chance makes it.
    weight, degree = float(matrix.data[matrix.data > 0].mean()), matrix.nnz / n
    critical = weight * max(1, 0.2 * math.sqrt(degree))
    elites: list[_Elite] = []

    def admit(labels: Array, hot: float) -> tuple[Array, int]:
        """After a descent. The elites are the best results, with distinct values."""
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
        hot, draw = (
            (parent.hot if is_small else critical) * math.exp(rng.normal(0, 0.3)),
            rng.random(),
        )
        if draw < _RESTART_SHARE and is_small:
            labels, hot = np.arange(n), hot * math.exp(rng.exponential(0.3))
        elif draw > 1 - _RECOMBINING_SHARE and other is not parent:
            labels, hot = (
                search.recombined(parent.labels, other.labels, hot / 3, run.share(0.2)),
                0.7 * hot,
            )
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
        """Moves vertices while that gains; then contracted coalitions, which is how they merge."""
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
