"""Baselines and reference solves in a sweep."""

from pathlib import Path

import pytest

import csgtorch as csg
from csgtorch.display.report import writing
from csgtorch.experiments import solves
from csgtorch.experiments.store.tables import Reference
from csgtorch.solvers.solve import solutions_of
from tests.command_line import invoke
from tests.helpers import csv_rows, plain_value
from tests.kinds import brute_force
from tests.sweeping import (
    QUICK,
    QUIET,
    assert_refused,
    disk_full_after,
    other_kinds,
    sweep,
    tables,
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

AMPLE = "--time-limit", 300
MIXED = "-n", "11:12", "-a", "fpta", "-a", "bpso", "-a", "faa", *QUICK
DISPERSION = "sd", "sem", "ci_low", "ci_high"


@pytest.fixture
def solved(monkeypatch):
    """The game and method of each solve. The page, which takes seconds, is left out."""
    calls = []

    def solve(game, method="auto", **options):
        calls.append((game.n, method))
        return csg.solve(game, method=method, **options)

    def spied_solutions(games, method, request):
        calls.extend((game.n, method) for game in games)
        return solutions_of(games, method, request)

    monkeypatch.setattr(solves, "solve", solve)
    monkeypatch.setattr(solves, "solutions_of", spied_solutions)
    monkeypatch.setattr(writing, "report", lambda folder: folder / "report.html")
    return calls


def test_a_baseline_runs_once_and_has_no_variance(solved):
    rows = [row for row in sweep(*MIXED, *AMPLE) if row["algorithm"] != "bpso"]
    run = csg.SavedRun("out")
    games = {game.name: game for game in run.games()}
    assert len(rows) == len(solved) == 4
    for row in rows:
        assert (row["trial"], row["status"], row["evaluations"]) == ("0", "done", "")
        assert float(row["value"]) == plain_value(games[row["game"]], row["partition"].split())
    assert [one.get("baseline") for one in run.manifest["algorithms"]] == [True, None, True]
    assert (run.finished, run.trials_planned) == (True, 12)
    assert not run.manifest["paper_experiments"]
    first = csv_rows("out/summary.csv")[0]
    assert [first[key] for key in ("algorithm", "trials", *DISPERSION)] == ["fpta", "1", *[""] * 4]
    assert run.references().empty
    assert run.summary()["bound"].isna().all()

    sweep(*MIXED, "--trials", 6, "--time-limit", 301)
    assert (len(solved), csg.SavedRun("out").trials_done) == (4, 16)


def test_a_timeout_has_no_value_and_is_run_again_only_with_more_time(solved):
    printed = invoke("sweep", *MIXED, "--time-limit", 0, "--no-report", "--out", "out").stdout
    assert (printed.count("timeout"), printed.count("FAA-style")) == (4, 2)
    for row in csv_rows("out/trials.csv")[8:]:
        assert (row["status"], row["value"], row["partition"]) == ("timeout", "", "")
    first = csv_rows("out/summary.csv")[0]
    assert (first["trials"], first["mean"], first["best"]) == ("1", "", "")
    sweep(*MIXED, "--time-limit", 0, "--trials", 6)
    assert len(solved) == 4
    sweep(*MIXED, *AMPLE, "--trials", 6)
    sweep(*MIXED, *AMPLE, "--trials", 6, out="whole")
    assert tables("out") == tables("whole")
    assert csg.SavedRun("out").manifest["trials_done"] == 16


def test_many_games_show_how_many_timed_out():
    arguments = "-n", "11:23", "-a", "fpta", "-a", "bpso", *QUICK, "--time-limit", 0, "--no-report"
    lines = invoke("sweep", *arguments).stdout.splitlines()
    assert "timeouts" in lines[0]
    assert lines[3].split() == ["fpta", "13", "13", ">0.00"]


def test_baselines_alone_join_a_folder_of_any_backend():
    sweep("-n", 5, "-a", "bpso", "--backend", "tensor", *QUICK)
    sweep("-n", 5, "-a", "FPTA", *QUICK, *AMPLE, "--scheduler", "tcp://127.0.0.1:0")
    assert csg.SavedRun("out").manifest["backend"] == "tensor"
    assert_refused(["-n", 5, "-a", "bde", *QUICK, "--out", "out"], "the folder's is tensor")


def test_python_takes_algorithms_as_they_are_typed():
    games, options = [csg.random_game(n, 2, 5) for n in (11, 12)], {"trials": 4, "generations": 10}
    csg.sweep(games, ["fpta", csg.BPSO(), "faa"], out="python", time_limit=300, **options, **QUIET)
    sweep(*MIXED, *AMPLE)
    assert tables("python") == tables("out")
    run = csg.sweep(games, {"tree": "fpta", "b": "bpso:c1=1"}, out="out", **options, **QUIET)
    assert [one["name"] for one in run.manifest["algorithms"][3:]] == ["fpta", "bpso"]
    with pytest.raises(csg.InputError, match="'tree' was fpta and is now faa"):
        csg.sweep(games, {"tree": "faa"}, out="out", **options, **QUIET)


@pytest.mark.parametrize(
    ("spec", "message"), [("fpta:x=1", "takes no parameters"), ("ftpa", "did you mean 'fpta'")]
)
def test_a_mistyped_baseline(spec, message):
    assert_refused(["-n", 5, "-a", spec], message)


def test_a_baseline_refuses_other_kinds_before_anything_runs():
    csg.save(other_kinds()[1], "voting.json")
    assert_refused(["voting.json", "-n", 5, "-a", "bpso", "-a", "faa"], "'voting' is a voting game")


def test_each_game_is_solved_once_and_again_only_if_open_with_more_time(solved):
    arguments = "-n", "15:16", "-m", 9, "-a", "bpso", *QUICK
    for _ in range(2):
        sweep(*arguments, "--time-limit", 0, report=True)
    assert solved == [(15, "auto"), (16, "auto")]
    assert not csg.SavedRun("out").references()["optimal"].any()
    for seconds in 300, 301:
        sweep(*arguments, "--time-limit", seconds, report=True)
    assert len(solved) == 4
    assert Path("out/references.csv").read_text().count("\n") == 3
    sweep(*arguments, "--trials", 5)  # with no report, they are kept

    run = csg.SavedRun("out")
    pairs = zip(run.references().itertuples(), csv_rows("out/summary.csv"), strict=True)
    for game, (reference, row) in zip(run.games(), pairs, strict=True):
        assert (reference.optimal, reference.time_limit) == (True, 300)
        assert reference.value == plain_value(game, reference.partition.split())
        assert float(row["best"]) < float(row["best_known"]) == reference.value
        assert float(row["bound"]) == reference.bound


def test_other_kinds_are_solved_too(solved):
    games, options = other_kinds(), {"trials": 2, "generations": 1, "threads": 1}
    run = csg.sweep(games, "random", out="out", time_limit=300, progress=False, **options)
    optima = [float(brute_force(game)) for game in games]
    assert run.summary()["best_known"].tolist() == run.references()["bound"].tolist() == optima


def test_a_longer_solve_that_does_worse_loses_nothing():
    earlier, later = (
        Reference("g", 7, 9, False, 1, 1, "0 1"),
        Reference("g", 6, 8, False, 2, 2, "0"),
    )
    assert later.merged(earlier) == Reference("g", 7, 8, False, 2, 2, "0 1")


def test_a_reference_that_was_cut_in_mid_row_is_solved_again(solved):
    sweep(*MIXED, *AMPLE, report=True)
    file = Path("out/references.csv")
    first_rows = file.read_bytes().splitlines()[:2]
    file.write_bytes(file.read_bytes()[:-3])
    assert len(csg.SavedRun("out").references()) == 1
    solved.clear()
    sweep(*MIXED, *AMPLE, report=True)
    assert (solved, file.read_bytes().splitlines()[:-1]) == ([(12, "auto")], first_rows)


def test_a_disk_that_fills_at_any_write_while_timeouts_are_run_again(solved):
    sweep(*MIXED, *AMPLE, out="whole", report=True)
    for writes in 3, 4, 5, 6, 13, 14, 15:
        out = str(writes)
        sweep(*MIXED, "--time-limit", 0, "--trials", 2, out=out)
        sweep(*MIXED, "--time-limit", 0, out=out)
        with disk_full_after(writes):
            invoke("sweep", *MIXED, *AMPLE, "--out", out, status=1)
        sweep(*MIXED, *AMPLE, out=out, report=True)
        assert tables(out) == tables("whole")
