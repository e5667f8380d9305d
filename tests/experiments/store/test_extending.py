"""What a folder lets a later sweep add, and what it refuses."""

import json
from pathlib import Path

import pytest

import csgtorch as csg
from csgtorch.experiments.store import manifest as manifest_module
from tests.command_line import invoke
from tests.helpers import csv_rows
from tests.own_algorithm import Climber
from tests.sweeping import OWN, QUICK, QUIET, assert_refused, sweep, tables

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

GAME = csg.random_game(6, 2, 3)


def python_sweep(algorithm, **options):
    options = {"trials": 2, "generations": 4, **QUIET, **options}
    return csg.sweep(GAME, {"mine": algorithm}, out="out", **options)


@pytest.mark.parametrize("backend", ["fused", "tensor"])
def test_more_trials_algorithms_and_games(backend):
    common = "--generations", 6, "--backend", backend
    sweep("-n", 8, "-a", "bde:f=0.4", "--trials", 3, *common)
    first = Path("out/trials.csv").read_bytes()
    sweep("-n", 8, "-a", "bde:f=0.4", "--trials", 5, *common)
    everything = "-n", "7:9", "-a", "random", "-a", "bde:f=0.2/0.4", "--trials", 6, *common
    sweep(*everything)
    sweep(*everything, out="whole")
    assert Path("out/trials.csv").read_bytes().startswith(first)
    assert tables("out") == tables("whole")
    run = csg.SavedRun("out")
    assert (run.finished, run.trials_planned, len(run.games())) == (True, 54, 3)


def test_a_sweep_that_names_less_runs_what_it_names_and_drops_nothing():
    sweep("-n", 5, "-a", "bpso", *QUICK)
    sweep("-n", 6, "-a", "random", *QUICK)
    assert len(sweep("-n", 5, "-a", "bpso", *QUICK, "--trials", 2)) == 8
    assert [row["trials"] for row in csv_rows("out/summary.csv")] == ["4", "4"]
    assert csg.SavedRun("out").manifest["status"] == "done"


def test_a_folder_stays_unfinished_until_every_request_is_met_or_lowered(caplog):
    sweep("-n", 5, "-a", "bpso", *QUICK)
    Path("out/trials.csv").write_bytes(Path("out/trials.csv").read_bytes()[:-1])
    sweep("-n", 5, "-a", "random", *QUICK)
    run = csg.SavedRun("out")
    assert (run.manifest["status"], run.trials_done, run.trials_planned) == ("unfinished", 7, 8)
    assert "still lacks 1 trials" in caplog.text
    sweep("-n", 5, "-a", "bpso", *QUICK, "--trials", 3)
    assert csg.SavedRun("out").finished


def test_a_folders_own_game_files_keep_their_instances():
    sweep("-n", 5, "--instances", 2, "-a", "bpso", *QUICK)
    sweep(*Path("out/games").iterdir(), "-a", "random", *QUICK)
    sweep("-n", 5, "--instances", 2, "-a", "bpso", "-a", "random", *QUICK, out="whole")
    assert tables("out") == tables("whole")


def test_a_new_game_never_takes_an_old_ones_file():
    for name in "a b", "a_b", "A:B":
        game = csg.SkillGame({"x": [1]}, {"t": [1]}, name=name)
        run = csg.sweep(game, csg.RandomSearch(), out="out", trials=1, **QUIET)
    assert [game.name for game in run.games()] == ["a b", "a_b", "A:B"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (["--seed", 1, *QUICK], "the seed was 0 and is now 1"),
        (["--pop", 10, *QUICK], "pop was 20 and is now 10"),
        (["--generations", 11], "the budget was 10 generations and is now 11 generations"),
        (["--evaluations", 220], "the budget was 10 generations and is now 220 evaluations"),
        (["--backend", "tensor", *QUICK], "the backend of 'bpso' was fused and is now tensor"),
        (["--backend", "tensor", "-a", "bde:f=1", *QUICK], "is tensor, and the folder's is fused"),
    ],
)
def test_incomparable_options(change, message):
    sweep("-n", 5, *QUICK)
    assert_refused(["-n", 5, *change, "--out", "out"], message)


def test_another_device_or_version_of_the_draws(monkeypatch):
    sweep("-n", 5, *QUICK)
    with monkeypatch.context() as patch:
        patch.setattr(manifest_module, "DRAWS_VERSION", 99)
        assert_refused(["-n", 5, *QUICK, "--out", "out"], "draws version was")
    manifest = Path("out/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"device": "cuda:1"}))
    assert_refused(["-n", 5, *QUICK, "--out", "out"], "device was cuda and is now cpu")


def test_a_changed_game():
    game = {"agents": {"a": ["x"]}, "tasks": {"t": ["x"]}}
    Path("team.json").write_text(json.dumps(game))
    sweep("team.json", *QUICK)
    Path("team.json").write_text(json.dumps(game | {"weights": {"t": 2}}))
    assert_refused(["team.json", *QUICK, "--out", "out"], "content of the game 'team' has changed")


def test_a_changed_algorithm_file_or_neighbour():
    source = OWN.read_text() + "\nimport rates_beside_mine\n"
    Path("mine.py").write_text(source)
    Path("rates_beside_mine.py").write_text("RATE = 1\n")
    arguments = "-n", 5, *QUICK, "--out", "out", "-a"
    sweep(*arguments, "mine.py:Climber")
    Path("mine.py").write_text(source.replace(">=", ">"))
    assert_refused([*arguments, "mine.py:Climber"], "source of 'mine.py:Climber' has changed")
    assert_refused([*arguments, "mine.py:Climber:rate=1"], "source of 'mine.py:Climber:rate=1'")
    Path("mine.py").write_text(source, newline="\r\n")
    assert len(sweep(*arguments, "mine.py:Climber", "--trials", 5)) == 5
    Path("rates_beside_mine.py").write_text("RATE = 2\n")
    assert_refused([*arguments, "mine.py:Climber"], "source of 'mine.py:Climber' has changed")


def test_an_algorithm_that_failed_before_its_first_row_can_be_fixed():
    late_bug = "import csgtorch\nclass Mine(csgtorch.BPSO):\n def ask(self, state, step):\n"
    late_bug += "  assert step.generation < 5\n  return super().ask(state, step)\n"
    Path("mine.py").write_text(late_bug)
    arguments = "-n", 5, "-a", "bpso", "-a", "mine.py:Mine", *QUICK
    invoke("sweep", *arguments, "--out", "out", status=2)
    Path("mine.py").write_text(late_bug.replace("< 5", "< 50"))
    assert len(csv_rows("out/trials.csv")) == 4
    assert len(sweep(*arguments)) == 8


def test_a_label_that_now_means_something_else():
    python_sweep(Climber(0.1))
    with pytest.raises(csg.InputError, match=r"rate of 'mine' was 0\.1 and is now 0\.2"):
        python_sweep(Climber(0.2))
    with pytest.raises(csg.InputError, match="'mine' was Climber and is now bpso"):
        python_sweep(csg.BPSO())


def test_the_default_budget_extends_500_generations_unless_a_search_had_its_own_pop():
    sweep("-n", 5, "-a", "bpso", "--trials", 1, "--generations", 500)
    assert len(sweep("-n", 5, "-a", "bpso", "--trials", 2)) == 2
    own_pop = "-n", 5, "-a", "bde:pop=50", "--trials", 1
    sweep(*own_pop, "--generations", 500, out="own")
    assert_refused([*own_pop, "--out", "own"], "was 500 generations and is now 10020 evaluations")
