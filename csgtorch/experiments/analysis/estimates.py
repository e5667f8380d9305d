"""Means with 95% confidence intervals, across the independent units: instances, or else trials."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[Any]

_UPPER = 0.975


class SampleMeans(NamedTuple):
    """A mean over each game's trials. The first axis is the games; NaN is unknown."""

    mean: Array
    sem: Array
    trials: Array

    def at(self, index: Any) -> "SampleMeans":
        return SampleMeans(*(array[index] for array in self))


class Estimate(NamedTuple):
    """A mean, its standard error, and the ends of its confidence interval."""

    mean: Array
    sem: Array
    low: Array
    high: Array

    def at(self, index: Any) -> "Estimate":
        return Estimate(*(array[index] for array in self))

    def clipped(self, minimum: float, maximum: float = np.inf) -> "Estimate":
        return self._replace(
            low=self.low.clip(minimum, maximum), high=self.high.clip(minimum, maximum)
        )


def t_interval(mean: Array, sem: Array, dof: Array) -> Estimate:
    half_width = np.where(sem == 0, 0, sem * stats.t.ppf(_UPPER, dof))
    return Estimate(mean, sem, mean - half_width, mean + half_width)


def clopper_pearson(rate: Array, trials: Array) -> Estimate:
    """The exact binomial interval, which keeps its width when every trial succeeds."""
    with np.errstate(invalid="ignore", divide="ignore"):
        successes = np.round(rate * trials)
        low = np.where(
            successes == 0, 0, stats.beta.ppf(1 - _UPPER, successes, trials - successes + 1)
        )
        high = np.where(
            successes == trials, 1, stats.beta.ppf(_UPPER, successes + 1, trials - successes)
        )
        return Estimate(rate, np.sqrt(rate * (1 - rate) / trials), low, high)


def instance_means(values: Array, instances: Array) -> Array:
    """(games, ...) as (instances, ...). An instance with no value has NaN."""
    numbers, known = np.unique(instances, return_inverse=True)[1], ~np.isnan(values)
    totals, counts = np.zeros((2, numbers.max() + 1, *values.shape[1:]))
    np.add.at(totals, numbers, np.where(known, values, 0))
    np.add.at(counts, numbers, known)
    return np.where(counts > 0, totals, np.nan) / counts.clip(1)


def pooled(games: SampleMeans, instances: Array) -> Estimate:
    """The mean over games, with each instance counted once.

    With several instances, the interval is across them. With one, the games are fixed and only
    their trials vary, so variances add, with Welch–Satterthwaite degrees of freedom.
    """
    means = instance_means(games.mean, instances)
    with np.errstate(invalid="ignore", divide="ignore"):
        count = np.sum(~np.isnan(means), axis=0)
        mean = np.nansum(means, axis=0) / count
        if len(means) > 1:
            spread = np.hypot.reduce(np.where(np.isnan(means), 0, means - mean), axis=0)
            return t_interval(mean, spread / np.sqrt(count * (count - 1)), count - 1)
        known = ~np.isnan(games.mean)
        errors = np.where(known, games.sem, 0)
        total = np.hypot.reduce(errors, axis=0)  # the powers of a huge error would overflow
        dof = 1 / np.sum((errors / total) ** 4 / (games.trials - 1).clip(1), axis=0)
        return t_interval(mean, total / known.sum(axis=0), dof)
