"""Constraints in `solve`, `check`, `sweep` and `report`."""

import itertools
import json
from pathlib import Path

import pandas as pd
import pytest

import csgtorch as csg
from csgtorch.files.results.reading import read_claim
from tests.command_line import invoke
from tests.helpers import game_of_kind

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
FLAGS = "--min-size", 2, "--max-size", 3, "--together", "ann,bo", "--apart", "ann, cy"


@pytest.fixture(autouse=True)
def _graph(in_an_empty_folder):
    ties = [("ann", "cy", 9), ("bo", "di", 4), ("cy", "di", 1), ("ed", "di", 2), ("ann", "bo", -1)]
    csg.save(csg.GraphGame(["ann", "bo", "cy", "di", "ed"], ties, name="ties"), "ties.json")


def solved(*arguments, status=0):
    return json.loads(invoke("solve", *arguments, "--json", status=status).stdout)


def test_solve_obeys_the_flags():
    found = solved("ties.json", *FLAGS)
    teams = {frozenset(team["agents"]) for team in found["coalitions"]}
    assert teams == {frozenset({"ann", "bo", "di"}), frozenset({"cy", "ed"})}
    assert (found["value"], found["status"]) == (3, "optimal")


@pytest.mark.slow
def test_a_number_of_coalitions_and_a_graph():
    Path("roads.csv").write_text("from,to\nann,bo\nbo,cy\ncy,di\ndi,ed\n")
    found = solved("ties.json", "--connected", "roads.csv", "--coalitions", "2:3")
    assert (found["value"], len(found["coalitions"])) == (13, 2)


def test_an_infeasible_game_exits_with_1_and_writes_nothing():
    result = invoke("solve", "ties.json", *FLAGS, "--apart", "bo,ann", "--out", "x.csv", status=1)
    assert "both together and apart" in result.output
    assert not Path("x.csv").exists()
    found = solved("ties.json", "--min-size", 2, "--max-size", 2, status=1)
    assert (found["status"], found["value"], found["coalitions"]) == ("infeasible", None, [])


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_check_accepts_what_solve_wrote(suffix):
    invoke("solve", "ties.json", *FLAGS, "--out", f"teams.{suffix}")
    assert "3" in invoke("check", "ties.json", "--solution", f"teams.{suffix}").output
    result = invoke(
        "check", "ties.json", "--solution", f"teams.{suffix}", "--apart", "cy,ed", status=1
    )
    assert "must be apart" in result.output


def test_check_knows_a_workbooks_constraints_after_a_person_is_moved():
    import openpyxl

    invoke("solve", "ties.json", *FLAGS, "--out", "teams.xlsx")
    book = openpyxl.load_workbook("teams.xlsx")
    rows = {row[1].value: row for row in book.worksheets[0].iter_rows()}
    rows["bo"][0].value = rows["cy"][0].value
    book.save("teams.xlsx")
    result = invoke("check", "ties.json", "--solution", "teams.xlsx", status=1)
    assert "must be together" in result.output


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_check_knows_constraints_that_are_too_long_for_one_cell(suffix):
    names = [f"{number} {'x ' * 200}end" for number in range(20)]
    game = csg.VotingGame(dict.fromkeys(names, 1), 1)
    csg.save(game, "plain.json")
    csg.save(game.constrained(apart=list(itertools.combinations(names, 2))), "apart.json")
    invoke("solve", "apart.json", "--out", f"teams.{suffix}")
    given = read_claim(Path(f"teams.{suffix}")).constraints
    assert given == json.loads(Path("apart.json").read_text())["constraints"]
    invoke("check", "plain.json", "--solution", f"teams.{suffix}")


def test_a_list_of_feasible_coalitions():
    Path("rides.csv").write_text("coalition,cost\na b,7\nc,4\na,5\nb c,5\n")
    found = solved("rides.csv", "--missing", "forbidden")
    assert (found["value"], found["bound"], found["status"]) == (10, 10, "optimal")


def test_a_sweep_keeps_its_constraints_and_refuses_others():
    sweep = "sweep", "ties.json", "-a", "anneal", "--generations", 9, "--out", "out", "--no-report"
    invoke(*sweep, *FLAGS, "--trials", 2)
    invoke(*sweep, *FLAGS, "--trials", 3)
    assert pd.read_csv("out/trials.csv")["value"].le(3).sum() == 3
    invoke(*sweep, "--min-size", 2, status=2)


def test_the_report_shows_the_feasible_share(undrawn):
    plain = game_of_kind("graph", 6)
    none = plain.constrained(apart=[(0, 1), (1, 2), (0, 2)], coalitions=2, name="none")
    games, options = [plain.constrained(min_size=2, name="some"), none], {"generations": 3}
    for trials in 2, 3:
        csg.sweep(games, ["anneal", "ga", "bpso"], out="out", trials=trials, **options)
    values = pd.read_csv("out/trials.csv").groupby("game")["value"].count()
    assert values.to_dict() == {"none": 0, "some": 9}
    text = Path("out/report.html").read_text()
    assert "feasible" in text.lower()
    assert "50%" in text


def test_a_move_on_the_sheet_of_teams_is_not_called_correct():
    import openpyxl

    invoke("solve", "ties.json", *FLAGS, "--out", "teams.xlsx")
    book = openpyxl.load_workbook("teams.xlsx")
    book["Teams"]["D2"], book["Teams"]["D3"] = "ann; bo", "cy; di; ed"
    book.save("teams.xlsx")
    result = invoke("check", "ties.json", "--solution", "teams.xlsx", status=1)
    assert "move people in the People sheet" in result.output


def test_a_short_list_of_coalitions_under_any_heading_is_offered_its_flag():
    Path("rides.csv").write_text("Riders,Fare\nann,5\nbo,6\ncy,4\ndi,7\nann+bo,7\ncy+di,8\n")
    with pytest.raises(csg.InputError, match="--missing forbidden for a list"):
        csg.load("rides.csv")
