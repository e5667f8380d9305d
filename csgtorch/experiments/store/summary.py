"""Running statistics for each game and algorithm, in constant memory."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit


class SummaryRow(NamedTuple):
    """After one trial, `sd`, `sem` and the 95% t interval are None.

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
class RunningStats:
    """Sums are exact, so the result does not depend on how trials were batched."""

    count: int = 0  # of values
    total: Fraction | int = 0
    squares: Fraction | int = 0
    best: float = -math.inf
    rows: int = 0  # a run that hit its time limit has a row, and may have no value
    seconds: float = 0.0

    @classmethod
    def of(cls, values: NDArray[Any], seconds: float) -> "RunningStats":
        """NaN stands for no value. `seconds` is for them all."""
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        exact = [int(v) if v.is_integer() else Fraction(v) for v in distinct.tolist()]
        totals = list(map(mul, exact, counts.tolist()))
        squares, best = sum(map(mul, exact, totals)), float(distinct.max(initial=-math.inf))
        return cls(int(counts.sum()), sum(totals), squares, best, len(values), seconds)

    def add(self, other: "RunningStats") -> None:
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
            half_width = _t_quantile(count - 1) * sem
            low, high = mean - half_width, mean + half_width
        numbers = mean, sd, sem, low, high, best, self.seconds / self.rows
        return SummaryRow(game, algorithm, self.rows, *numbers, bound, best_known)


@cache
def _t_quantile(degrees_of_freedom: int) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975))
