"""Which method is better: over all games, and in each."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from csgtorch.experiments.analysis import rank_tests
from csgtorch.experiments.analysis.estimates import Array, instance_means
from csgtorch.experiments.analysis.rank_tests import RankTest
from csgtorch.experiments.analysis.results import Results

ALPHA = 0.05
MAX_FOR_ALL_PAIRS = 16
MAX_COMPARED_WITH_BEST = 500
MAX_GAME_TESTS = 20_000

GAP_DIGITS = 12  # of a relative gap; beyond them, a difference between means is rounding


@dataclass(frozen=True)
class Comparison:
    """Two methods on the games where both have a value.

    Two baselines on one instance have no `outcome`, since neither is random.
    """

    first: int
    second: int
    games: Array
    instances: int
    gaps: tuple[float, float]
    outcome: RankTest | None
    a12: float = np.nan  # Vargha and Delaney's, within each game and then averaged by instance
    adjusted_p: float = np.nan
    family_size: int = 1  # the number of tests that it was corrected for
    from_start: bool = False  # whether the first populations account for the test's direction

    @property
    def winner(self) -> int | None:
        """The `leader`, unless its lead was there before any search."""
        return None if self.from_start else self.leader

    @property
    def leader(self) -> int | None:
        """The one whose results are significantly better, if either's are."""
        if self.outcome is None:
            direction = np.sign(np.nan_to_num(round(self.gaps[1] - self.gaps[0], GAP_DIGITS)))
        else:
            direction = self.outcome.direction * (self.adjusted_p < ALPHA)
        return None if direction == 0 else self.first if direction > 0 else self.second

    @property
    def underpowered(self) -> bool:
        """Whether even winning every pair would not be significant after the correction."""
        return self.outcome is not None and self.outcome.min_p * self.family_size >= ALPHA

    def leader_first(self) -> "Comparison":
        if self.leader != self.second:
            return self
        outcome, gaps = self.outcome and self.outcome.reversed(), self.gaps[::-1]
        return replace(
            self, first=self.second, second=self.first, gaps=gaps, outcome=outcome, a12=1 - self.a12
        )


class Comparisons:
    """Every pair of a few methods, or else the best against the rest."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._trials, self._a12 = cache(self._trials_of), cache(self._a12_by_game)
        ranking = [one for one in results.ranking if results.ranked_gap.trials[:, one].any()]
        self.pairs = list(itertools.combinations(ranking[:MAX_FOR_ALL_PAIRS], 2))
        self.all_pairs = len(ranking) <= MAX_FOR_ALL_PAIRS
        if not self.all_pairs:
            self.pairs = [(ranking[0], other) for other in ranking[1 : MAX_COMPARED_WITH_BEST + 1]]
        # The data chose the best, so the untested pairs count in the correction too.
        self._untested = len(ranking) * (len(ranking) - 1) // 2 - len(self.pairs)

    def overall(self) -> list[Comparison]:
        return self._overall

    @cached_property
    def _overall(self) -> list[Comparison]:
        found = [self._compared(*pair, self._shared_games(*pair)) for pair in self.pairs]
        return list(_holm_adjusted(found, self._untested))

    def by_game(self) -> list[Comparison]:
        """Corrected as one family. There are none for one game, or past `MAX_GAME_TESTS`."""
        games = len(self._results.games_run)
        if games == 1 or games * len(self.pairs) > MAX_GAME_TESTS:
            return []
        found = [
            self._compared(*pair, game)
            for pair in self.pairs
            for game in self._shared_games(*pair)[:, None]
        ]
        return list(_holm_adjusted(found, self._untested * games))

    def with_control(
        self, control: int, others: Sequence[int], games: Array, untested: int
    ) -> list[Comparison]:
        """Each of `others` against the control on some games, corrected as one family."""
        known = ~np.isnan(self._results.ranked_gap.mean[games])
        found = [
            self._compared(one, control, games[known[:, one] & known[:, control]]) for one in others
        ]
        return list(_holm_adjusted(found, untested))

    def _shared_games(self, first: int, second: int) -> Array:
        return np.flatnonzero(
            ~np.isnan(self._results.ranked_gap.mean[:, [first, second]]).any(axis=1)
        )

    def _compared(self, first: int, second: int, games: Array) -> Comparison:
        if not len(games):
            return Comparison(first, second, games, 0, (np.nan, np.nan), None)
        results = self._results
        gaps = results.ranked_gap.mean[games[:, None], [first, second]]
        gaps = instance_means(gaps, results.instances[games])
        outcome: RankTest | None
        if len(gaps) > 1:
            outcome = rank_tests.signed_rank(np.round(gaps[:, 1] - gaps[:, 0], GAP_DIGITS))
        else:
            outcome = self._across_trials(first, second, games)
        a12 = instance_means(self._a12(first, second)[games], results.instances[games]).mean()
        found = Comparison(first, second, games, len(gaps), tuple(gaps.mean(axis=0)), outcome, a12)
        if outcome and outcome.p < ALPHA and not results.start_alike((first, second)):
            return replace(found, from_start=self._is_from_start(found, gaps, outcome.direction))
        return found

    def _is_from_start(self, found: Comparison, gaps: Array, direction: int) -> bool:
        """Whether the leader led at the start, and its search did not widen that significantly."""
        results, games, pair = self._results, found.games, [found.first, found.second]
        firsts = results.first_gap.mean[games[:, None], pair]
        firsts = instance_means(firsts, results.instances[games])
        if not round(direction * np.diff(firsts).mean(), GAP_DIGITS) > 0:
            return False
        widened: RankTest | None
        if len(gaps) > 1:
            widened = rank_tests.signed_rank(np.diff(gaps - firsts)[:, 0].round(GAP_DIGITS))
        else:
            widened = self._across_trials(found.first, found.second, games, gains=True)
        return not (widened and widened.direction == direction and widened.p < ALPHA)

    def _a12_by_game(self, first: int, second: int) -> Array:
        """The chance that a trial of the first beats one of the second, with ties as halves."""
        (keys, values), (other_keys, other_values) = self._trials(first), self._trials(second)
        # Complex numbers sort by their real part first, so these sort by game and then by value.
        own, others = (keys >> 32) + 1j * values, np.sort((other_keys >> 32) + 1j * other_values)
        earlier_games = np.searchsorted(other_keys >> 32, keys >> 32)
        wins = (others.searchsorted(own) + others.searchsorted(own, "right")) / 2 - earlier_games
        trials = self._results.ranked_gap.trials
        pairs = (trials[:, first] * trials[:, second]).clip(1)
        return np.bincount(keys >> 32, wins, len(trials)) / pairs

    def _across_trials(
        self, first: int, second: int, games: Array, gains: bool = False
    ) -> RankTest | None:
        """Tests two methods on one instance. Trials of one seed and number are pairs.

        Over several games, a pair is the mean of that trial's differences. With `gains`, it
        compares what two searches added to their first populations.
        """
        one, other = self._results.methods[first], self._results.methods[second]
        if one.baseline and other.baseline:
            return None
        if one.baseline:
            outcome = self._across_trials(second, first, games)
            return outcome and outcome.reversed()
        (keys, values), (other_keys, other_values) = (
            self._rows(method, games, gains) for method in (first, second)
        )
        if other.baseline:
            differences = values - self._results.value.mean[keys >> 32, second]
        elif len(games) == 1 and one.seed != other.seed:
            return rank_tests.rank_sum(values, other_values)
        else:
            keys, at, other_at = np.intersect1d(keys, other_keys, True, return_indices=True)
            differences = values[at] - other_values[other_at]
        if not len(keys):  # no trial number is in both, so they share no random numbers
            return rank_tests.rank_sum(values, other_values) if len(games) == 1 else None
        if len(games) > 1:
            relative = differences / self._results.scale[keys >> 32]
            differences = np.round(instance_means(relative, keys & 0xFFFFFFFF), GAP_DIGITS)
        return (rank_tests.sign if other.baseline else rank_tests.signed_rank)(differences)

    def _rows(self, method: int, games: Array, gains: bool) -> tuple[Array, Array]:
        keys, values = self._trials(method, gains)
        start, stop = np.searchsorted(keys, [games[0] << 32, games[-1] + 1 << 32])
        chosen = start + np.flatnonzero(np.isin(keys[start:stop] >> 32, games))
        return keys[chosen], values[chosen]

    def _trials_of(self, method: int, gains: bool = False) -> tuple[Array, Array]:
        """Sorted keys, each `game << 32 | trial`, and their values or their gains."""
        trials = self._results.trials_of(method).dropna(subset="ranked_gap")
        game = trials["game"].to_numpy(np.int64)
        keys = game << 32 | trials["trial"].to_numpy()
        if gains:
            gained = (trials["first_gap"] - trials["gap"]).fillna(0).to_numpy().round(GAP_DIGITS)
            return keys, gained * self._results.scale[keys >> 32]
        lowest = self._results.best[game] - trials["ranked_gap"] * self._results.scale[game]
        return keys, trials["value"].fillna(lowest).to_numpy()


def _holm_adjusted(found: Sequence[Comparison], untested: int) -> Iterator[Comparison]:
    p_values = [one.outcome.p for one in found if one.outcome]
    family_size = len(p_values) + untested
    adjusted = iter(rank_tests.holm(p_values, family_size))
    for one in found:
        p = next(adjusted) if one.outcome else np.nan
        yield replace(one, adjusted_p=p, family_size=family_size).leader_first()
