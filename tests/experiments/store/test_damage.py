"""Run folders that are damaged, empty, or on a disk with no locks."""

import errno
import json
import os
import re
import shutil
from pathlib import Path
from unittest.mock import patch

import pytest

import csgtorch as csg
from csgtorch.experiments.store import table_reader
from csgtorch.experiments.store.lock import LOCK, locked_folder
from tests.command_line import invoke
from tests.sweeping import QUICK, assert_refused, sweep, tables

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

SWEEP = "-n", "5:7", *QUICK, "--batch-size", 2, "--target", "best"  # it writes every table
TABLES = "trials", "traces", "batches", "references"


def overwrite_the_middle(name, content):
    with Path(f"out/{name}.csv").open("r+b") as file:
        file.seek(middle := file.seek(0, os.SEEK_END) // 2)
        file.write(content)
    return middle


def change_manifest(**changes):
    path = Path("out/manifest.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def assert_resumes():
    with patch("csgtorch.display.report.writing.report"):  # only its solves are wanted
        sweep(*SWEEP, report=True)
    assert tables("out") == tables("whole")
    run, whole = csg.SavedRun("out"), csg.SavedRun("whole")
    assert run.finished
    assert run.solved.keys() == whole.solved.keys()
    assert not any(b"\0" in Path(f"out/{name}.csv").read_bytes() for name in TABLES)


@pytest.fixture
def finished(in_an_empty_folder, monkeypatch):
    monkeypatch.setattr(table_reader, "BLOCK_BYTES", 100)
    sweep(*SWEEP)
    shutil.copytree("out", "whole")


@pytest.mark.usefixtures("finished")
@pytest.mark.parametrize("name", TABLES)
def test_zeros_in_the_middle_are_refused_and_the_advice_works(name):
    middle = overwrite_the_middle(name, bytes(8))
    assert_refused(
        [*SWEEP, "--out", "out"], f"{name}.csv is not as the sweep wrote it: it has zero"
    )
    message = invoke("report", "out", status=2).stderr
    size, path = re.search(r"truncate -s (\d+) (.*)", message).groups()
    assert int(size) == middle
    os.truncate(path.strip("'"), int(size))
    assert_resumes()


@pytest.mark.usefixtures("finished")
@pytest.mark.parametrize("name", TABLES)
def test_zeros_that_a_power_cut_left_are_repaired_with_a_notice(name, caplog):
    change_manifest(status="running", sound_bytes={"trials": 0, "traces": 0})
    overwrite_the_middle(name, bytes(8))
    assert_resumes()
    assert caplog.text.count(f"{name}.csv has zero bytes") == 1


@pytest.mark.usefixtures("finished")
@pytest.mark.parametrize(("content", "message"), [(bytes(8), "zero bytes"), (b'"', "never ends")])
def test_damage_before_a_killed_sweeps_checkpoint_hides_no_rows(content, message):
    change_manifest(status="running")
    overwrite_the_middle("trials", content)
    assert_refused([*SWEEP, "--out", "out"], message)


@pytest.mark.usefixtures("finished")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "sizes", [{"trials": 90}, {"traces": 0}, dict.fromkeys(TABLES, 0), dict.fromkeys(TABLES)]
)
def test_a_report_on_a_folder_with_no_whole_trial(sizes):
    for name, size in sizes.items():
        path = Path(f"out/{name}.csv")
        path.unlink() if size is None else os.truncate(path, size)
    invoke("report", "out")
    page = Path("out/report.html").read_text("utf-8")
    assert "out holds 0 of 36 planned trials" in page
    assert "nothing to show" in page


@pytest.mark.usefixtures("finished")
def test_a_folder_with_no_whole_trial_is_compared_with_another():
    os.truncate("out/trials.csv", 90)
    page = csg.report("out", "whole").read_text("utf-8")
    assert "out holds 0 of 36 planned trials" in page
    assert "36 trials of" in page


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_without_flock_the_lock_is_a_marker_file(monkeypatch):
    def missing(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", missing)
    arguments, marker = ("-n", 5, *QUICK), Path("out", LOCK)
    with locked_folder("out"):
        assert_refused([*arguments, "--out", "out"], "another sweep is writing out")
    assert len(sweep(*arguments)) == 12
    assert not marker.exists()
    marker.write_text("1\nanother-machine\n")  # as a killed sweep leaves it
    assert_refused([*arguments, "--out", "out"], f"delete {marker}")
    marker.unlink()
    assert len(sweep(*arguments)) == 12
