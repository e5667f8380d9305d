"""Stop rules, equal time and other kinds of game, in a sweep and its report."""

import json
from pathlib import Path

import pytest

import csgtorch as csg
from csgtorch.engine.job import Job
from csgtorch.engine.per_game import Target
from csgtorch.experiments.store.fingerprint import bytecode_hash
from tests.command_line import invoke
from tests.helpers import csv_rows
from tests.own_algorithm import HillClimber, Peeker
from tests.sweeping import QUIET, assert_refused, sweep, tables

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

GAMES = "-n", "9,12", "-m", 5, "-r", 8, "--trials", 4


def edit_manifest(change):
    manifest = json.loads(Path("out/manifest.json").read_text("utf-8"))
    change(manifest)
    Path("out/manifest.json").write_text(json.dumps(manifest), "utf-8")


def lose_trials():
    lines = Path("out/trials.csv").read_bytes().splitlines(keepends=True)
    Path("out/trials.csv").write_bytes(b"".join(lines[:4]))


def report_text():
    return " ".join(Path("out/report.html").read_text("utf-8").split())


def test_a_share_of_the_best_known_is_recorded_and_kept(monkeypatch):
    arguments = *GAMES, "-a", "anneal", "-a", "tabu", "--target", "90%"
    rows = sweep(*arguments)
    run = csg.SavedRun("out")
    optima = {game.name: csg.solve(game).value for game in run.games()}
    assert run.manifest["targets"] == pytest.approx({k: 0.9 * v for k, v in optima.items()})
    assert all(float(row["value"]) >= 0.9 * optima[row["game"]] for row in rows)
    assert max(int(row["evaluations"]) for row in rows) < 10_020

    # A later solve may find more, but the folder's trials must share one target.
    Path("out/references.csv").unlink()
    monkeypatch.setattr(Target, "value", lambda *_: 0)
    assert sweep(*arguments, "--trials", 5)[:16] == rows
    assert csg.SavedRun("out").manifest["targets"] == run.manifest["targets"]
    assert all(float(row["value"]) >= 0.9 * optima[row["game"]] for row in sweep(*arguments))


@pytest.mark.slow
@pytest.mark.parametrize("workers", [(), ("--workers", 1)], ids=["local", "dask"])
def test_stop_rules_give_the_trials_of_run(workers):
    rows = sweep(*GAMES, "-a", "bpso", "--target", 8, "--patience", 100, *workers)
    trials = csg.run(csg.SavedRun("out").games(), csg.BPSO(), trials=4, target=8, patience=100)
    rows.sort(key=lambda row: (int(row["n"]), row["trial"]))
    assert [int(row["evaluations"]) for row in rows] == trials.evaluations.flatten().tolist()
    assert trials.evaluations.unique().numel() > 1


@pytest.mark.slow
@pytest.mark.parametrize("workers", [(), ("--workers", 1)], ids=["local", "dask"])
def test_piloted_budgets_are_recorded_so_that_trials_resume(workers, monkeypatch):
    arguments = *GAMES, "-a", "anneal", "-a", "tabu", "--seconds", 0.003
    rows, whole = sweep(*arguments, *workers), tables("out")
    budgets = {one["label"]: one["budgets"] for one in csg.SavedRun("out").manifest["algorithms"]}
    assert all(int(row["evaluations"]) == budgets[row["algorithm"]][row["game"]] for row in rows)
    monkeypatch.setattr(Job, "pilot", None)
    lose_trials()
    sweep(*arguments, "--threads", 1)
    assert tables("out") == whole


def test_only_new_pairs_are_piloted_and_on_the_same_machine(monkeypatch):
    budgets = iter([100, 200])
    monkeypatch.setattr(Job, "pilot", lambda *_: next(budgets))
    common = "-n", 6, "--trials", 1, "--seconds", 1, "--threads", 1, "-a", "anneal"
    sweep(*common)
    rows = sweep(*common, "-a", "tabu", report=True)
    assert [row["evaluations"] for row in rows] == ["100", "200"]
    assert "Equal time: a trial had 1 s" in report_text()
    assert "nequal budgets" not in report_text()
    edit_manifest(lambda manifest: manifest["pilot"].update(device_name="another"))
    assert_refused([*common, "-a", "ga", "--out", "out"], "budgets were timed on another")
    edit_manifest(lambda manifest: manifest["algorithms"][0]["budgets"].update(x="many"))
    assert_refused([*common, "--out", "out"], "is damaged: 'many' is no budget")


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ((), ("--target", 3), "the target was none and is now 3"),
        (("--target", "best"), ("--target", "99.5%"), "the target was best and is now 99.5%"),
        (("--patience", 50), (), "the patience was 50 and is now none"),
        ((), ("--seconds", 0.5), "was 10020 evaluations and is now 0.5 seconds"),
    ],
)
def test_a_folder_keeps_its_rules(first, second, message):
    common = "-n", 5, "-a", "random", "--trials", 1
    sweep(*common, *first)
    assert_refused([*common, *second, "--out", "out"], message)


def test_the_report_tells_stopped_trials_from_unequal_budgets():
    game, options = csg.random_game(12, 5, 8), {"trials": 6, "progress": False}
    csg.sweep(game, [csg.Anneal(), csg.BPSO()], out="out", target="best", **options)
    assert "Trials stopped early, by target best" in report_text()
    means = csg.SavedRun("out").to_frame().groupby("algorithm")["evaluations"].mean().round()
    shown = {
        row["algorithm"]: float(row["evaluations"]) for row in csv_rows("out/tables/ranking.csv")
    }
    assert shown == means.to_dict() != dict.fromkeys(shown, 10_020)
    assert "nequal budgets" not in report_text()
    peeked = csg.sweep(game, [Peeker(), csg.BPSO()], out="peeked", generations=4, **options)
    assert "Unequal budgets" in (peeked.path / "report.html").read_text("utf-8")
    assert set(peeked.to_frame()["evaluations"]) == {100, 100 + 2 + 5 * 83}


@pytest.mark.slow
def test_workers_learn_that_a_search_makes_no_bits():
    options = {"trials": 40, "generations": 1, "workers": 1, **QUIET}
    run = csg.sweep(csg.random_game(100, 3, 3), HillClimber(), out="out", **options)
    assert len(run.batches()) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["threshold", "voting", "graph", "flow"])
def test_a_sweep_draws_the_games_that_generate_writes(kind):
    options = "--instances", 2, "--game-seed", 3, "--trials", 2, "--generations", 3
    rows = sweep("--kind", kind, "-n", "6,8", "-a", "anneal", *options, report=True)
    assert sorted({row["instance"] for row in rows}) == ["0", "1"]
    invoke("generate", "--kind", kind, "-n", 8, "--seed", 3, "--instance", 1, "--out", "one.json")
    games = csg.SavedRun("out").games()
    assert (len(games), games[-1].digest) == (4, csg.load("one.json").digest)
    assert "4 games (2 instances)" in report_text()


@pytest.mark.parametrize(("kind", "name"), [("skill", "n30-m2-r5"), ("graph", "graph-n30")])
def test_several_densities(kind, name):
    sizes = ("-n", 30) * (kind == "skill")
    sweep("--kind", kind, *sizes, "--density", "0.2, 0.5,.2", "-a", "ga", "--trials", 1)
    assert [row["game"] for row in csv_rows("out/summary.csv")] == [f"{name}-d0.2", name]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--target", "high"], "the target must be a number, best, or a percentage"),
        (["--target", "nan"], "the target must be a number"),
        (["--patience", 0], "patience"),
        (["--seconds", 1, "--evaluations", 100], "give either evaluations or seconds, not both"),
        (["--seconds", -1], "seconds"),
        (["--density", "0.2;0.5"], "write it as 0.5 or 0.2,0.5"),
        (["--density", "0.2,7"], "density"),
        (["--kind", "voting", "--density", 0.2], "no density"),
        (["--kind", "graph", "-m", 3], "no tasks or skills"),
        (["-a", "ga:initialiser=none"], "unknown initialiser"),
    ],
)
def test_bad_flags_are_refused(arguments, message):
    assert_refused(["-n", 5, *arguments], message)


def test_a_folder_from_before_a_search_had_its_kernel_extends():
    sweep("-n", 5, "-a", "anneal", "--trials", 1)
    edit_manifest(lambda manifest: manifest["algorithms"][0].update(backend="tensor+kernels"))
    assert len(sweep("-n", 5, "-a", "anneal", "--trials", 2)) == 2


def test_an_initialiser_is_part_of_a_fingerprint():
    one, other = (lambda step: csg.initial_partitions(step, 2)), (lambda step: step.start)
    assert bytecode_hash(csg.GA(initialiser=one)) != bytecode_hash(csg.GA(initialiser=other))
