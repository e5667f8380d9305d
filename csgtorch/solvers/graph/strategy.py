"""Solving a graph game: annealing with merges, and bounds from conflicting cycles."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.games.graph_game import GraphGame
from csgtorch.solvers.compiled.basics import Array, stream
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.graph.compiled.moves import Clusters, move_vertices
from csgtorch.solvers.graph.conflicts import Conflicts
from csgtorch.solvers.kinds.standing import GameStanding, members_of, partition_of
from csgtorch.solvers.pacing import calls, run_lengths

_MAX_SWEEPS_TO_SETTLE = 30


class GraphStrategy:
    def __init__(self, standing: GameStanding, random: np.random.Generator) -> None:
        assert isinstance(standing.game, GraphGame)
        self.standing, self.matrix, self.random = standing, standing.game.matrix, random
        self.draws, self.ones = stream(random), np.ones(standing.n)

    def compile(self) -> None:
        self._settled(np.arange(self.standing.n), Deadline.after(np.inf))
        Conflicts(self.standing, self.matrix).bound_by_triangles(Deadline.after(0), self.random)

    def search(self, deadline: Deadline) -> None:
        if not deadline.left():
            return
        n, random, positive = self.standing.n, self.random, self.matrix.data[self.matrix.data > 0]
        self.standing.offer(self._settled(np.arange(n), deadline))
        # Coalitions melt where a vertex's pull to one is as large as chance makes it.
        weight, degree = float(positive.mean()), self.matrix.nnz / n
        melting = weight * max(1, 0.2 * math.sqrt(degree))
        for run in run_lengths(deadline, 0.003 + self.matrix.nnz * 1e-7, 0.004 * n):
            hot, cold = melting * random.uniform(0.5, 1.3), melting * random.uniform(0.05, 0.25)
            label = partition_of(self.standing.team)
            clusters = Clusters.of(self.matrix, self.ones, label, self.standing.max_size)
            for progress, steps in calls(run):
                move_vertices(clusters, self.draws, steps, hot + (cold - hot) * progress)
            self.standing.offer(self._settled(clusters.label, deadline))

    def prove(self, deadline: Deadline) -> None:
        if self.standing.max_size < self.standing.n:
            self.standing.lower_bound_to(self._best_partners_total() // 2)
        conflicts = Conflicts(self.standing, self.matrix)
        conflicts.bound_by_triangles(deadline, self.random)
        conflicts.bound_by_programs(deadline)

    def _best_partners_total(self) -> int:
        """Each agent with its heaviest edges, as many as a coalition has other places."""
        matrix = self.matrix
        rows = np.repeat(np.arange(self.standing.n), np.diff(matrix.indptr))
        heaviest_first = matrix.data[np.lexsort((-matrix.data, rows))].clip(min=0)
        fits = np.arange(matrix.nnz) - matrix.indptr[rows] < self.standing.max_size - 1
        return int(heaviest_first[fits].sum())

    def _settled(self, label: Array, deadline: Deadline) -> Array:
        """Moves vertices while that gains; then whole coalitions, which is how they merge."""
        label = self._descended(self.matrix, self.ones, label, deadline)
        while deadline.left():
            label = self._connected(label)
            members = members_of(label).astype(np.int64)
            between = members @ self.matrix @ members.T
            between = sparse.csr_array(between - sparse.diags_array(between.diagonal(), dtype=None))
            count = between.shape[0]
            merged = self._descended(between, np.bincount(label), np.arange(count), deadline)
            if len(np.unique(merged)) == count:
                break
            label = self._descended(self.matrix, self.ones, merged[label], deadline)
        return label

    def _descended(
        self, matrix: sparse.csr_array, masses: Array, label: Array, deadline: Deadline
    ) -> Array:
        clusters = Clusters.of(matrix, masses, label, self.standing.max_size)
        for _ in range(_MAX_SWEEPS_TO_SETTLE):
            if not move_vertices(clusters, self.draws, len(label), 0.0) or not deadline.left():
                break
        return clusters.label.astype(np.int64)

    def _connected(self, label: Array) -> Array:
        """Splits each coalition into the parts that positive edges hold together."""
        holding = self.matrix.copy()
        own = np.repeat(label, np.diff(holding.indptr))
        holding.data = (holding.data > 0) & (own == label[holding.indices])
        holding.eliminate_zeros()
        return connected_components(holding, directed=False)[1].astype(np.int64)
