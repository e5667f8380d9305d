"""The report's numbers, against SciPy, textbook cases and plain recomputation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import csgtorch as csg
from csgtorch.display.report.times import times
from csgtorch.experiments.analysis import rank_tests
from csgtorch.experiments.analysis.anytime import convergence
from csgtorch.experiments.analysis.comparisons import Comparisons
from csgtorch.experiments.analysis.designs import parameter_grids, size_series
from csgtorch.experiments.analysis.estimates import SampleMeans, clopper_pearson, pooled
from csgtorch.experiments.analysis.results import Results
from csgtorch.experiments.store import table_reader
from tests.helpers import weighted_game
from tests.sweeping import QUIET

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

GAME = weighted_game(14, 8, 8)
PAIR = ["random", "random:rows=4"]


def swept(games, algorithms, out="out", **options):
    options = {"trials": 12, "generations": 3, "threads": 1, **QUIET, **options}
    return csg.sweep(games, algorithms, out=out, **options)


def values_of(run, label):
    """(games, trials)"""
    frame = run.to_frame().query("algorithm == @label")
    names = [game["name"] for game in run.manifest["games"]]
    return frame.pivot(index="game", columns="trial", values="value").loc[names].to_numpy()


def test_darwins_maize_has_its_textbook_p():
    heights = np.array([6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75.0])
    outcome = rank_tests.signed_rank(heights)
    assert outcome.p == 0.041259765625
    assert (outcome.direction, outcome.wins, outcome.losses) == (1, 13, 2)
    assert rank_tests.sign(heights).p == pytest.approx(stats.binomtest(13, 15).pvalue)


@settings(max_examples=15)
@given(st.lists(st.integers(-3, 3), min_size=2, max_size=7).filter(lambda d: sum(map(bool, d)) > 1))
def test_tied_pairs_agree_with_listing_every_sign(differences):
    unequal = [one for one in differences if one]
    expected = stats.wilcoxon(unequal, method=stats.PermutationMethod()).pvalue
    assert rank_tests.signed_rank(np.array(differences, float)).p == pytest.approx(expected)


@pytest.mark.parametrize(("count", "method"), [(40, "exact"), (200, "approx")])
def test_larger_samples_agree_with_scipy(count, method):
    first, second = np.random.default_rng(count).normal([[0.3], [0]], size=(2, count))
    expected = stats.wilcoxon(first, second, correction=True, method=method).pvalue
    assert rank_tests.signed_rank(first - second).p == pytest.approx(expected)
    first, second = first.round(), second.round()[5:]
    outcome, expected = rank_tests.rank_sum(first, second), stats.mannwhitneyu(first, second)
    assert outcome.p == pytest.approx(expected.pvalue, rel=0.05 if method == "exact" else 1e-9)
    assert outcome.win_share == pytest.approx(expected.statistic / (count * (count - 5)))


def test_a_few_differences_among_ties_are_not_significant():
    assert rank_tests.signed_rank(np.array([1.0] * 4 + [0] * 96)).p == 0.125
    assert rank_tests.rank_sum(np.ones(3), np.zeros(3)).p == pytest.approx(0.1)
    assert rank_tests.signed_rank(np.zeros(9)).p == rank_tests.sign(np.zeros(9)).p == 1
    assert rank_tests.rank_sum(np.ones(9), np.ones(1)).p == 1


def test_holm():
    assert rank_tests.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert rank_tests.holm([0.2, 0.001], family_size=10) == pytest.approx([1, 0.01])


def test_intervals_agree_with_scipy():
    for hits in 0, 7, 20:
        found = clopper_pearson(np.array(hits / 20), np.array(20))
        assert (found.low, found.high) == pytest.approx(stats.binomtest(hits, 20).proportion_ci())
    first, second = np.random.default_rng(0).normal(size=(2, 9)) * [[1], [4]]
    second = second[:5]
    sides = [[one.mean(), stats.sem(one), len(one)] for one in (first, second)]
    found = pooled(SampleMeans(*np.array(sides).T), np.zeros(2))
    welch = stats.ttest_ind(first, -second, equal_var=False).confidence_interval()
    assert (2 * found.low, 2 * found.high) == pytest.approx(welch)


def test_on_one_game_trials_of_one_seed_are_paired():
    run = swept(GAME, PAIR)
    [found] = Comparisons(results := Results([run])).overall()
    [few], [many] = values_of(run, PAIR[1]), values_of(run, PAIR[0])
    assert (found.winner, found.outcome) == (0, rank_tests.signed_rank(many - few))
    value = results.mean_value(results.games_run)
    assert (value.low[0], value.high[0]) == pytest.approx(
        stats.ttest_1samp(many, 0).confidence_interval()
    )


def test_on_one_game_other_seeds_are_independent_samples():
    runs = swept(GAME, "random", "a", trials=30), swept(GAME, "random", "b", trials=20, seed=1)
    [found] = Comparisons(Results(runs)).overall()
    assert found.outcome == rank_tests.rank_sum(*(values_of(run, "random")[0] for run in runs))


def test_instances_and_not_their_sizes_are_the_sample():
    games = [csg.random_game(n, 6, 8, instance=i) for i in range(7) for n in (10, 14, 18)]
    run = swept(games, PAIR)
    values = np.array([values_of(run, label) for label in PAIR])
    gaps = (1 - values.mean(axis=2) / values.max(axis=(0, 2))).reshape(2, 7, 3).mean(axis=2)
    [found] = Comparisons(results := Results([run])).overall()
    assert (found.instances, found.outcome.pairs) == (7, 7)
    assert found.outcome.p == pytest.approx(stats.wilcoxon(*gaps).pvalue)
    gap = results.mean_gap(results.games_run)
    expected = stats.ttest_1samp(gaps[0], 0).confidence_interval()
    assert (gap.low[0], gap.high[0]) == pytest.approx(expected)
    # For two settings, Cousineau and Morey's errors add up to the paired difference's.
    contrast = results.within_instance_gap([0, 1])
    assert np.hypot(*contrast.sem) == pytest.approx(stats.sem(gaps[0] - gaps[1]))
    [series] = size_series(results, "n")
    assert (series.sizes, list(map(len, series.points))) == ([10, 14, 18], [7, 7, 7])


def test_copies_of_a_game_are_one_instance():
    copies = [csg.SkillGame(GAME.owns.toarray(), GAME.needs.toarray(), name=n) for n in "abcdefg"]
    [found] = Comparisons(Results([swept(copies, PAIR)])).overall()
    assert found.instances == 1


def test_a_baseline_is_one_run_and_its_timeout_is_no_value():
    run = swept(game := csg.random_game(14, 2, 5), ["random", "fpta"], time_limit=60)
    [found] = Comparisons(results := Results([run])).overall()
    losses = int((values_of(run, "random") < csg.solve(game, method="fpta").value).sum())
    assert (found.winner, found.outcome.test, found.outcome.wins) == (1, "sign", losses)
    assert results.proven.all()
    assert np.isnan(results.mean_gap(results.games_run).low[1])

    stopped = Results([swept(game, ["random", "fpta"], "stopped", time_limit=0)])
    assert np.isnan(stopped.value.mean[0, 1])
    assert (stopped.success.mean[0, 1], stopped.proven[0]) == (0, False)
    assert not Comparisons(stopped).pairs


def test_one_algorithm_differs_from_itself_no_more_than_chance_allows():
    games = [csg.random_game(10, 4, 6, instance=instance) for instance in range(200)]
    runs = [swept(games, "random", str(seed), seed=seed, trials=20) for seed in (0, 1)]
    comparisons = Comparisons(Results(runs))
    positives = sum(one.outcome.p < 0.05 for one in comparisons.by_game())
    assert 0 < positives <= stats.binom.ppf(0.99, len(games), 0.05)
    assert {one.winner for one in [*comparisons.overall(), *comparisons.by_game()]} == {None}


def test_the_best_of_many_settings_is_corrected_for_every_pair():
    results = Results([swept(GAME, csg.grid(csg.BPSO, inertia=[0.5, 0.9, 1], c1=range(1, 7)))])
    found = Comparisons(results).overall()
    assert (len(found), found[0].family_size) == (17, 153)
    [grid] = parameter_grids(results)
    assert (grid.parameters, grid.levels(0)) == (["inertia", "c1"], [0.5, 0.9, 1])
    assert results.methods[grid.settings[0.9, 3]].title == "bpso:inertia=0.9,c1=3"


def test_the_error_of_time_is_across_batches():
    run = swept(GAME, "random", trials=40, batch_size=8)
    [found] = times(results := Results([run]), [results.games_run]).itertuples()
    batches = run.to_frame()["seconds"][::8]
    assert (found.trials, found.batches) == (40, 5)
    assert (found.mean, found.sem) == pytest.approx((batches.mean(), stats.sem(batches)))
    results = Results([swept(GAME, "random", "one", trials=8, batch_size=8)])
    assert np.isnan(times(results, [results.games_run])["sem"].item())


def test_convergence_is_the_mean_of_the_traces(monkeypatch):
    run = swept(GAME, ["random", "bpso:pop=7"], generations=30)
    monkeypatch.setattr(table_reader, "BLOCK_BYTES", 512)
    marks, gaps = convergence(results := Results([run]), results.games_run, [0, 1])
    for at, (label, first, last) in enumerate([("random", 20, 620), ("bpso:pop=7", 7, 217)]):
        traces = run.traces().groupby("algorithm").get_group(label)
        assert (marks[~np.isnan(gaps.mean[0, at])][[0, -1]] == [first, last]).all()
        for place in np.flatnonzero((marks >= first) & (marks <= last)):
            best = traces[traces["evaluations"] <= marks[place]].groupby("trial")["value"].max()
            own = 1 - best / results.best[0]
            found = gaps.mean[0, at, place], gaps.sem[0, at, place]
            assert found == pytest.approx((own.mean(), own.sem()), abs=1e-7)


def test_folders_match_games_by_content():
    def named(name, game):
        return csg.SkillGame(game.owns.toarray(), game.needs.toarray(), name=name)

    other = weighted_game(9, 3, 5)
    first = swept([named("x", GAME), named("y", other)], "random", "a")
    second = swept([named("z", GAME), named("y", weighted_game(8, 3, 5))], "random", "b")
    results = Results([first, second])
    assert [game.name for game in results.games] == ["x", "y (a)", "y (b)"]
    assert results.titles == ["random (a)", "random (b)"]
    [found] = Comparisons(results).overall()
    assert (found.games.tolist(), found.outcome.ties) == ([0], 12)

    parts = Results([swept(GAME, "random", "c"), swept(other, "random", "d")])
    assert [method.title for method in parts.methods] == ["random"]


@pytest.mark.parametrize("seed", range(6))
def test_mann_whitney_under_ties_agrees_with_every_permutation(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.integers(3, size=5).astype(float), rng.integers(1, 4, size=7).astype(float)
    expected = stats.mannwhitneyu(first, second, method=stats.PermutationMethod()).pvalue
    assert rank_tests.rank_sum(first, second).p == pytest.approx(expected)


@pytest.mark.parametrize(("small", "large", "misses"), [(5, 55, 2), (50, 50, 4), (300, 3000, 3)])
def test_mann_whitney_on_hits_and_misses_is_fishers_exact_test(small, large, misses):
    first = np.where(np.arange(small) < misses, 0.0, 1.0)
    second = np.where(np.arange(large) < 3, 0.0, 1.0)
    tail = stats.hypergeom.sf(misses - 1, small + large, misses + 3, small)
    assert rank_tests.rank_sum(first, second).p == pytest.approx(min(2 * tail, 1), rel=0.06)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("instances", [[0, 0, 0], [0, 1, 2]])
@pytest.mark.parametrize("scale", [1e-170, 1e150, 1e170])
def test_a_pooled_interval_scales_with_its_values(scale, instances):
    means, errors, trials = np.array([[1, 2, 4], [0.5, 0.1, 0.3], [5, 9, 7]])
    plain = pooled(SampleMeans(means, errors, trials), np.array(instances))
    scaled = pooled(SampleMeans(means * scale, errors * scale, trials), np.array(instances))
    assert np.array(scaled) / scale == pytest.approx(np.array(plain))
