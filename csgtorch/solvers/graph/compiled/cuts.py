"""Separates triangle and 2-partition inequalities, and ascends on their multipliers.

For disjoint sets of vertices S and T, no partition has more than min(|S|, |T|) more pairs together
across them than within them. A triangle inequality has |S| = 1 and |T| = 2. A cut is written as a
row of vertices, each plus 1, and negated for those of S; the row is padded with 0.
"""

import numpy as np

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.rng import randint, uniform

ONE = 2**12  # separation works on the LP's values times this, as integers

_MIN_VIOLATION, _MIN_EFFICACY = 4, 0.02
_OVER_RELAXATION = 1.5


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
