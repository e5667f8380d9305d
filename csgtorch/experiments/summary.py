"""Running statistics for each game and algorithm, in constant memory."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from numpy.typing import NDArray
from scipy.special import stdtrit


class SummaryRow(NamedTuple):
    """The spread is unknown, so None, after one trial. The interval is Student's, at 95%."""

    game: str
    algorithm: str
    trials: int
    mean: float
    sd: float | None
    sem: float | None
    ci_low: float | None
    ci_high: float | None
    best: float
    seconds: float  # for one trial, amortised


@dataclass
class Tally:
    """Sums are exact, so that the way trials fall into batches cannot move a digit."""

    count: int = 0
    total: Fraction = Fraction(0)
    squares: Fraction = Fraction(0)
    best: float = -math.inf
    seconds: float = 0.0

    def add(self, values: NDArray[Any], seconds_each: float) -> None:
        counts = Counter(values.tolist())
        exact = [(int(v) if v.is_integer() else Fraction(v), count) for v, count in counts.items()]
        self.count += len(values)
        self.total += sum(value * count for value, count in exact)
        self.squares += sum(value * value * count for value, count in exact)
        self.best = max(self.best, *counts)
        self.seconds += seconds_each * len(values)

    def row(self, game: str, algorithm: str) -> SummaryRow:
        count, mean = self.count, float(self.total / self.count)
        sd = sem = low = high = None
        if count > 1:
            variance = (self.squares - self.total**2 / count) / (count - 1)
            unit = Fraction(2) ** (math.frexp(self.best)[1] - 1)  # keeps the square a finite float
            sd = math.sqrt(variance / unit**2) * float(unit)
            sem = sd / math.sqrt(count)
            low, high = mean - _student(count - 1) * sem, mean + _student(count - 1) * sem
        seconds = self.seconds / count
        return SummaryRow(game, algorithm, count, mean, sd, sem, low, high, self.best, seconds)


@cache
def _student(degrees_of_freedom: int) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975))
