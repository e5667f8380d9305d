"""Running sweeps, in this process and in others, and comparing their folders."""

import errno
import itertools
import os
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import csgtorch as csg
from benchmarks.measuring import GAMES
from csgtorch.experiments.store import writer
from tests.command_line import invoke, started_cli
from tests.helpers import csv_rows

PAPER_N30 = GAMES / "paper-n30.json"
OWN = Path(__file__).with_name("own_algorithm.py")
QUICK = "--trials", 4, "--generations", 10
QUIET = {"progress": False, "report": False}
PATIENCE = 300  # seconds; only a failing test waits so long

# An algorithm that a test can stop at a known batch. While the file $GATE exists, a process runs
# a batch for each of its bytes, then names a file after itself and waits.
GATED = """
import itertools, os, pathlib, time
import csgtorch as csg

batches = itertools.count()

class Gated(csg.RandomSearch):
    def init(self, step):
        gate, number = pathlib.Path(os.environ.get("GATE", "no gate")), next(batches)
        while gate.exists() and number >= gate.stat().st_size:
            gate.with_name(f"{os.getpid()}.waiting").touch()
            time.sleep(0.02)
        return super().init(step)
"""


def other_kinds(power=2):
    skills = csg.random_game(7, 3, 4)
    edges = [(a, b, (a * b) % 5 - 3.5) for a in range(6) for b in range(a)]
    pipes = [("s", "a", 2), ("a", "t", 1), ("s", "t", 1), ("a", "t", 1.5)]
    return [
        csg.ThresholdGame(skills, 2, name="threshold"),
        csg.VotingGame([4, 3, 2, 2, 1], 5, name="voting"),
        csg.GraphGame(range(6), edges, name="graph"),
        csg.FlowGame(pipes, "s", "t", 1, name="flow"),
        csg.FunctionGame(skills, lambda done: done.sum(-1) ** power, name="function"),
        csg.CharacteristicGame(3, [0, -1, 2, 4.5, -3, 1, -2, 0.5], name="characteristic"),
    ]


def sweep(*arguments, out="out", report=False):
    invoke("sweep", *arguments, *["--no-report"] * (not report), "--out", out)
    return csv_rows(f"{out}/trials.csv")


def contents(folder="."):
    """Every file's bytes, and every folder."""
    paths = (path for path in Path(folder).rglob("*") if "__pycache__" not in path.parts)
    # Windows cannot read a locked file, and removes it afterwards.
    return {path: path.is_file() and path.read_bytes() for path in paths if path.suffix != ".lock"}


def assert_refused(arguments, message):
    before = contents()
    result = invoke("sweep", *arguments, status=2)
    assert result.stdout == ""
    [line] = [line for line in result.stderr.splitlines() if line.startswith("Error")]
    assert message in line
    assert "Traceback" not in result.stderr
    assert contents() == before


def tables(folder):
    """All that must repeat: each table's rows, sorted, without their times."""
    return {
        name: sorted(tuple(row.values()) for row in csv_rows(Path(folder, f"{name}.csv")))
        for name in ("trials", "traces", "summary")
    }


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (met := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return met


def rows_in(folder):
    trials = Path(folder, "trials.csv")
    return max(0, trials.read_bytes().count(b"\n") - 1) if trials.exists() else 0


@contextmanager
def disk_full_after(writes):
    counter = itertools.count()

    def failing(write):
        def until_full(*arguments, **options):
            if next(counter) >= writes:
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(*arguments, **options)

        return until_full

    with pytest.MonkeyPatch.context() as patch:
        for name in "write_at", "replace_file":
            patch.setattr(writer, name, failing(getattr(writer, name)))
        yield


class Gate:
    """Holds up `Gated` in the processes that get its `environment`."""

    def __init__(self, folder):
        self.file = Path(folder, "gate").resolve()
        self.environment = os.environ | {"GATE": str(self.file)}

    def close_after(self, batches):
        self.open()
        self.file.write_bytes(b"." * batches)

    def open(self):
        self.file.unlink(missing_ok=True)
        for file in self.file.parent.glob("*.waiting"):
            file.unlink(missing_ok=True)

    def waiting(self):
        return [int(file.stem) for file in self.file.parent.glob("*.waiting")]


def started_sweep(*arguments, **options):
    return started_cli("sweep", "--no-report", *arguments, **options)
