"""A user's algorithm cannot end a run as if it had succeeded."""

import signal
import sys
from pathlib import Path

import pytest

import csgtorch as csg
from tests.command_line import invoke
from tests.sweeping import PAPER_N30, QUICK, assert_refused

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

GAME = csg.random_game(12, 3, 4)
each_exit = pytest.mark.parametrize(
    ("code", "named"), [("next(iter(()))", "StopIteration"), ("sys.exit(0)", "SystemExit")]
)


def mine(line):
    Path("mine.py").write_text(f"import csgtorch, sys\nclass Mine(csgtorch.BPSO):\n {line}")
    return "mine.py:Mine"


@pytest.mark.slow
@each_exit
@pytest.mark.parametrize(
    "place", ["", *(f"def {name}(*_):" for name in ("__post_init__", "init", "ask", "tell"))]
)
def test_the_commands_name_the_line(place, code, named):
    spec, message = mine(f"{place}{code}"), f"mine.py, line 3: {named}"
    assert_refused(["-n", 5, "-a", spec], message)
    assert message in invoke("solve", PAPER_N30, "--method", spec, status=2).stderr


@each_exit
def test_after_the_dry_run_a_sweep_keeps_its_trials(code, named):
    spec = mine(f"def tell(s, *a): return {code} if a[3].generation == 5 else super().tell(*a)")
    arguments = "-n", 5, *QUICK, "-a", "bpso", "-a", spec, "--out", "out"
    assert f"mine.py, line 3: {named}" in invoke("sweep", *arguments, status=2).stderr
    assert csg.SavedRun("out").trials_done == 4


@pytest.mark.parametrize("error", [StopIteration(), SystemExit(0)])
def test_python_gets_an_error_with_the_cause(error):
    def repair(*_):
        raise error

    algorithm = csg.BPSO(repair=repair)
    for call in (
        lambda: csg.run(GAME, algorithm, callback=lambda *_: None),
        lambda: csg.sweep(GAME, algorithm, out="out", progress=False),
        lambda: csg.solve(GAME, method=algorithm, time_limit=300),
    ):
        with pytest.raises(RuntimeError, match="only a stop rule or a callback") as caught:
            call()
        assert caught.value.__cause__ is error


def test_a_scripts_own_signal_handler_can_still_exit():
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
    try:
        with pytest.raises(SystemExit, match="3"):
            csg.run(GAME, csg.BPSO(repair=lambda *_: signal.raise_signal(signal.SIGTERM)))
    finally:
        signal.signal(signal.SIGTERM, before)
