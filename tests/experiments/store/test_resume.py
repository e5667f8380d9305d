"""However a sweep ends, the same command finishes it, with the rows of an uninterrupted one."""

import json
import os
import shlex
import shutil
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.experiments.store import table_reader, writer
from csgtorch.experiments.store.index import TrialSet
from tests.command_line import invoke, started
from tests.helpers import csv_rows
from tests.sweeping import (
    GATED,
    PAPER_N30,
    PATIENCE,
    QUICK,
    QUIET,
    Gate,
    assert_refused,
    disk_full_after,
    other_kinds,
    rows_in,
    started_sweep,
    sweep,
    tables,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

GATED_SWEEP = PAPER_N30, "-a", "gated.py:Gated", "--generations", 5, "--trials", 40, "--threads", 1
# Its name needs quoting, and its values are not integers.
AWKWARD = csg.SkillGame(
    {agent: [agent % 3, agent % 4] for agent in range(9)},
    {"a": [0, 1], "b": [2, 3], "c": [1, 3]},
    [0.1, 1 / 3, 0.7],
    name='\ufeff=a,"b"\r\n日本',
)


@pytest.fixture
def gate():
    Path("gated.py").write_text(GATED)
    return Gate(".")


def awkward_sweep(out):
    options = {"trials": 7, "pop": 4, "generations": 9, "batch_size": 3, **QUIET}
    return csg.sweep([AWKWARD, csg.load(PAPER_N30)], [csg.BPSO(), csg.BDE()], out=out, **options)


@pytest.mark.slow
def test_a_sweep_that_is_killed_again_and_again_while_it_writes():
    arguments = PAPER_N30, "-a", "bpso", "--generations", 3, "--trials", 4000
    kept = b""
    for rows in 1, 300, 900:
        with started_sweep(*arguments, "--batch-size", 1, "--out", "out") as process:
            target = rows_in("out") + rows
            wait_until(lambda target=target: rows_in("out") >= target, process)
            process.kill()
        written = Path("out/trials.csv").read_bytes()
        assert written.startswith(kept)  # with their times, so they were not run again
        kept = written[: written.rindex(b"\n")]
        assert not csg.SavedRun("out").finished
    sweep(*arguments)
    sweep(*arguments, out="whole")
    assert Path("out/trials.csv").read_bytes().startswith(kept)
    assert tables("out") == tables("whole")
    assert csg.SavedRun("out").manifest["trials_done"] == 4000


@pytest.mark.slow
def test_a_folder_has_one_writer_and_a_killed_one_leaves_no_lock(gate):
    gate.close_after(1)  # the dry run, so it is killed before it has written anything
    with started_sweep(*GATED_SWEEP, "--out", "out", env=gate.environment) as process:
        wait_until(gate.waiting, process)
        assert_refused([*GATED_SWEEP, "--out", "out"], "another sweep is writing out")
        process.kill()
    assert sweep(*GATED_SWEEP) == sweep(*GATED_SWEEP, out="whole")


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_keeps_finished_batches_and_prints_the_command_that_resumes(gate, name, status):
    gate.close_after(4)
    with started_sweep(*GATED_SWEEP, "--batch-size", 5, env=gate.environment) as process:
        wait_until(gate.waiting, process)
        [folder] = Path("runs").iterdir()
        running = csg.SavedRun(folder)
        process.send_signal(getattr(signal, name))
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (running.trials_done, running.trials_planned, running.finished) == (15, 40, False)
    assert (process.returncode, "Traceback" in errors) == (status, False)
    assert f"15 finished trials are in {folder}" in errors
    manifest = csg.SavedRun(folder).manifest
    assert (manifest["status"], manifest["trials_done"]) == ("unfinished", 15)
    assert csv_rows(folder / "summary.csv")[0]["trials"] == "15"

    with started(shlex.split(errors.partition("Resume with: ")[2])) as process:
        assert "15 of 40 trials are done" in process.communicate(timeout=PATIENCE)[1]
    sweep(*GATED_SWEEP)
    assert tables(folder) == tables("out")


@pytest.mark.slow
@posix_only
def test_a_disk_that_fills_up():
    import resource

    arguments = PAPER_N30, "-a", "bpso", "--generations", 3, "--trials", 900, "--batch-size", 50
    sweep(*arguments, out="whole")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    with started_sweep(*arguments, "--out", "out", preexec_fn=limit, env=environment) as process:
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, "Traceback" in errors) == (1, False)
    assert "cannot write to out" in errors
    assert "Resume with" in errors
    assert 300 < csg.SavedRun("out").trials_done < 900
    sweep(*arguments)
    assert tables("out") == tables("whole")


def test_a_disk_that_stays_full_from_any_write_on():
    awkward_sweep("whole")
    for writes in range(12):
        with disk_full_after(writes), pytest.raises(OSError, match="No space left"):
            awkward_sweep(str(writes))
        assert awkward_sweep(str(writes)).finished
        assert tables(str(writes)) == tables("whole")


def test_ctrl_c_between_a_batchs_two_tables_waits_for_both(monkeypatch, caplog):
    write_at = writer.write_at

    def interrupted(path, offset, content):
        if path.name == "trials.csv" and offset and content:
            signal.raise_signal(signal.SIGINT)
        return write_at(path, offset, content)

    monkeypatch.setattr(writer, "write_at", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            awkward_sweep("out")
    finally:
        signal.signal(signal.SIGINT, before)
    assert csg.SavedRun("out").manifest["trials_done"] == len(csv_rows("out/trials.csv")) == 3
    assert caplog.messages[-2:] == [
        "Interrupted: 3 finished trials are in out.",
        "Resume with: the same call",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("block_bytes", [400, 2**22])
def test_tables_cut_anywhere(block_bytes, monkeypatch):
    monkeypatch.setattr(table_reader, "BLOCK_BYTES", block_bytes)
    awkward_sweep("whole")
    whole = {name: Path(f"whole/{name}.csv").read_bytes() for name in ("trials", "traces")}
    in_a_name = {name: text.index(b"\r\n", 300) + 2 for name, text in whole.items()}
    last_trace_row = whole["traces"].rindex(b"\n", 0, -1) + 1
    cuts = [(None, -1), (-1, None), (-9, -3), (0, 0), (30, None), (None, 12), (1500, 500)]
    cuts += [(500, 1500), (None, last_trace_row), (in_a_name["trials"], None)]
    cuts += [(None, in_a_name["traces"])]
    for number, cut in enumerate(cuts):
        folder = Path(shutil.copytree("whole", str(number)))
        for (name, text), size in zip(whole.items(), cut, strict=True):
            zeros = b"\0" * 50 * (number % 2)  # as a power cut can leave
            (folder / f"{name}.csv").write_bytes(text[:size] + zeros)
        kept = csg.SavedRun(folder)
        assert not kept.finished
        if number < 3:
            assert kept.trials_done == 27
        earlier = kept.to_frame()
        assert awkward_sweep(folder).to_frame().head(len(earlier)).equals(earlier)
        assert tables(folder) == tables("whole")


def test_other_kinds_of_game_resume_and_python_code_is_known_by_its_values():
    options = {"trials": 3, "generations": 3, "threads": 1, **QUIET}
    games = other_kinds()
    whole = csg.sweep(games, "bpso", out="whole", **options)
    assert whole.manifest["backend"] == "fused"
    assert whole.to_frame()["value"].min() < 0
    shutil.copytree("whole", "out")
    os.truncate("out/traces.csv", Path("out/traces.csv").stat().st_size // 2)
    assert 0 < csg.SavedRun("out").trials_done < 18
    run = csg.sweep(other_kinds(), "bpso", out="out", **options)
    assert tables("out") == tables("whole")
    with pytest.raises(csg.InputError, match="'function': it is valued by Python code"):
        run.games()
    with pytest.raises(csg.InputError, match="the game 'function' has changed"):
        csg.sweep(other_kinds(power=3), "bpso", out="out", **options)
    games = [game for game in games if game.name != "function"]
    stored = csg.sweep(games, "bpso", out="files", **options).games()
    assert [game.digest for game in stored] == [game.digest for game in games]


def test_checkpoints_record_the_rows_so_far(monkeypatch):
    monkeypatch.setattr(writer, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(writer.FolderWriter, "close", lambda *_, **__: None)
    manifest = awkward_sweep("out").manifest
    assert (manifest["status"], manifest["trials_done"]) == ("running", 28)
    sizes = {name: Path(f"out/{name}.csv").stat().st_size for name in ("trials", "traces")}
    assert manifest["sound_bytes"] == sizes


def test_a_finished_folder_runs_nothing_and_gets_back_what_it_lost():
    sweep("-n", 5, *QUICK)
    files = {
        path: path.read_bytes() for path in Path("out").rglob("*.*") if path.stem != "manifest"
    }
    Path("out/summary.csv").unlink()
    next(Path("out/games").iterdir()).write_bytes(b"")
    assert "done already" in invoke("sweep", "-n", 5, *QUICK, "--no-report", "--out", "out").stdout
    assert {path: path.read_bytes() for path in files} == files


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda lines: lines[:2] + lines[3:], "disagree at trial 2 of 'bpso'"),
        (lambda lines: lines[1:], "its first line is not the header"),
        (lambda lines: [*lines, "what,is,this\n"], "is not as the sweep wrote it"),
        (lambda lines: [line.replace(",bde,", ",new,") for line in lines], "no algorithm 'new'"),
        (lambda lines: [line.replace(",bde,1,", ",bde,0,") for line in lines], "0 is there twice"),
    ],
)
def test_edited_rows_are_refused_not_dropped(edit, message):
    sweep("-n", 5, *QUICK)
    trials = Path("out/trials.csv")
    trials.write_text("".join(edit(trials.read_text().splitlines(keepends=True))), newline="\n")
    assert_refused(["-n", 5, *QUICK, "--out", "out"], message)


def test_missing_traces_and_a_damaged_manifest_are_refused():
    sweep("-n", 5, *QUICK)
    arguments = "-n", 5, *QUICK, "--out", "out"
    Path("out/traces.csv").unlink()
    assert_refused(arguments, "traces.csv is missing")
    manifest = json.loads(Path("out/manifest.json").read_text())
    manifest["games"][0]["file"] = "games/../../elsewhere.json"
    Path("out/manifest.json").write_text(json.dumps(manifest))
    assert_refused(arguments, "is not a file in games/")
    del manifest["algorithms"]
    Path("out/manifest.json").write_text(json.dumps(manifest))
    assert_refused(arguments, "is damaged: it lacks 'algorithms'")


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 5))), st.integers(1, 40))
def test_trial_sets_equal_plain_sets(additions, count):
    trials, plain = TrialSet(), set()
    for first, length in additions:
        added = range(first, first + length)
        if plain.isdisjoint(added):
            trials.add(added)
            plain.update(added)
        else:
            with pytest.raises(ValueError, match="twice"):
                trials.add(added)
    assert [trial for held in trials.ranges for trial in held] == sorted(plain)
    assert len(trials.ranges) == sum(trial - 1 not in plain for trial in plain)
    assert [t for gap in trials.missing(count) for t in gap] == sorted(set(range(count)) - plain)
