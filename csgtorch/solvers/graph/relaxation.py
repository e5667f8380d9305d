"""The clique-partitioning LP, with a variable for each pair, by a first-order cutting-plane method.

It is the proximal method of multipliers, whose subproblems get a few sweeps of coordinate ascent.
Any multipliers give a Lagrangian bound, so the method need not converge for the bound to hold.

For disjoint sets of vertices S and T, no partition has more than min(|S|, |T|) more pairs together
across them than within them. A triangle inequality has |S| = 1 and |T| = 2. A cut is written as a
row of vertices, each plus 1, and negated for those of S; the row is padded with 0.
"""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.runtime.compiling import inlined, kernel
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.rng import new_stream, randint, uniform

_PROXIMAL_WEIGHT = 0.3  # of a typical edge
_CENTRES_PER_ROUND, _SWEEPS_PER_CENTRE = 3, 3
_MAX_CUT_VERTICES, _TRIES_PER_VERTEX = 12, 4
_WORK_AT_ONCE = 10**8


ONE = 2**12  # separation works on the LP's values times this, as integers

_MIN_VIOLATION, _MIN_EFFICACY = 4, 0.02
_OVER_RELAXATION = 1.5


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
        self.limits = np.full(self.lasting, max_size - 1.0)
        self.multipliers = np.zeros(self.lasting)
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


@kernel
def separate_triangles(x: Array, stream: Array, start: int, stop: int, out: Array) -> int:
    """For each pair in those rows of the (n, n) values, a nearly most violated one. Counts them."""
    n, count = len(x), 0
    for first in range(start, stop):
        for second in range(first):
            one, other, most = x[first], x[second], np.int32(0)
            for apex in range(n):
                most = max(most, np.int32(one[apex] + other[apex]))
            violation = most - one[second] - ONE
            if violation > _MIN_VIOLATION:
                apex = randint(stream, n)
                while one[apex] + other[apex] < most - violation // 5:
                    apex = apex + 1 if apex + 1 < n else 0
                out[count, 0], out[count, 1], out[count, 2] = -apex - 1, first + 1, second + 1
                count += 1
    return count


@kernel
def separate_two_partitions(x: Array, stream: Array, pulls: Array, out: Array) -> None:
    """Grows a cut for each row of `out`, greedily with noise, and keeps its most violated prefix.

    A row with none becomes 0. `pulls` is (n,) scratch: each vertex's values to S less those to T.
    """
    n = len(x)
    for cut in out:
        root, wanted = randint(stream, n), 1 + randint(stream, 2) * (1 + randint(stream, 2))
        for vertex in range(n):
            pulls[vertex] = x[root, vertex] / ONE
        cut[0], pulls[root] = -root - 1, np.nan  # which no comparison picks
        in_s, in_t, total, best, kept = 1, 0, 0.0, _MIN_EFFICACY, 0
        for size in range(2, len(cut) + 1):
            chosen, sign = _next_vertex(x[root], pulls, size, in_s < min(wanted, in_t), stream)
            if chosen < 0:
                break
            total, cut[size - 1] = total + sign * pulls[chosen], sign * (chosen + 1)
            in_s, in_t, pulls[chosen] = in_s + (sign < 0), in_t + (sign > 0), np.nan
            for vertex in range(n):
                pulls[vertex] -= sign * x[chosen, vertex] / ONE
            efficacy = (total - min(in_s, in_t)) / np.sqrt(size * (size - 1) / 2)
            if size > 3 and efficacy > best:
                best, kept = efficacy, size
        for at in range(kept, len(cut)):
            cut[at] = 0


@inlined
def _next_vertex(
    to_root: Array, pulls: Array, size: int, s_may_grow: bool, stream: Array
) -> tuple[int, int]:
    """With 1 for T or −1 for S. The first two must be fractional neighbours of the root."""
    chosen, sign, best = -1, 1, -np.inf
    for vertex in range(len(pulls)):
        if size > 3 or ONE // 50 < to_root[vertex] < ONE - ONE // 50:
            noise = uniform(stream) * (0.5 if size <= 4 else 0.1)
            if pulls[vertex] + noise > best:
                chosen, sign, best = vertex, 1, pulls[vertex] + noise
            if s_may_grow and noise - pulls[vertex] - 0.7 > best:
                chosen, sign, best = vertex, -1, noise - pulls[vertex] - 0.7
    return chosen, sign


@kernel
def ascend(
    starts: Array, pairs: Array, signs: Array, limits: Array, multipliers: Array, point: Array
) -> None:
    """One sweep of Hildreth's method over the rows of a CSR matrix.

    `point` is (pairs, 3): each variable before it is clipped, and its lower and upper bounds.
    """
    for cut in range(len(limits)):
        first, stop, excess = np.uint64(starts[cut]), np.uint64(starts[cut + 1]), -limits[cut]
        for at in range(first, stop):
            pair = np.uint64(pairs[at])
            excess += signs[at] * min(max(point[pair, 0], point[pair, 1]), point[pair, 2])
        step = max(-multipliers[cut], _OVER_RELAXATION * excess / (stop - first))
        if step:
            multipliers[cut] += step
            for at in range(first, stop):
                point[np.uint64(pairs[at]), 0] -= step * signs[at]
