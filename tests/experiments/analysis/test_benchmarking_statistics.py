"""Fixed-target results, ranks, effect sizes and the IOHprofiler export, against other libraries."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import csgtorch as csg
from csgtorch.experiments import ioh
from csgtorch.experiments.analysis import rank_tests
from csgtorch.experiments.analysis.anytime import TARGETS, Runtimes, targets_reached
from csgtorch.experiments.analysis.comparisons import Comparisons
from csgtorch.experiments.analysis.designs import by_size, size_series
from csgtorch.experiments.analysis.friedman import _tested, friedman
from csgtorch.experiments.analysis.results import Results
from csgtorch.experiments.ioh import check_ioh, write_ioh
from csgtorch.experiments.store import table_reader
from tests.experiments.analysis.test_statistics import GAME, PAIR, swept, values_of
from tests.helpers import ROOT, weighted_game

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

THREE = [*PAIR, "random:rows=3"]


def exported(results, **options):
    """What iohinspector loads: a row for each run, and one for each line of the data files."""
    import iohinspector

    check_ioh(results, Path("ioh"))
    write_ioh(results, Path("ioh"))
    manager = iohinspector.DataManager()
    manager.add_folder("ioh")
    return manager.overview, manager.load(include_meta_data=True, **options)


def test_a_gap_that_equals_a_target_reaches_it():
    gaps = np.array([0.6, 0.5, (1 - 0.9) / 1, (0.3 - 0.27) / 0.3, 0.1001, 1e-15, 0])
    assert targets_reached(gaps).tolist() == [0, 1, 3, 3, 2, 9, 10]


def test_ert_agrees_with_iohinspector():
    from iohinspector.metrics import aggregate_running_time

    results = Results([swept(GAME, PAIR, trials=30, generations=40)])
    ert, success = Runtimes(results, [0, 1]).ert(np.array([0]))
    _, data = exported(results, monotonic=True)
    assert ((success > 0) & (success < 1)).any()
    for at, target in enumerate(TARGETS):
        value = results.best[0] * (1 - target) - 1e-9
        found = aggregate_running_time(
            data, f_min=value, f_max=2 * value, scale_f_log=False, eval_max=820, maximization=True
        )
        found = found.loc[found["raw_y"] == found["raw_y"].min()].set_index("algorithm_name")
        assert ert[:, at] == pytest.approx(found.loc[PAIR, "ERT"].to_numpy())
        assert success[:, at] == pytest.approx(found.loc[PAIR, "success_ratio"].to_numpy())


@pytest.mark.parametrize("options", [{}, {"patience": 60}])
def test_runtimes_are_those_of_the_traces(options, monkeypatch):
    """One instance has two sizes, and counts as much as the other."""
    monkeypatch.setattr(table_reader, "BLOCK_BYTES", 700)
    games = [csg.random_game(12, 4, 6), csg.random_game(14, 4, 6), GAME]
    run = swept(games, PAIR, trials=6, generations=12, **options)
    results, traces, trials = Results([run]), run.traces(), run.to_frame()
    runtimes = Runtimes(results, [0, 1])
    for method, label in enumerate(PAIR):
        hits, spent = np.full((3, 6, len(TARGETS)), np.inf), np.zeros((3, 6, 1))
        for at, game in enumerate(games):
            for row in traces[
                (traces["game"] == game.name) & (traces["algorithm"] == label)
            ].itertuples():
                reached = row.value >= results.best[at] * (1 - TARGETS) - 1e-9
                hits[at, row.trial] = np.fmin(
                    hits[at, row.trial], np.where(reached, row.evaluations, np.inf)
                )
            own = trials[(trials["game"] == game.name) & (trials["algorithm"] == label)]
            spent[at, own["trial"], 0] = own["evaluations"]
        with np.errstate(divide="ignore"):
            expected = np.minimum(hits, spent).sum(axis=(0, 1)) / np.isfinite(hits).sum(axis=(0, 1))
        assert runtimes.ert(np.arange(3))[0][method] == pytest.approx(expected)
        ecdfs = [np.mean(one.ravel()[:, None] <= runtimes.points, axis=0) for one in hits]
        assert runtimes.ecdf[method] == pytest.approx(np.average(ecdfs, 0, [1, 1, 2]))
        grid = np.geomspace(1, trials["evaluations"].max(), 20_000)
        areas = [np.mean(one.ravel()[:, None] <= grid) for one in hits]
        assert runtimes.area[method] == pytest.approx(np.average(areas, 0, [1, 1, 2]), abs=1e-4)


@pytest.mark.parametrize("monotonic", [False, True])
def test_iohinspector_loads_a_run_for_each_trial(monotonic, monkeypatch):
    monkeypatch.setattr(table_reader, "BLOCK_BYTES", 500)
    foes = csg.GraphGame(
        range(9), [(a, b, -1.5) for a in range(9) for b in range(a)], name='a/"b"[]'
    )
    games = [
        GAME,
        foes,
        csg.random_game(2, 1, 40),
        csg.SkillGame([[1]], [[1]], [1e-20], name="tiny"),
    ]
    run = swept(games, {"=x []": csg.RandomSearch(), "ga": csg.GA()}, trials=5, patience=40)
    overview, data = exported(Results([run]), monotonic=monotonic)
    keys = ["function_name", "algorithm_name", "run_id"]
    runs = overview.to_pandas().sort_values(keys)
    trials = run.to_frame().sort_values(["game", "algorithm", "trial"])
    assert runs[[*keys[:2], "evals", "best_y"]].to_numpy().tolist() == (
        trials[["game", "algorithm", "evaluations", "value"]].to_numpy().tolist()
    )
    assert data.to_pandas().groupby(keys)["raw_y"].max().tolist() == trials["value"].tolist()


def test_at_equal_time_a_runtime_is_its_evaluations_at_the_measured_rate():
    run = swept(GAME, "random", generations=None, seconds=0.001)
    results, trials = Results([run]), run.to_frame()
    first_hits = (
        run.traces().query(f"value >= {results.best[0] / 2}").groupby("trial")["evaluations"].min()
    )
    spent = first_hits.reindex(trials["trial"]).fillna(trials["evaluations"].max()).sum()
    rate = trials["evaluations"].sum() / (1000 * trials["seconds"].sum())
    ert, _ = Runtimes(results, [0]).ert(np.array([0]))
    assert ert[0, 0] == pytest.approx(spent / rate / len(first_hits))


def test_an_export_replaces_only_an_export():
    exported(Results([swept(GAME, PAIR)]))
    overview, _ = exported(Results([csg.SavedRun("out")], ["random"]))
    assert (len(overview), set(overview["algorithm_name"])) == (12, {"random"})
    Path("ioh/algorithm-1/notes.txt").touch()
    for folder, cause in (
        ("ioh", "other files"),
        ("out", "other files"),
        ("out/trials.csv/x", "cannot write"),
    ):
        with pytest.raises(csg.InputError, match=cause):
            csg.report("out", ioh=folder)
    assert Path("ioh/algorithm-1/notes.txt").exists()
    with pytest.raises(csg.InputError, match="needs trials of a search"):
        csg.report(swept(GAME, "faa", "baseline"), ioh="new")


def test_a_released_folder_is_exported_without_its_baselines():
    shutil.copytree(ROOT / "tests/experiments/run_folders/format-1", "old")
    run = csg.SavedRun("old")
    overview, _ = exported(Results([run]))
    assert len(overview) == run.to_frame()["evaluations"].count() < run.trials_done


@pytest.mark.filterwarnings("ignore")  # autorank tests a constant column for normality
def test_ranks_and_the_critical_difference_agree_with_autorank():
    from autorank import autorank

    run = swept(csg.random_games(14, n=14, m=8, r=8), THREE, trials=3)
    means = pd.DataFrame({at: values_of(run, label).mean(axis=1) for at, label in enumerate(THREE)})
    expected = autorank(means.rename(columns=str), force_mode="nonparametric")
    found = friedman(Results([run]))
    assert (found.unit, found.blocks) == ("instance", 14)
    assert found.ranks.rename(str).to_dict() == pytest.approx(expected.rankdf["meanrank"].to_dict())
    assert stats.chi2.sf(found.statistic, 2) == pytest.approx(expected.pvalue)
    assert found.p < 0.001
    assert found.critical_difference == pytest.approx(expected.cd, rel=1e-3)
    apart = np.abs(np.subtract.outer(*[found.ranks.sort_index().to_numpy()] * 2))
    significant = found.nemenyi.sort_index().sort_index(axis=1).to_numpy() < 0.05
    assert significant.any()
    assert (significant == (apart > found.critical_difference)).all()


def test_on_one_instance_friedmans_blocks_are_the_trials_of_searches():
    run = swept(GAME, [*THREE, "faa"], time_limit=60)
    found = friedman(Results([run]))
    expected = stats.friedmanchisquare(*(values_of(run, label)[0] for label in THREE))
    assert (found.unit, found.blocks, sorted(found.ranks.index)) == ("trial", 12, [0, 1, 2])
    assert found.statistic == pytest.approx(expected.statistic)
    assert friedman(Results([run], PAIR)) is None
    assert friedman(Results([swept(csg.random_game(4, 1, 40), THREE, "ties")])).p == 1


@pytest.mark.parametrize("instances", [1, 7])
def test_a12_is_mann_and_whitneys_u_in_each_game(instances):
    run = swept(csg.random_games(instances, n=14, m=8, r=8), ["random:rows=6", "random:rows=7"])
    results = Results([run])
    [found] = Comparisons(results).overall()
    first, second = (values_of(run, results.titles[one]) for one in (found.first, found.second))
    expected = stats.mannwhitneyu(first, second, axis=1).statistic.mean() / 12**2
    assert found.a12 == pytest.approx(expected)
    assert found.a12 != pytest.approx(found.outcome.win_share)


def test_holm_agrees_with_statsmodels():
    from statsmodels.stats.multitest import multipletests

    p = np.random.default_rng(0).random(12) ** 4
    assert rank_tests.holm(p) == pytest.approx(multipletests(p, method="holm")[1])


def test_a_selection_keeps_its_gaps_and_its_traces():
    run = swept(GAME, THREE)
    whole, chosen = Results([run]), Results([run], ["*=3", "random:rows=4"], {"*=4": "RS"})
    assert chosen.titles == ["random:rows=3", "RS"]
    assert chosen.max_value.max() < whole.best[0]
    assert (chosen.gap.mean == whole.gap.mean[:, [2, 1]]).all()
    assert Runtimes(chosen, [0, 1]).area == pytest.approx(Runtimes(whole, [2, 1]).area)


def test_own_games_form_series_whatever_their_other_sizes():
    sizes = [(6, 2, 3), (6, 3, 3), (8, 4, 3), (9, 5, 3)]
    games = [weighted_game(*size) for size in sizes]
    for at, game in enumerate(games):
        game.name = f"game {at}"
    results = Results([swept(games, "random", trials=2)])
    [series] = size_series(results, "n")
    assert (series.title, series.sizes) == ("r = 3, own skill games, pooled over m", [6, 8, 9])
    assert [point.tolist() for point in series.points] == [[0, 1], [2], [3]]
    assert size_series(results, "r") == []
    titles = [group.title for group in by_size(results, results.games_run, 3)]
    assert titles == ["n = 6, m = 2–3", "n = 8, m = 4", "n = 9, m = 5"]


@pytest.mark.parametrize("all_tied", [0, 20, 500])
def test_friedmans_p_is_exact_for_few_blocks_that_differ(all_tied):
    """One of three wins all three blocks with chance 3 × (1/3)³."""
    gaps = pd.DataFrame([[0, 1, 1]] * 3 + [[0, 0, 0]] * all_tied)
    assert _tested(gaps, "instance").p == pytest.approx(1 / 9)


def test_friedmans_seeded_permutations_repeat_and_approach_chi_squared():
    gaps = pd.DataFrame(np.random.default_rng(0).normal([0, 0.1, 0.3, 0.3], size=(80, 4)))
    expected = stats.friedmanchisquare(*gaps.to_numpy().T).pvalue
    assert _tested(gaps, "trial").p == _tested(gaps, "trial").p == pytest.approx(expected, rel=0.15)


def test_the_export_takes_the_numpy_integers_that_pandas_2_groups_by():
    results, zero = Results([swept(GAME, PAIR, trials=2)]), np.int64(0)
    assert json.loads("".join(ioh._description(results, zero, zero, [])))["function_id"] == 1
