"""When work must stop."""

import threading
import time
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Deadline:
    """A moment, brought forward to now if any of `stops` is set."""

    moment: float
    stops: tuple[threading.Event, ...] = field(default_factory=tuple)

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.perf_counter() + seconds)

    def left(self) -> float:
        if any(stop.is_set() for stop in self.stops):
            return 0.0
        return max(0.0, self.moment - time.perf_counter())

    def within(self, seconds: float) -> "Deadline":
        return Deadline(min(self.moment, time.perf_counter() + seconds), self.stops)

    def unless(self, stop: threading.Event) -> "Deadline":
        return Deadline(self.moment, (*self.stops, stop))
