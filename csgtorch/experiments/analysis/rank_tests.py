"""Two-sided rank tests that stay valid with many ties, and Holm's correction."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

Numbers = NDArray[np.float64]

SIGNED_RANK, SIGN, RANK_SUM = "Wilcoxon signed-rank", "sign", "Mann–Whitney"

_MAX_EXACT_PAIRS = 60
_MAX_PERMUTATIONS = 1000


class RankTest(NamedTuple):
    """`wins`, `ties` and `losses` count pairs, from the first sample's side."""

    test: str
    p: float
    min_p: float  # the smallest p that samples of this size could give
    direction: int  # 1 if the ranks favour the first sample, −1 if the second, 0 if neither
    wins: int
    ties: int
    losses: int

    @property
    def pairs(self) -> int:
        return self.wins + self.ties + self.losses

    @property
    def win_share(self) -> float:
        """The share of pairs that the first wins, with ties as halves."""
        return (self.wins + self.ties / 2) / self.pairs

    def reversed(self) -> "RankTest":
        return self._replace(direction=-self.direction, wins=self.losses, losses=self.wins)


def signed_rank(differences: Numbers) -> RankTest:
    """Wilcoxon's test. Zeros are dropped, and ties get midranks."""
    nonzero = differences[differences != 0]
    ranks = stats.rankdata(np.abs(nonzero))
    plus, minus = ranks[nonzero > 0].sum(), ranks[nonzero < 0].sum()
    if len(nonzero) > _MAX_EXACT_PAIRS:
        p = stats.wilcoxon(nonzero, correction=True, method="approx").pvalue
    else:
        p = min(1.0, 2 * _signed_rank_cdf(min(plus, minus), ranks))
    return _paired(SIGNED_RANK, p, plus - minus, differences)


def sign(differences: Numbers) -> RankTest:
    """For a sample against a fixed number, where nothing makes the differences symmetric."""
    wins, losses = np.count_nonzero(differences > 0), np.count_nonzero(differences < 0)
    p = min(1.0, 2 * stats.binom.cdf(min(wins, losses), wins + losses, 0.5))
    return _paired(SIGN, p, int(wins) - int(losses), differences)


def rank_sum(first: Numbers, second: Numbers) -> RankTest:
    """Mann and Whitney's test, for independent samples."""
    ordered, pairs = np.sort(second), len(first) * len(second)
    wins = int(np.searchsorted(ordered, first, "left").sum())
    losses = pairs - int(np.searchsorted(ordered, first, "right").sum())
    pooled = len(first) + len(second)
    permutations = math.comb(pooled, min(len(first), len(second), 50))
    p = 1.0
    if wins != losses:
        exact = stats.PermutationMethod(n_resamples=_MAX_PERMUTATIONS)
        few = permutations <= _MAX_PERMUTATIONS and min(len(first), len(second)) > 1
        p = stats.mannwhitneyu(first, second, method=exact if few else "auto").pvalue
    min_p = min(1.0, 2 / permutations)
    direction, ties = int(np.sign(wins - losses)), pairs - wins - losses
    return RankTest(RANK_SUM, max(float(p), min_p), min_p, direction, wins, ties, losses)


def holm(p_values: ArrayLike, family_size: int | None = None) -> Numbers:
    """Adjusted p-values. If `family_size` is larger, the tests not made count as p = 1."""
    raw = np.asarray(p_values, np.float64)
    order = np.argsort(raw, kind="stable")
    factors = (family_size or len(raw)) - np.arange(len(raw))
    adjusted = np.empty_like(raw)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(raw[order] * factors))
    return adjusted


def _paired(test: str, p: float, direction: float, differences: Numbers) -> RankTest:
    wins, ties, losses = (int(np.sum(np.sign(differences) == side)) for side in (1, 0, -1))
    min_p = min(1.0, 2.0 ** (1 - len(differences)))
    return RankTest(test, float(p), min_p, int(np.sign(direction)), wins, ties, losses)


def _signed_rank_cdf(total: float, ranks: Numbers) -> float:
    """The exact null distribution. With ties, SciPy enumerates signs, which is too slow past 13."""
    pmf = np.zeros(int(2 * total) + 1)  # of each sum, in half ranks
    pmf[0] = 1
    for step in (2 * ranks).astype(int).tolist():
        pmf[step:] += pmf[:-step].copy()
        pmf /= 2
    return float(pmf.sum())
