import dataclasses
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from csgtorch.commands.game_arguments import with_reading_flags
from csgtorch.commands.main import _with_plain_errors
from csgtorch.experiments.sweep_games import RandomGames, sweep_games
from csgtorch.files.loading import split_pair
from csgtorch.files.sheets.options import ReadingOptions
from tests.files.sheets.writing import LONG, owned, saved
from tests.helpers import ROOT


def parsed(*arguments):
    received = []

    @with_reading_flags
    def command(game: str, seed: int = 0, *, reading: ReadingOptions) -> None:
        received.append((game, seed, reading))

    app = typer.Typer(rich_markup_mode=None)
    app.command()(_with_plain_errors(command))
    return CliRunner().invoke(app, arguments), received


def test_the_flags_arrive_as_one_object():
    flags = "--seed 2 --min-level 3 --mark ?=0 --mark ok=2 --task-name-column id --delimiter tab"
    options = ReadingOptions(
        min_level=3, mark={"?": 0, "ok": 2}, task_name_column="id", delimiter="tab"
    )
    assert parsed("a.csv", *flags.split())[1] == [("a.csv", 2, options)]
    assert options.for_table("task").delimiter == "\t"
    assert parsed("a.csv")[1] == [("a.csv", 0, ReadingOptions())]


def test_every_option_has_a_flag():
    shown = parsed("--help")[0].stdout
    for field in dataclasses.fields(ReadingOptions):
        flag = "--" + field.name.replace("_", "-")
        assert (f"{flag} " in shown) == (field.name != "size_column")


def test_a_bad_flag_is_bad_input():
    result, _ = parsed("a.csv", "--layout", "wide")
    assert (result.exit_code, result.stderr[:30]) == (2, "Error: unknown --layout 'wide'")


def test_the_flags_import_nothing_heavy():
    code = "import sys, csgtorch.commands.game_arguments; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


@pytest.mark.parametrize(
    ("argument", "files"),
    [
        ("a.csv+t.csv", ("a.csv", "t.csv")),
        ("c++.csv", ("c++.csv", None)),
        ("c++.csv+t.csv", ("c++.csv", "t.csv")),
        ("a.csv+c++.csv", ("a.csv", "c++.csv")),
        ("t.csv+a.csv", ("t.csv+a.csv", None)),
        ("a.csv+lost.csv", ("a.csv", "lost.csv")),
        ("lost+found.csv", ("lost+found.csv", None)),
    ],
)
def test_pairs(argument, files):
    for name in "a.csv", "t.csv", "c++.csv", "t.csv+a.csv":
        saved(name, "")
    assert split_pair(argument) == tuple(name and Path(name) for name in files)


def test_a_sweep_reads_a_pair_as_one_game():
    pair = Path(saved("a.csv", LONG) + "+" + saved("t.csv", "Task,Skills\napp,sql\n"))
    no_random_games = RandomGames(None, None, None, 0.5, 1, 0)
    [game] = sweep_games([pair], no_random_games, None, ReadingOptions(min_level=3))
    assert (game.name, game.tasks, owned(game)["Cy"]) == ("a+t", ("app",), {"ml"})
