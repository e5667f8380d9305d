"""Running statistics for each game and algorithm, in constant memory."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit


class SummaryRow(NamedTuple):
    """The spread is unknown, so None, after one trial. The interval is Student's, at 95%.

    A baseline that hit its time limit has no value, so its `mean` and `best` are NaN.
    """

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
    bound: float | None  # from the game's reference solve
    best_known: float  # the best that anything found for the game


@dataclass
class Tally:
    """Sums are exact, so that the way trials fall into batches cannot move a digit."""

    count: int = 0  # of values
    total: Fraction | int = 0
    squares: Fraction | int = 0
    best: float = -math.inf
    rows: int = 0  # a run that hit its time limit has a row, and may have no value
    seconds: float = 0.0

    @classmethod
    def of(cls, values: NDArray[Any], seconds: float) -> "Tally":
        """NaN stands for no value. `seconds` is for them all."""
        distinct, times = np.unique(values[~np.isnan(values)], return_counts=True)
        counts = Counter(dict(zip(distinct.tolist(), times.tolist(), strict=True)))
        exact = [(int(v) if v.is_integer() else Fraction(v), count) for v, count in counts.items()]
        total = sum(value * count for value, count in exact)
        squares = sum(value * value * count for value, count in exact)
        best = max(counts, default=-math.inf)
        return cls(counts.total(), total, squares, best, len(values), seconds)

    def add(self, other: "Tally") -> None:
        self.count += other.count
        self.total += other.total
        self.squares += other.squares
        self.best = max(self.best, other.best)
        self.rows += other.rows
        self.seconds += other.seconds

    def row(self, game: str, algorithm: str, bound: float | None, best_known: float) -> SummaryRow:
        count, total = self.count, Fraction(self.total)
        mean, best = (float(total / count), self.best) if count else (math.nan, math.nan)
        sd = sem = low = high = None
        if count > 1:
            variance = (self.squares - total**2 / count) / (count - 1)
            unit = Fraction(2) ** (math.frexp(self.best)[1] - 1)  # keeps the square a finite float
            sd = math.sqrt(variance / unit**2) * float(unit)
            sem = sd / math.sqrt(count)
            low, high = mean - _student(count - 1) * sem, mean + _student(count - 1) * sem
        figures = mean, sd, sem, low, high, best, self.seconds / self.rows
        return SummaryRow(game, algorithm, self.rows, *figures, bound, best_known)


@cache
def _student(degrees_of_freedom: int) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975))
