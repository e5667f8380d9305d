"""Reading folders: those of every released format, and those that were left unfinished."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import csgtorch as csg
from csgtorch.experiments.store import table_reader
from csgtorch.experiments.store.manifest import FORMAT_VERSION
from tests.command_line import invoke
from tests.helpers import csv_rows, plain_value
from tests.sweeping import assert_refused, contents, sweep

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

# Never rewritten: a new format gets a new folder beside these.
FORMATS = Path(__file__).parents[1] / "run_folders"


@pytest.fixture
def folder():
    return Path(shutil.copytree(FORMATS / "format-1", "out"))


def change_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_opens(version):
    path = FORMATS / f"format-{version}"
    run = csg.SavedRun(path)
    assert run.manifest["format_version"] == version
    assert (run.finished, run.trials_planned) == (True, 42)
    games = {game.name: game for game in run.games()}
    for row in run.to_frame().itertuples():
        if row.status == "done":
            assert row.value == plain_value(games[row.game], row.partition.split())
        else:
            assert (row.algorithm, pd.isna(row.value), row.partition) == ("fpta", True, "")
        assert row.instance == games[row.game].instance
    assert set(run.to_frame()["status"]) == {"done", "timeout"}
    assert run.references()["game"].tolist() == list(games)
    for row in run.references().itertuples():
        assert row.bound >= row.value == plain_value(games[row.game], row.partition.split())
    assert len(run.traces()) == len(csv_rows(path / "traces.csv"))
    stored = pd.read_csv(path / "summary.csv")
    pd.testing.assert_frame_equal(run.summary()[stored.columns], stored, check_dtype=False)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_is_reported_on(version):
    page = csg.report(FORMATS / f"format-{version}", out="pages").read_text(encoding="utf-8")
    assert "FAA-style" in page
    assert "unfinished" not in page.lower()


def test_an_unfinished_folder_is_reported_as_one_until_a_sweep_ends_it(caplog):
    arguments = "-n", 5, "-a", "bpso", "--trials", 3, "--generations", 2
    sweep(*arguments)
    os.truncate("out/trials.csv", Path("out/trials.csv").stat().st_size - 3)
    page = Path("out/report.html")
    invoke("report", "out")
    assert "unfinished" in page.read_text(encoding="utf-8").lower()
    sweep(*arguments)
    assert "lacks the new trials" in caplog.text
    assert f"Report: {page}" in invoke("sweep", *arguments, "--out", "out").stdout
    assert "unfinished" not in page.read_text(encoding="utf-8").lower()


def test_a_stored_folder_can_be_extended(folder):
    games = (folder / "games").iterdir()
    assert len(sweep(*games, "-a", "bpso", "--trials", 5, "--generations", 20, "--pop", 4)) == 45


def test_a_newer_format_is_refused(folder):
    change_manifest(folder, lambda manifest: manifest.update(format_version=FORMAT_VERSION + 1))
    with pytest.raises(csg.InputError, match="upgrade csgtorch"):
        csg.SavedRun(folder)
    assert_refused(["-n", 5, "--out", folder], "upgrade csgtorch")


def test_a_killed_folder_is_read_as_far_as_it_is_valid_and_left_alone(folder):
    whole = csg.SavedRun(FORMATS / "format-1")
    lines = (folder / "trials.csv").read_bytes().splitlines(keepends=True)
    (folder / "trials.csv").write_bytes(b"".join(lines[:7]) + lines[7][:-3])
    before = contents(folder)
    run = csg.SavedRun(folder)
    assert (run.finished, run.trials_done, run.trials_planned) == (False, 6, 42)
    assert run.to_frame().equals(whole.to_frame().head(6))
    key = ["game", "algorithm", "trial"]
    assert run.traces().equals(whole.traces().merge(run.to_frame(key)))
    assert run.summary()["trials"].tolist() == [4, 2]
    assert run.summary()["mean"][1] == pytest.approx(run.to_frame()["value"][4:].mean())
    assert len(run.games()) == 3
    assert contents(folder) == before
    assert not list(folder.glob("*.lock"))


def test_a_folder_with_only_its_manifest(folder):
    for table in folder.glob("*.csv"):
        table.unlink()
    run = csg.SavedRun(folder)
    assert (run.trials_done, run.trials_planned) == (0, 42)
    assert run.summary().empty
    assert list(run.traces()) == ["game", "algorithm", "trial", "evaluations", "value"]


def test_a_reader_keeps_to_what_was_there_when_it_opened():
    sweep("-n", 5, "-a", "bpso", "--trials", 2)
    run = csg.SavedRun("out")
    sweep("-n", 6, "-a", "random", "--trials", 2)
    assert (len(run.to_frame()), set(run.traces()["algorithm"])) == (2, {"bpso"})


def test_chunks_hold_the_chosen_columns_and_whole_traces(folder, monkeypatch):
    run = csg.SavedRun(folder)
    trials, traces = run.to_frame(), run.traces()
    monkeypatch.setattr(table_reader, "BLOCK_BYTES", 40)  # shorter than some rows
    chunks = list(run.trial_chunks(["value", "game"]))
    assert len(chunks) > 10
    joined = pd.concat(chunks, ignore_index=True)
    assert joined["game"].cat.categories.tolist() == [game.name for game in run.games()]
    assert joined.astype({"game": str}).equals(trials[["value", "game"]])
    key = ["game", "algorithm", "trial"]
    assert len(traces) > len(trials)
    traced = trials["evaluations"].count()
    assert sum(len(chunk.drop_duplicates()) for chunk in run.trace_chunks(key)) == traced
    assert run.traces().equals(traces)
    with pytest.raises(csg.InputError, match="did you mean 'value'"):
        run.trial_chunks(["values"])


def test_a_game_file_that_was_changed(folder):
    first, second, _ = sorted((folder / "games").iterdir())
    shutil.copy(first, second)
    with pytest.raises(csg.InputError, match="is no longer the game"):
        csg.SavedRun(folder).games()
