"""Closed streams, impatient signals and a format's limits do not cost a command its files."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest

import csgtorch as csg
from csgtorch.files.results import writing
from tests.command_line import started_cli
from tests.commands.result_files import GAME, move, printed, rows_in, written
from tests.sweeping import PATIENCE, QUICK

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX descriptors")


def ended(*arguments, **options):
    with started_cli(*arguments, **options) as process:
        errors = process.communicate(timeout=PATIENCE)[1]
    return process.returncode, errors


@pytest.fixture
def broken_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


def test_solve_writes_its_file_when_nobody_reads(broken_pipe):
    streams = {"stdout": broken_pipe, "stderr": broken_pipe}
    assert ended("solve", *GAME, "--out", "o.csv", **streams)[0] == 0
    assert len(rows_in("o.csv")) == 13


@pytest.mark.slow
def test_a_sweep_writes_its_report_when_nobody_reads(broken_pipe):
    status, errors = ended("sweep", "-n", 5, *QUICK, "--out", "out", stdout=broken_pipe)
    assert (status, "Error" in errors) == (0, False)
    assert "12 trials of" in Path("out/report.html").read_text("utf-8")


@posix_only
def test_closed_streams():
    arguments = "solve", *GAME, "--json", "--out", "o.csv"
    assert ended(*arguments, preexec_fn=lambda: os.closerange(1, 3))[0] == 0
    assert len(rows_in("o.csv")) == 13


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_output_that_is_lost_to_a_full_disk_is_an_error():
    with Path("/dev/full").open("w") as full:
        assert ended("generate", stdout=full) == (
            1,
            "Error: cannot write to standard output: No space left on device\n",
        )


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def pressing(times, solve=csg.solve):
    """A solver that gets Ctrl-C, and then gets it again while it winds up."""

    def interrupted(game, **_):
        solution = solve(game)
        with pytest.raises(KeyboardInterrupt):
            ctrl_c()
        for _ in range(times - 1):
            ctrl_c()
        raise csg.Interrupted(solution)

    return interrupted


def test_a_second_ctrl_c_keeps_the_answer(monkeypatch):
    monkeypatch.setattr(csg, "solve", pressing(2))
    assert "Value 48" in printed("solve", *GAME, "--out", "o.csv", status=130)
    assert len(rows_in("o.csv")) == 13


def test_a_third_ctrl_c_says_what_it_cost(monkeypatch, caplog):
    monkeypatch.setattr(csg, "solve", pressing(3))
    printed("solve", *GAME, "--out", "o.csv", status=130)
    assert caplog.messages[-1] == "Interrupted; o.csv was not written."


def test_ctrl_c_waits_for_a_file_that_is_being_written(monkeypatch, caplog):
    document = writing.result_document
    monkeypatch.setattr(writing, "result_document", lambda *given: ctrl_c() or document(*given))
    assert "Value 48" in printed("solve", *GAME, "--out", "o.csv", status=130)
    printed("check", *GAME, "--solution", "o.csv", "--out", "again.csv", status=130)
    assert len(rows_in("o.csv")) == len(rows_in("again.csv")) == 13
    assert "not written" not in caplog.text


@pytest.mark.parametrize("name", ["o.csv", "o.xlsx"])
@pytest.mark.parametrize("command", ["solve", "assign"])
def test_names_that_look_like_errors_or_headings_are_read_back(command, name):
    agents = {"#N/A": ["x"], "#REF!": ["y"], "Agent": ["z"]}
    tasks = {"#N/A": ["y"], "#DIV/0!": ["x"], "Task": ["z"]}
    game = written("g.json", {"agents": agents, "tasks": tasks})
    printed(command, game, "--out", name)
    assert printed("check", game, "--solution", name).startswith("Correct.")
    if command == "assign":
        printed("assign", game, "--keep", name)
        move(name, Agent="#NAME?")
        message = f"{name}: the Task cell of 'Agent' holds the error #NAME?"
        assert message in printed("check", game, "--solution", name, status=2)


@pytest.mark.parametrize("agent", ["a" * 32_768, "😀" * 16_384], ids=["letters", "emoji"])
def test_a_name_too_long_for_a_cell_sends_the_result_to_json(agent):
    game = written("o.json", {"agents": {agent: ["x"]}, "tasks": {"t": ["x"]}})
    shown = printed("solve", game, "--out", "o.xlsx", status=1)
    assert "over a cell's 32,767 characters. The result is in o-2.json instead" in shown
    assert not Path("o.xlsx").exists()
    assert printed("check", game, "--solution", "o-2.json").startswith("Correct.")
    written(game, {"agents": {agent[1:]: ["x"]}, "tasks": {"t": ["x"]}})
    printed("solve", game, "--out", "o.xlsx")
    assert printed("check", game, "--solution", "o.xlsx").startswith("Correct.")


def test_too_many_rows_for_a_sheet_send_the_result_to_json(monkeypatch):
    monkeypatch.setattr(writing, "_XLSX_ROWS", 12)
    assert "it needs 13" in printed("solve", *GAME, "--out", "o.xlsx", status=1)
    assert json.loads(Path("o.json").read_text())["value"] == 48
    monkeypatch.setattr(writing, "_XLSX_ROWS", 13)
    printed("solve", *GAME, "--out", "o.xlsx")


def test_a_list_is_shortened_by_excels_count_of_characters():
    tasks = {f"{'😀' * 100}{n}": ["s"] for n in range(200)}
    printed("solve", written("g.json", {"agents": {"a": ["s"]}, "tasks": tasks}), "--out", "o.xlsx")
    assert rows_in("o.xlsx")[1][3].endswith("(200 in all; the JSON lists them)")
