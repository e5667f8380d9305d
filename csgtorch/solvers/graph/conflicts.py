"""Bounds for graph games, from cycles with exactly one negative edge.

Every partition errs on an edge of each such cycle: it parts friends or joins foes. So a packing
of cycles into the edges' weights is lost from the positive edges' total, whatever the partition.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from csgtorch.games.coverage import distinct_rows
from csgtorch.solvers.compiled.basics import Array, Lists
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.graph.compiled.triangles import pack_triangles
from csgtorch.solvers.kinds.standing import GameStanding
from csgtorch.solvers.programs import LinearProgram, solve_integer
from csgtorch.solvers.rounding import TOLERANCE, float_unit, margin

_MAX_LP_EDGES = 30_000
_WORK_AT_ONCE = 10**7
_EDGE_LENGTH = 1e-7  # among paths that err equally, the shortest makes the best cycle


class Conflicts:
    def __init__(self, standing: GameStanding, matrix: sparse.csr_array) -> None:
        self.standing, self.n = standing, standing.n
        upper = sparse.triu(matrix, format="coo")
        self.step = max(int(np.gcd.reduce(upper.data)), 1)  # of every value
        self.ends, self.weights = np.stack(upper.coords, axis=1), upper.data // self.step
        self.foes = np.flatnonzero(self.weights < 0)
        self.total = int(self.weights.clip(min=0).sum())
        self.unit = float_unit(self.total)
        # No best partition loses more than everything.
        self.costs = np.minimum(np.abs(self.weights), self.total) / self.unit
        friends = np.flatnonzero(self.weights > 0)
        half = sparse.csr_array((friends + 1, self.ends[friends].T), shape=(self.n, self.n))
        self.edge_numbers = half + half.T  # of the positive edges, from 1
        self.cycles = sparse.csr_array((0, len(self.weights)), dtype=bool)

    def bound_by_triangles(self, deadline: Deadline, random: np.random.Generator) -> None:
        fine = max(1, min(64, 2**61 // max(int(np.abs(self.weights).sum()), 1)))
        left, marks, packed = np.abs(self.weights) * fine, np.full(self.n, -1), 0
        friends, edge_of = Lists.of(self.edge_numbers), self.edge_numbers.data - 1
        degree = int(np.diff(friends.starts).max()) + 1
        foes = np.column_stack([self.ends, np.arange(len(left))])[random.permutation(self.foes)]
        for share in degree, degree // 3 + 1, degree // 10 + 1, 1:
            for some in np.array_split(foes, len(foes) * degree // _WORK_AT_ONCE + 1):
                packed += pack_triangles(friends, edge_of, some, left, marks, share)
                self.standing.lower_bound_to((self.total * fine - packed) // fine * self.step)
                if not deadline.left():
                    return

    def bound_by_programs(self, deadline: Deadline) -> None:
        """The best packing; then the least costly errors, for as long as new cycles appear."""
        if len(self.weights) > _MAX_LP_EDGES:
            return
        program, errors = LinearProgram(np.zeros(0), self.cycles.T, self.costs), 0 * self.costs
        while (new := self._add_cycles(errors, deadline)).shape[0]:
            program.add_columns(np.ones(new.shape[0]), new)
            if (solved := program.solve(deadline)) is None:
                return
            amounts, errors = solved.amounts.clip(min=0), solved.duals
            overdrawn = (self.cycles.T @ amounts - self.costs).clip(min=0).sum()
            self._lose(float(amounts.sum() - overdrawn))
        self._offer(errors)
        while deadline.left():
            ones = np.ones(self.cycles.shape[0])
            found = solve_integer(-self.costs, -self.cycles.astype(float), -ones, 1, deadline)
            if math.isfinite(found.bound):
                self._lose(-found.bound - 1e-7 * len(self.costs))
            if not found.finished:
                return
            self._offer(found.solutions[-1])
            if not self._add_cycles(np.rint(found.solutions[-1]), deadline).shape[0]:
                return

    def _lose(self, loss: float) -> None:
        least = Fraction(loss - margin(self.total / self.unit)) * self.unit
        self.standing.lower_bound_to((self.total - math.ceil(least)) * self.step)

    def _offer(self, errors: Array) -> None:
        together = self.ends[(self.weights > 0) & (errors < 0.5)]
        links = sparse.csr_array((np.ones(len(together)), together.T), shape=(self.n, self.n))
        self.standing.offer(connected_components(links, directed=False)[1])

    def _add_cycles(self, errors: Array, deadline: Deadline) -> sparse.csr_array:
        """For each negative edge, the cycle through it whose errors add up to the least, if < 1."""
        lengths, known = self.edge_numbers.astype(float), self.cycles.shape[0]
        lengths.data = errors[self.edge_numbers.data - 1].clip(min=0) + _EDGE_LENGTH
        starts = np.unique(self.ends[self.foes, 0])
        for sources in np.array_split(starts, len(starts) * self.n // 10**6 + 1):
            if not len(sources) or not deadline.left():
                break
            distances, before = dijkstra(
                lengths, indices=sources, return_predecessors=True, limit=1
            )
            foes = self.foes[np.isin(self.ends[self.foes, 0], sources)]
            source, vertex = np.searchsorted(sources, self.ends[foes, 0]), self.ends[foes, 1]
            short = distances[source, vertex] + errors[foes] < 1 - TOLERANCE
            source, vertex, cycle = source[short], vertex[short], np.arange(short.sum())
            cells = [(cycle, foes[short])]
            while len(cycle):
                if not deadline.left():  # a cycle can be as long as the graph
                    return self.cycles[known:]
                previous = before[source, vertex]
                cells.append((cycle, self.edge_numbers[previous, vertex] - 1))
                going = previous != sources[source]
                source, vertex, cycle = source[going], previous[going], cycle[going]
            rows, edges = map(np.concatenate, zip(*cells, strict=True))
            shape = int(short.sum()), len(errors)
            found = sparse.csr_array((np.ones(len(rows), bool), (rows, edges)), shape=shape)
            self.cycles = distinct_rows(self.cycles, found)
        return self.cycles[known:]
