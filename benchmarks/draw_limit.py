"""The keyed draws with nothing else to do: a ceiling on any kernel that equals the definition."""

import numba
import numpy as np

from benchmarks.measuring import Contender
from csgtorch.kernels.cpu.draws import counters_of, words
from csgtorch.kernels.cpu.lanes import broadcast, reduce_add
from csgtorch.kernels.cpu.lanes_type import WIDTH

_VECTORS = 2**28


@numba.njit
def _draw(stream: np.uint64, vectors: int) -> int:
    counters, total = counters_of(0, 0), broadcast(0)
    for _ in range(vectors):
        total += words(stream, counters, 0)
        counters += WIDTH
    return reduce_add(total)


def draws_per_second() -> Contender:
    def contender() -> int:
        _draw(np.uint64(2**63 + 12345), _VECTORS)
        return _VECTORS * WIDTH

    return contender
