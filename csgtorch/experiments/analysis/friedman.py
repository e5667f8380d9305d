"""Friedman's test of many algorithms, and Nemenyi's post-hoc test (Demšar 2006)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from csgtorch.experiments.analysis.comparisons import ALPHA, GAP_DIGITS
from csgtorch.experiments.analysis.estimates import Array, instance_means
from csgtorch.experiments.analysis.results import Results

MAX_RANKED = 20
_MAX_PERMUTED_BLOCKS, _PERMUTATIONS = 100, 19_999


class Friedman(NamedTuple):
    """`ranks` and `nemenyi` are indexed by method. Rank 1 is the best."""

    unit: str  # what a block is: "instance" or "trial"
    blocks: int
    statistic: float
    p: float
    ranks: pd.Series
    nemenyi: pd.DataFrame  # p-values
    critical_difference: float


def friedman(results: Results) -> Friedman | None:
    """Ranks the methods with a value in the most games. It needs three, and two blocks."""
    valued = np.count_nonzero(results.ranked_gap.trials, axis=0)
    methods = [one for one in results.ranking if valued[one] == valued.max()]
    games = np.flatnonzero(~np.isnan(results.ranked_gap.mean[:, methods]).any(axis=1))
    unit = "instance" if results.instance_count(games) > 1 else "trial"
    methods = [one for one in methods if unit == "instance" or not results.baselines[one]]
    methods = methods[:MAX_RANKED]
    if len(methods) < 3 or not len(games):
        return None
    if unit == "instance":
        gaps = instance_means(
            results.ranked_gap.mean[games[:, None], methods], results.instances[games]
        )
    else:
        gaps = _gaps_by_trial(results, games, methods)
    if len(gaps) < 2:
        return None
    return _tested(pd.DataFrame(gaps.round(GAP_DIGITS), columns=methods), unit)


def _gaps_by_trial(results: Results, games: Array, methods: list[int]) -> Array:
    """(trials, methods), for the trial numbers that every method has in every game."""
    trials = results.trials
    trials = trials[trials["method"].isin(methods) & trials["game"].isin(games)]
    cells = trials.groupby(["trial", "method"])["ranked_gap"]
    means = cells.mean()[cells.size() == len(games)]
    return means.unstack().reindex(columns=methods).dropna().to_numpy()


def _tested(gaps: pd.DataFrame, unit: str) -> Friedman:
    from scikit_posthocs import posthoc_nemenyi_friedman  # it imports seaborn, which is slow

    (blocks, count), ranks = gaps.shape, gaps.rank(axis=1)
    statistic, p = _statistic_and_p(ranks.to_numpy())
    nemenyi = posthoc_nemenyi_friedman(gaps.to_numpy())
    nemenyi.index = nemenyi.columns = gaps.columns
    q = stats.studentized_range.ppf(1 - ALPHA, count, np.inf) / np.sqrt(2)
    difference = q * np.sqrt(count * (count + 1) / (6 * blocks))
    return Friedman(unit, blocks, statistic, p, ranks.mean().sort_values(), nemenyi, difference)


def _statistic_and_p(ranks: Array) -> tuple[float, float]:
    """Friedman's test of (blocks, methods) ranks. With few blocks, χ² is a poor fit.

    The p-value then comes from permuting ranks within blocks: in every way, or in seeded ones.
    """
    ranks = ranks[np.ptp(ranks, axis=1) > 0]  # a block in which all tie is evidence of nothing
    if not len(ranks):
        return 0.0, 1.0
    statistic, p = stats.friedmanchisquare(*ranks.T)
    if len(ranks) == 1:  # every permutation gives the same statistic
        p = 1.0
    elif len(ranks) <= _MAX_PERMUTED_BLOCKS:
        p = stats.permutation_test(
            list(ranks.T),
            lambda *methods, axis: sum(one.sum(axis=axis) ** 2 for one in methods),
            permutation_type="samples",
            vectorized=True,
            n_resamples=_PERMUTATIONS,
            batch=1000,
            alternative="greater",
            random_state=np.random.default_rng(0),
        ).pvalue
    return float(statistic), float(p)
