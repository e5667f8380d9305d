"""How many generations a GPU is given at once. Ctrl-C waits for all of them."""

import sys

_SECONDS_PER_STRETCH = 0.4
_FIRST_STRETCH = 2  # generation 0 is often the cheapest


class Pace:
    """Sizes each stretch by the time of the one before, through batches that cost alike.

    If it is not `measured`, it sets no limit.
    """

    def __init__(self, measured: bool) -> None:
        self.measured = measured
        self.generations = _FIRST_STRETCH if measured else sys.maxsize

    def record(self, generations: int, seconds: float) -> None:
        if self.measured:
            self.generations = max(1, int(generations * _SECONDS_PER_STRETCH / max(seconds, 1e-6)))
