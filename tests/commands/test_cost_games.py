"""In a cost game, every command but sweep speaks in costs."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest

import csgtorch as csg
from tests.command_line import invoke

PIPES = """coalition,cost
mill,64
dairy,52
forge,40
mill|dairy,86
mill|forge,92
dairy|forge,80
mill|dairy|forge,132
"""
BY_MASK = [0, 64, 52, 86, 40, 92, 80, 132]


@pytest.fixture(autouse=True)
def _pipes():
    Path("pipes.csv").write_text(PIPES)


def output(*arguments):
    return json.loads(invoke(*arguments, "--json").stdout)


def test_solve_minimises_and_check_agrees():
    found = output("solve", "pipes.csv")
    assert [found[key] for key in ("costs", "value", "bound", "optimal")] == [True, 126, 126, True]
    assert [one["value"] for one in found["coalitions"]] == [86, 40]
    for name in "best.json", "best.csv", "best.xlsx":
        assert "Cost 126, from 2 teams" in invoke("solve", "pipes.csv", "--out", name).stdout
        assert (
            "Correct. The partition's cost is 126"
            in invoke("check", "pipes.csv", "--solution", name).stdout
        )
    assert pd.read_csv("best.csv")["Total cost"].tolist() == [126] * 3


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"value": 125}, "the stated cost is 125, but it costs 126"),
        ({"bound": 127}, "the stated bound, 127, is above its cost, 126"),
        ({"bound": 100}, "it is called optimal"),
    ],
)
def test_check_holds_a_cost_to_its_lower_bound(change, fault):
    Path("best.json").write_text(json.dumps(output("solve", "pipes.csv") | change))
    assert fault in invoke("check", "pipes.csv", "--solution", "best.json", status=1).stdout


def test_payoffs_are_shares_of_the_cost():
    found = output("payoffs", "pipes.csv")
    assert found["shapley"] == {"mill": 53, "dairy": 41, "forge": 38}
    assert found["nucleolus"] == {"mill": 49, "dairy": 37, "forge": 40}
    assert (found["costs"], sum(found["stable"].values()), found["stable"]["forge"]) == (
        True,
        126,
        40,
    )
    assert "The best structure costs 126." in invoke("payoffs", "pipes.csv").stdout


def test_a_subsidy_lowers_the_shares():
    found = csg.payoffs(csg.CharacteristicGame(3, [0, 2, 2, 2, 2, 2, 2, 4], costs=True))
    assert (found.solution.value, found.cost_of_stability) == (4, 1)
    assert list(found.subsidised.values()) == [1, 1, 1]
    assert found.least_core_value == pytest.approx(2 / 3)


def test_the_flag_overrides_the_heading(caplog):
    Path("plain.csv").write_text(PIPES.replace("cost", "km"))
    plain = invoke("solve", "plain.csv")
    assert "Value 156," in plain.stdout
    assert "which --costs would minimise" in caplog.text
    assert output("solve", "plain.csv", "--costs")["value"] == 126
    assert "costs" not in output("solve", "pipes.csv", "--no-costs")


def test_a_cost_game_is_saved_as_one():
    csg.save(csg.load("pipes.csv"), "pipes.json")
    assert json.loads(Path("pipes.json").read_text())["values"] == BY_MASK
    assert output("solve", "pipes.json")["value"] == 126
    with pytest.raises(csg.InputError, match="save JSON"):
        csg.save(csg.load("pipes.csv"), "pipes.npy")


def test_a_sweep_maximises_the_negated_cost_and_says_so():
    invoke("sweep", "pipes.csv", "-a", "anneal", "-a", "idp", "--trials", 2, "--out", "run")
    summary = csg.SavedRun("run").summary()
    assert set(summary["best"]) == set(summary["bound"]) == {-126}
    assert "every value is a negated cost" in Path("run/report.html").read_text("utf-8")
    [game] = csg.SavedRun("run").games()
    assert csg.run(game, "anneal", trials=2, target="best").best().value == 126


def test_a_function_of_costs_has_no_bound_and_reports_progress_in_costs():
    game = csg.CharacteristicGame(40, lambda members: members.sum(-1).double().sqrt(), costs=True)
    seen = []
    found = csg.solve(game, time_limit=0.5, callback=seen.append)
    assert (found.value, found.bound, found.gap) == (math.sqrt(40), -math.inf, math.inf)
    assert min(one.value for one in seen) > 0
    assert "no bound" in found._repr_html_()


def test_a_team_that_costs_nothing_is_not_spare():
    found = csg.solve(csg.CharacteristicGame(2, [0, 3, 4, 0], costs=True))
    assert (found.spare, len(found.ranked())) == ((), 1)


@pytest.mark.parametrize(
    "arguments",
    [("solve", "votes.json"), ("solve", "pipes.csv", "--kind", "graph"), ("sweep", "-n", 5)],
)
def test_other_games_refuse_the_flag(arguments):
    csg.save(csg.VotingGame([1, 2], 2), "votes.json")
    assert "--costs are for" in invoke(*arguments, "--costs", status=2).stderr
