"""Upper bounds for graph games, from conflicted cycles: those with exactly one negative edge.

Every partition disagrees with an edge of each such cycle: it cuts a positive edge or keeps a
negative one inside. So a packing of cycles into the edges' absolute weights is lost from the
positive edges' total, whatever the partition.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from csgtorch.games.coverage import membership
from csgtorch.runtime.compiling import kernel
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.column_generation import ColumnGeneration, Pricer, PricingResult
from csgtorch.solvers.core.csr import CSR, Array
from csgtorch.solvers.core.highs import TOLERANCE, float_scale, integer_bound, margin, solve_mip
from csgtorch.solvers.core.incumbent import Incumbent

_MAX_LP_EDGES = 30_000
_WORK_AT_ONCE = 10**7
_EDGE_LENGTH = 1e-7  # among paths of equal duals, the shortest makes the best cycle


class CyclePricer(Pricer):
    """The packing LP's columns are cycles, and its rows edges. Weights are in units of `step`."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        upper = sparse.triu(matrix, format="coo")
        self.n, self.step = matrix.shape[0], max(int(np.gcd.reduce(upper.data)), 1)
        self.ends, self.weights = np.stack(upper.coords, axis=1), upper.data // self.step
        self.total = int(self.weights.clip(min=0).sum())
        self.unit = float_scale(self.total)
        # No optimal partition loses more than the total.
        self.rhs = np.minimum(np.abs(self.weights), self.total) / self.unit
        self.negative, positive = np.flatnonzero(self.weights < 0), np.flatnonzero(self.weights > 0)
        half = sparse.csr_array((positive + 1, self.ends[positive].T), shape=matrix.shape)
        self.edge_numbers = half + half.T  # of the positive edges, from 1

    def exact(self, duals: Array, deadline: Deadline) -> PricingResult:
        """For each negative edge, the shortest cycle through it, if its duals add up to under 1."""
        lengths, found = self.edge_numbers.astype(float), [self.no_columns()]
        lengths.data = duals[self.edge_numbers.data - 1].clip(min=0) + _EDGE_LENGTH
        starts = np.unique(self.ends[self.negative, 0])
        for sources in np.array_split(starts, len(starts) * self.n // 10**6 + 1):
            if len(sources) and deadline.left():
                with suppress(LimitReached):
                    found.append(self._cycles_from(sources, lengths, duals, deadline))
        return PricingResult(sparse.vstack(found, format="csr"), finished=deadline.left() > 0)

    def _cycles_from(
        self, sources: Array, lengths: sparse.csr_array, duals: Array, deadline: Deadline
    ) -> sparse.csr_array:
        distances, before = dijkstra(lengths, indices=sources, return_predecessors=True, limit=1)
        closing = self.negative[np.isin(self.ends[self.negative, 0], sources)]
        source, vertex = np.searchsorted(sources, self.ends[closing, 0]), self.ends[closing, 1]
        short = distances[source, vertex] + duals[closing] < 1 - TOLERANCE
        source, vertex, cycle = source[short], vertex[short], np.arange(short.sum())
        cells = [(cycle, closing[short])]
        while len(cycle):
            deadline.check()  # a cycle can be as long as the graph
            previous = before[source, vertex]
            cells.append((cycle, self.edge_numbers[previous, vertex] - 1))
            going = previous != sources[source]
            source, vertex, cycle = source[going], previous[going], cycle[going]
        rows, edges = map(np.concatenate, zip(*cells, strict=True))
        return membership(rows, edges, len(duals))


def bound_by_triangles(
    incumbent: Incumbent[Any], graph: CyclePricer, deadline: Deadline, rng: Generator
) -> None:
    """Bounds the game by a greedy packing of conflicted triangles."""
    fine = max(1, min(64, 2**61 // max(int(np.abs(graph.weights).sum()), 1)))
    residual, marks, packed = np.abs(graph.weights) * fine, np.full(graph.n, -1), 0
    positive, edge_of = CSR.of(graph.edge_numbers), graph.edge_numbers.data - 1
    degree = int(np.diff(positive.indptr).max()) + 1
    order = rng.permutation(graph.negative)
    negative = np.column_stack([graph.ends[order], order])
    for share in degree, degree // 3 + 1, degree // 10 + 1, 1:
        for some in np.array_split(negative, len(negative) * degree // _WORK_AT_ONCE + 1):
            packed += pack_triangles(positive, edge_of, some, residual, marks, share)
            incumbent.update_upper_bound((graph.total * fine - packed) // fine * graph.step)
            if not deadline.left():
                return


def bound_by_cycles(incumbent: Incumbent[Any], graph: CyclePricer, deadline: Deadline) -> None:
    """The packing LP, and then its dual as a MIP.

    That picks the lightest disagreements that hit each known cycle, until none is new.
    """
    if len(graph.weights) > _MAX_LP_EDGES or not deadline.left():
        return

    def lose(loss: float) -> None:
        total = graph.total / graph.unit
        bound = integer_bound(total + margin(total) - loss, graph.unit)
        incumbent.update_upper_bound(bound * graph.step)

    def offer(disagreements: Array) -> None:
        together = graph.ends[(graph.weights > 0) & (disagreements < 0.5)]
        links = sparse.csr_array((np.ones(len(together)), together.T), shape=(graph.n, graph.n))
        incumbent.offer(connected_components(links, directed=False)[1])

    def lose_packing() -> None:
        x = master.solution.x.clip(min=0)
        violation = (master.columns.T @ x - graph.rhs).clip(min=0).sum()
        lose(float(x.sum() - violation))

    master = ColumnGeneration(graph)
    master.run(deadline, lose_packing)
    offer(master.solution.duals)
    going = master.converged
    while going:
        covering = -master.columns.astype(float), -np.ones(len(master.values))
        solved = solve_mip(-graph.rhs, *covering, 1, deadline)
        lose(-solved.bound)
        if going := solved.finished:
            offer(solved.solutions[-1])
            going = master.add(graph.exact(np.rint(solved.solutions[-1]), deadline).columns)


@kernel
def pack_triangles(
    positive: CSR, edge_of: Array, negative: Array, residual: Array, marks: Array, share: int
) -> int:
    """No partition gets both positive edges of such a triangle and avoids the third.

    Each triangle takes a `share`-th of its lightest edge's `residual`. Returns their total.
    `negative` rows are (vertex, vertex, edge); `edge_of` lies beside `positive`; `marks` is all −1.
    """
    packed = 0
    for row in range(len(negative)):
        first, second, edge = negative[row, 0], negative[row, 1], negative[row, 2]
        if residual[edge] == 0:
            continue
        for at in range(positive.indptr[first], positive.indptr[first + 1]):
            marks[positive.indices[at]] = edge_of[at]
        for at in range(positive.indptr[second], positive.indptr[second + 1]):
            one, other = marks[positive.indices[at]], edge_of[at]
            if one >= 0 and residual[one] and residual[other] and residual[edge]:
                amount = -(-min(residual[edge], residual[one], residual[other]) // share)
                residual[edge] -= amount
                residual[one] -= amount
                residual[other] -= amount
                packed += amount
        for at in range(positive.indptr[first], positive.indptr[first + 1]):
            marks[positive.indices[at]] = -1
    return packed
