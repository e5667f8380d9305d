"""The clique-partitioning LP, with a variable for each pair, by a first-order cutting-plane method.

It is the proximal method of multipliers, whose subproblems get a few sweeps of coordinate ascent.
Any multipliers give a Lagrangian bound, so the method need not converge for the bound to hold.
"""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.rng import new_stream
from csgtorch.solvers.graph.compiled.cuts import (
    ONE,
    ascend,
    separate_triangles,
    separate_two_partitions,
)

_PROXIMAL_WEIGHT = 0.3  # of a typical edge
_CENTRES_PER_ROUND, _SWEEPS_PER_CENTRE = 3, 3
_MAX_CUT_VERTICES, _TRIES_PER_VERTEX = 12, 4
_WORK_AT_ONCE = 10**8


class Relaxation:
    """Maximises `weights` · x, for x between `lower` and `upper`, which a caller may change.

    After a round, `x` is near the LP's solution, and `reduced_costs` are those of its bound.
    """

    def __init__(self, matrix: Array, max_size: int, rng: Generator) -> None:
        self.n, self.rng, self.stream = len(matrix), rng, new_stream(rng)
        self.ends = np.tril_indices(self.n, -1)
        self.weights = self.reduced_costs = matrix[self.ends]
        count, sizes = len(self.weights), np.abs(self.weights[self.weights != 0])
        self.scale = _PROXIMAL_WEIGHT * float(sizes.clip(max=10 * np.median(sizes)).mean())
        self.x, self.lower, self.upper = (self.weights > 0) * 1.0, np.zeros(count), np.ones(count)
        # No agent has more than max_size − 1 partners. These rows come first, and always stay.
        self.lasting = self.n if max_size < self.n else 0
        entries = np.concatenate(self.ends), np.tile(np.arange(count), 2)
        self.cuts = sparse.csr_array((np.ones(2 * count, np.int8), entries))[: self.lasting]
        self.limits, self.multipliers = (
            np.full(self.lasting, max_size - 1.0),
            np.zeros(self.lasting),
        )
        self._hashes = rng.integers(2**62, size=count)

    def improve(self, deadline: Deadline) -> float:
        """One round of separation and ascent. Returns an upper bound, up to rounding."""
        self._add(*self._separate(deadline))
        cuts, multipliers = self.cuts, self.multipliers
        matrix = cuts.indptr.astype(np.int32), cuts.indices.astype(np.int32), cuts.data
        moved = self.x + self.reduced_costs / self.scale
        point = np.column_stack([moved, self.lower, self.upper])
        for _ in range(_CENTRES_PER_ROUND):
            for _ in range(_SWEEPS_PER_CENTRE):
                ascend(*matrix, self.limits, multipliers, point)
            centre, self.x = self.x, point[:, 0].clip(self.lower, self.upper)
            point[:, 0] += self.x - centre
            if not deadline.left():
                break
        self.reduced_costs = self.weights - self.scale * (multipliers @ cuts)
        best = np.maximum(self.reduced_costs * self.lower, self.reduced_costs * self.upper)
        return self.scale * float((multipliers * self.limits).sum()) + float(best.sum())

    def together(self) -> Array:
        """(n, n): `x` for each pair."""
        values = np.zeros((self.n, self.n))
        values[self.ends] = self.x
        return values + values.T

    def _separate(self, deadline: Deadline) -> tuple[sparse.csr_array, Array]:
        n, values = self.n, np.rint(self.together() * ONE).astype(np.int32)
        triangles, count = np.empty((len(self.x), 3), np.int32), 0
        for start in range(0, n, rows := _WORK_AT_ONCE // n**2 + 1):
            count += separate_triangles(
                values, self.stream, start, min(start + rows, n), triangles[count:]
            )
            if not deadline.left():
                break
        larger = np.zeros((_TRIES_PER_VERTEX * n, _MAX_CUT_VERTICES), np.int32)
        separate_two_partitions(values, self.stream, np.zeros(n), larger)
        cuts, limits = zip(
            *map(self._rows, (triangles[:count], larger[larger[:, 0] != 0])), strict=True
        )
        return sparse.vstack(cuts, format="csr"), np.concatenate(limits)

    def _rows(self, cuts: Array) -> tuple[sparse.csr_array, Array]:
        """From rows of signed vertices to rows of coefficients, and their limits."""
        vertices, sides = np.abs(cuts) - 1, np.sign(cuts).astype(np.int8)
        first, second = np.tril_indices(cuts.shape[1], -1)
        high = np.maximum(vertices[:, first], vertices[:, second])
        pairs = high * (high - 1) // 2 + np.minimum(vertices[:, first], vertices[:, second])
        signs = -sides[:, first] * sides[:, second]
        starts = np.append(0, np.count_nonzero(signs, axis=1).cumsum())
        rows = sparse.csr_array(
            (signs[signs != 0], pairs[signs != 0], starts), (len(cuts), len(self.x))
        )
        return rows, np.minimum((sides > 0).sum(axis=1), (sides < 0).sum(axis=1))

    def _add(self, cuts: sparse.csr_array, limits: Array) -> None:
        """Drops repeats and the cuts with no multiplier. The others get a new order."""
        cuts, known = sparse.vstack([self.cuts, cuts], format="csr"), len(self.limits)
        multipliers = np.append(self.multipliers, np.zeros(len(limits)))
        numbers = np.arange(len(multipliers))
        live = numbers[((multipliers > 0) | (numbers >= known)) & (numbers >= self.lasting)]
        live = live[np.unique((cuts @ self._hashes)[live], return_index=True)[1]]
        kept = np.append(numbers[: self.lasting], self.rng.permutation(live))
        self.cuts, self.multipliers = cuts[kept], multipliers[kept]
        self.limits = np.append(self.limits, limits)[kept]
