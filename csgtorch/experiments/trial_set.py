"""Trial numbers, held as ranges."""

from bisect import bisect_left


class TrialSet:
    """Batches that finish out of order leave gaps, so a count would not do."""

    def __init__(self) -> None:
        self.ranges: list[range] = []  # sorted, and never touching

    def add(self, trials: range) -> None:
        """Raises ValueError if one of them is here already."""
        first = last = bisect_left(self.ranges, trials.start, key=lambda held: held.stop)
        start, stop = trials.start, trials.stop
        while last < len(self.ranges) and (held := self.ranges[last]).start <= trials.stop:
            if (shared := max(held.start, trials.start)) < min(held.stop, trials.stop):
                raise ValueError(f"trial {shared} is there twice")
            start, stop, last = min(start, held.start), max(stop, held.stop), last + 1
        self.ranges[first:last] = [range(start, stop)]

    def missing(self, count: int) -> list[range]:
        """Those of the first `count` trials that are not here."""
        starts = [0, *(held.stop for held in self.ranges)]
        stops = [*(min(held.start, count) for held in self.ranges), count]
        return [gap for gap in map(range, starts, stops) if gap]
