"""Two-sided rank tests that stay valid with many ties, and Holm's correction."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

Numbers = NDArray[np.float64]

SIGNED_RANK, SIGN, RANK_SUM = "Wilcoxon signed-rank", "sign", "Mann–Whitney"

_MAX_EXACT_PAIRS = 60
_MAX_EXACT_POOLED, _PERMUTATIONS, _CELLS = 120, 99_999, 2**21
# Of the smaller sample's values, this many must be expected outside the largest tie.
_MIN_FOR_THE_NORMAL_LAW = 30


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
    """The sign test, for a sample against one number. It assumes no symmetry."""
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
    p = 1.0 if wins == losses else _rank_sum_p(*sorted((first, second), key=len))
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


def _rank_sum_p(smaller: Numbers, larger: Numbers) -> float:
    """Twice the smaller tail: exact for few values, and by seeded permutations under heavy ties."""
    half_ranks = (2 * stats.rankdata(np.concatenate([smaller, larger]))).astype(np.int64)
    distinct, counts = np.unique(half_ranks, return_counts=True)
    size, pooled = len(smaller), len(half_ranks)
    observed = half_ranks[:size].sum()
    if pooled <= _MAX_EXACT_POOLED:
        ways = _subset_sum_counts(half_ranks, size)
        return min(1.0, 2 * min(ways[: observed + 1].sum(), ways[observed:].sum()) / ways.sum())
    if size * (1 - counts.max() / pooled) >= _MIN_FOR_THE_NORMAL_LAW:
        return float(stats.mannwhitneyu(smaller, larger, method="asymptotic").pvalue)
    # The largest tie fills whatever places the draws from the other values leave.
    rng, tied = np.random.default_rng(0), distinct[counts.argmax()]
    others = half_ranks[half_ranks != tied] - tied
    taken = rng.hypergeometric(len(others), counts.max(), size, _PERMUTATIONS)
    sums = size * tied + _sums_without_replacement(others, taken, rng)
    tail = min(np.count_nonzero(sums <= observed), np.count_nonzero(sums >= observed))
    return min(1.0, 2 * (tail + 1) / (_PERMUTATIONS + 1))


def _subset_sum_counts(numbers: NDArray[np.int64], size: int) -> Numbers:
    """How many subsets of that size have each sum."""
    numbers = np.sort(numbers)
    ways = np.zeros((size + 1, numbers[-size:].sum() + 1))
    ways[0, 0] = 1
    for done, number in enumerate(numbers.tolist()):
        reach = min(min(done, size - 1) * number + 1, ways.shape[1] - number)
        ways[1:, number : number + reach] += ways[:-1, :reach].copy()
    return ways[size]


def _sums_without_replacement(
    numbers: NDArray[np.int64], sizes: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int64]:
    """The sum of a random subset of each size. Subsets are windows on a few random orders."""
    orders = rng.permuted(
        np.tile(numbers, (max(min(_CELLS // len(numbers), len(sizes)), 1), 1)), axis=1
    )
    totals = np.pad(orders.cumsum(axis=1), ((0, 0), (1, 0)))
    rows, starts = np.arange(len(sizes)) % len(orders), rng.integers(len(numbers) - sizes + 1)
    return totals[rows, starts + sizes] - totals[rows, starts]
