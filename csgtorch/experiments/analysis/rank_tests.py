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


class Outcome(NamedTuple):
    """`ahead`, `level` and `behind` count pairs, from the first sample's side."""

    test: str
    p: float
    least_p: float  # that samples of this size could give
    lead: int  # 1 if the ranks favour the first sample, −1 if the second, 0 if neither
    ahead: int
    level: int
    behind: int

    @property
    def pairs(self) -> int:
        return self.ahead + self.level + self.behind

    @property
    def superiority(self) -> float:
        """The effect size A: the share of pairs that the first wins, with ties as halves."""
        return (self.ahead + self.level / 2) / self.pairs

    def reversed(self) -> "Outcome":
        return self._replace(lead=-self.lead, ahead=self.behind, behind=self.ahead)


def signed_rank(differences: Numbers) -> Outcome:
    """Wilcoxon's test. Zeros are dropped, and equal sizes share their mean rank."""
    unequal = differences[differences != 0]
    ranks = stats.rankdata(np.abs(unequal))
    plus, minus = ranks[unequal > 0].sum(), ranks[unequal < 0].sum()
    if len(unequal) > _MAX_EXACT_PAIRS:
        p = stats.wilcoxon(unequal, correction=True, method="approx").pvalue
    else:
        p = min(1.0, 2 * _chance_of_at_most(min(plus, minus), ranks))
    return _paired(SIGNED_RANK, p, plus - minus, differences)


def sign(differences: Numbers) -> Outcome:
    """For a sample against a fixed number, where nothing makes the differences symmetric."""
    ahead, behind = np.count_nonzero(differences > 0), np.count_nonzero(differences < 0)
    p = min(1.0, 2 * stats.binom.cdf(min(ahead, behind), ahead + behind, 0.5))
    return _paired(SIGN, p, int(ahead) - int(behind), differences)


def rank_sum(first: Numbers, second: Numbers) -> Outcome:
    """Mann and Whitney's test, for independent samples. A is then Vargha and Delaney's."""
    ordered, pairs = np.sort(second), len(first) * len(second)
    ahead = int(np.searchsorted(ordered, first, "left").sum())
    behind = pairs - int(np.searchsorted(ordered, first, "right").sum())
    pooled = len(first) + len(second)
    orders = math.comb(pooled, min(len(first), len(second), 50))
    p = 1.0
    if ahead != behind:
        exact = stats.PermutationMethod(n_resamples=_MAX_PERMUTATIONS)
        few = orders <= _MAX_PERMUTATIONS and min(len(first), len(second)) > 1
        p = stats.mannwhitneyu(first, second, method=exact if few else "auto").pvalue
    least = min(1.0, 2 / orders)
    lead, level = int(np.sign(ahead - behind)), pairs - ahead - behind
    return Outcome(RANK_SUM, max(float(p), least), least, lead, ahead, level, behind)


def holm(p_values: ArrayLike, family: int | None = None) -> Numbers:
    """Adjusted p-values. Those of a larger `family` that were not worked out count as 1."""
    raw = np.asarray(p_values, np.float64)
    order = np.argsort(raw, kind="stable")
    factors = (family or len(raw)) - np.arange(len(raw))
    adjusted = np.empty_like(raw)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(raw[order] * factors))
    return adjusted


def _paired(test: str, p: float, lead: float, differences: Numbers) -> Outcome:
    ahead, level, behind = (int(np.sum(np.sign(differences) == side)) for side in (1, 0, -1))
    least = min(1.0, 2.0 ** (1 - len(differences)))
    return Outcome(test, float(p), least, int(np.sign(lead)), ahead, level, behind)


def _chance_of_at_most(total: float, ranks: Numbers) -> float:
    """Over every choice of signs. With ties, SciPy lists them all, which is too slow past 13."""
    chances = np.zeros(int(2 * total) + 1)  # of each sum, in half ranks
    chances[0] = 1
    for step in (2 * ranks).astype(int).tolist():
        chances[step:] += chances[:-step].copy()
        chances /= 2
    return float(chances.sum())
