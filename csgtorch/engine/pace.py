"""How many generations a GPU is given at once. Ctrl-C waits for all of them."""

import sys

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.engine.backends import definition_bytes

_SECONDS_PER_CHUNK = 0.4
_FIRST_CHUNK = 2  # generation 0 is often the cheapest


class Pace:
    """Sizes each chunk of one search by the time of the one before, from batch to batch.

    If it is not `measured`, it sets no limit.
    """

    def __init__(self, measured: bool) -> None:
        self.measured = measured
        self.work_per_second: float | None = None

    def generations(self, batch: TrialBatch) -> int:
        if not self.measured:
            return sys.maxsize
        if self.work_per_second is None:
            return _FIRST_CHUNK
        return max(1, int(_SECONDS_PER_CHUNK * self.work_per_second / _work(batch)))

    def record(self, batch: TrialBatch, generations: int, seconds: float) -> None:
        self.work_per_second = generations * _work(batch) / max(seconds, 1e-6)


def _work(batch: TrialBatch) -> int:
    """A generation's, up to a factor. The games of a batch are of near sizes."""
    return len(batch) * definition_bytes(batch.algorithm, batch.parts[-1].game.size)
