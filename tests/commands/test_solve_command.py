import json
from pathlib import Path

import openpyxl
import pytest

import csgtorch as csg
from csgtorch.commands import answering
from tests.command_line import invoke
from tests.commands.result_files import GAME, answer, printed, rows_in, written
from tests.helpers import plain_value

ODD_NAMES = [
    *("=1+1", "+x", "-x", "@x", "'=y", "=y", " =z", "[red]a[/red]", "<b>&", "<r>x</r>", "007"),
    *("NA", 'a,"b";c', "two\nlines", "Zoë 山田", "\x1b[2J", "http://a.b", "_x0041_", "Agent"),
]


def odd_game():
    agents = {name: ["=s"] for name in ODD_NAMES}
    return written("odd.json", {"agents": agents, "tasks": {f"=t{n}": ["=s"] for n in range(30)}})


def test_sheets_become_teams_in_one_command(caplog):
    done = invoke("solve", *GAME, "--json", "--out", "out/teams.json")
    found, game = json.loads(done.stdout), csg.load(*GAME)
    assert Path("out/teams.json").read_text() == done.stdout
    number = {a: at for at, one in enumerate(found["coalitions"]) for a in one["agents"]}
    value = plain_value(game, [number[agent] for agent in game.agents])
    assert (found["value"], found["bound"], found["optimal"]) == (value, value, True)
    [rule] = [line for line in caplog.messages if "assign" in line]
    assert "every team" in rule


def test_reading_flags_and_pairs_reach_the_game(caplog):
    written("levels.csv", "Name,sql,ux\nAnn,3,1\nBo,1,3\n")
    assert answer("solve", "levels.csv")["value"] == 2
    assert answer("solve", "levels.csv", "--min-level", "2")["value"] == 1
    assert answer("solve", "+".join(GAME))["value"] == answer("solve", *GAME)["value"]
    caplog.clear()
    printed("solve", odd_game())
    assert "assign" not in caplog.text


def test_the_table_names_teams_spares_and_impossible_tasks():
    game = {"agents": {"ann": ["sql"], "bo": []}, "tasks": {"app": ["sql"], "chip": ["vhdl"]}}
    shown = printed("solve", written("g.json", game))
    for part in "ann       app", "Spare: bo", "chip: nobody has vhdl", "Value 1, from 1 team.":
        assert part in shown


@pytest.mark.parametrize("command", ["solve", "assign"])
def test_names_stay_text_everywhere_and_are_read_back(command):
    game = odd_game()
    for name in "o.csv", "o.xlsx", "o.json", "o.html":
        shown = printed(command, game, "--out", name)
        if name != "o.html":
            assert printed("check", game, "--solution", name).startswith("Correct.")
    assert "[red]a[/red]" in shown
    assert "\x1b" not in shown
    assert Path("o.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for r in rows_in("o.csv") for cell in r)
    cells = [cell for sheet in openpyxl.load_workbook("o.xlsx") for row in sheet for cell in row]
    assert {"=1+1", "007", "<r>x</r>"} <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    page = Path("o.html").read_text("utf-8")
    assert "&lt;b&gt;&amp;" in page
    assert "<b>" not in page


@pytest.mark.parametrize("name", ["o.csv", "o.xlsx", "o.json"])
def test_a_game_without_tasks_is_written_and_checked(name):
    edges = [["a", "b", 2.5], ["b", "c", -4], ["a", "c", 1]]
    game = written("g.json", {"kind": "graph", "agents": ["a", "b", "c"], "edges": edges})
    assert "tasks" not in printed("solve", game, "--time-limit", "0.3", "--out", name)
    assert printed("check", game, "--solution", name) == "Correct. The partition's value is 2.5.\n"
    assert "needs a skill game" in printed("assign", game, status=2)


def test_long_lists_fit_a_cell():
    tasks = {f"task number {n}": ["s", "t"] for n in range(3000)}
    game = written("g.json", {"agents": {"a": ["s"], "b": ["t"]}, "tasks": tasks})
    printed("solve", game, "--out", "o.xlsx")
    _, first, second = rows_in("o.xlsx")
    assert first[3].endswith("(3,000 in all; the JSON lists them)")
    assert second[3] == "(see the first row of team 1)"


@pytest.mark.parametrize("command", ["solve", "assign"])
@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("people.csv", "is an input"),
        ("./projects.csv", "is an input"),
        ("teams.pdf", "must end in"),
        (".", "is a folder"),
        ("people.csv/teams.csv", "cannot write"),
    ],
)
def test_a_bad_out_is_refused_before_the_search(command, out, message, monkeypatch):
    monkeypatch.delattr(answering, "live_gap")
    assert message in printed(command, *GAME, "--out", out, status=2)


def test_a_failed_write_keeps_the_old_file_and_prints_the_answer(monkeypatch):
    def full(*_):
        raise OSError("no space left")

    written("o.csv", "old")
    monkeypatch.setattr("csv.writer", lambda *_, **__: full())
    shown = printed("solve", *GAME, "--out", "o.csv", status=1)
    assert "Value 48" in shown
    assert Path("o.csv").read_text() == "old"
    assert not list(Path().glob(".*"))


def test_ctrl_c_still_prints_and_writes(monkeypatch):
    def interrupted(game, solve=csg.solve, **_):
        raise csg.Interrupted(solve(game))

    monkeypatch.setattr(csg, "solve", interrupted)
    assert "Value 48" in printed("solve", *GAME, "--out", "o.csv", status=130)
    assert len(rows_in("o.csv")) == 13
