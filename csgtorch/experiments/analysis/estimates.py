"""Means with 95% intervals, taken across whatever is independent."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[Any]

_UPPER = 0.975


class Measure(NamedTuple):
    """Something averaged over each game's trials. The first axis is the games; NaN is unknown."""

    mean: Array
    sem: Array
    trials: Array

    def at(self, index: Any) -> "Measure":
        return Measure(*(array[index] for array in self))


class Estimate(NamedTuple):
    mean: Array
    sem: Array
    low: Array
    high: Array

    def at(self, index: Any) -> "Estimate":
        return Estimate(*(array[index] for array in self))

    def clipped(self, least: float, most: float = np.inf) -> "Estimate":
        return self._replace(low=self.low.clip(least, most), high=self.high.clip(least, most))


def student(mean: Array, sem: Array, freedom: Array) -> Estimate:
    reach = np.where(sem == 0, 0, sem * stats.t.ppf(_UPPER, freedom))
    return Estimate(mean, sem, mean - reach, mean + reach)


def proportion(share: Array, trials: Array) -> Estimate:
    """Clopper and Pearson's interval, which keeps its width when every trial succeeds."""
    with np.errstate(invalid="ignore", divide="ignore"):
        hits = np.round(share * trials)
        low = np.where(hits == 0, 0, stats.beta.ppf(1 - _UPPER, hits, trials - hits + 1))
        high = np.where(hits == trials, 1, stats.beta.ppf(_UPPER, hits + 1, trials - hits))
        return Estimate(share, np.sqrt(share * (1 - share) / trials), low, high)


def instance_means(values: Array, instances: Array) -> Array:
    """(games, ...) as (instances, ...). An instance with no value has NaN."""
    numbers, known = np.unique(instances, return_inverse=True)[1], ~np.isnan(values)
    totals, counts = np.zeros((2, numbers.max() + 1, *values.shape[1:]))
    np.add.at(totals, numbers, np.where(known, values, 0))
    np.add.at(counts, numbers, known)
    return np.where(counts > 0, totals, np.nan) / counts.clip(1)


def pooled(measure: Measure, instances: Array) -> Estimate:
    """The mean over games, with each instance counted once.

    With several instances, the interval is across them. With one, the games are fixed and only
    their trials vary, so errors add, with Welch and Satterthwaite's degrees of freedom.
    """
    means = instance_means(measure.mean, instances)
    with np.errstate(invalid="ignore", divide="ignore"):
        count = np.sum(~np.isnan(means), axis=0)
        mean = np.nansum(means, axis=0) / count
        if len(means) > 1:
            variance = np.nansum((means - mean) ** 2, axis=0) / np.where(count, count - 1, 0)
            return student(mean, np.sqrt(variance / count), count - 1)
        known = ~np.isnan(measure.mean)
        parts = np.where(known, measure.sem**2, 0)
        total = parts.sum(axis=0)
        freedom = total**2 / np.sum(parts**2 / (measure.trials - 1).clip(1), axis=0)
        return student(mean, np.sqrt(total) / known.sum(axis=0), freedom)
