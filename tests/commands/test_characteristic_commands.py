"""Characteristic games in every command."""

import json
import math

import numpy as np
import pytest
import torch

import csgtorch as csg
from tests.command_line import invoke

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

KIND = "--kind", "characteristic"


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("out", ["result.json", "result.csv", "result.xlsx"])
def test_negative_values_are_solved_written_and_checked(out, tmp_path):
    content = {"kind": "characteristic", "agents": ["a", "b", "c"]}
    content["values"] = [0, -3, -4, -5.5, -1.25, -9, -9, -9]
    (tmp_path / "game.json").write_text(json.dumps(content))
    assert "Value -6.75, from 2 teams. Proven" in invoke("solve", "game.json", "--out", out).stdout
    checked = invoke("check", "game.json", "--solution", out)
    assert checked.stdout == "Correct. The partition's value is -6.75.\n"


@pytest.mark.slow
def test_no_bound_is_said_plainly_everywhere(tmp_path):
    invoke("generate", *KIND, "--distribution", "ndcs", "-n", 50, "--out", "game.json")
    quickly = "game.json", "--time-limit", 0.3
    for out in "result.json", "result.csv", "result.xlsx", "result.html":
        assert "There is no bound" in invoke("solve", *quickly, "--out", out).stdout
        if "html" not in out:
            assert "Correct" in invoke("check", "game.json", "--solution", out).stdout
        if "xlsx" not in out:
            assert "no bound" in (tmp_path / out).read_text("utf-8")
    for command in "solve", "payoffs":
        found = strict_json(invoke(command, *quickly, "--json").stdout)
        assert (found["bound"], found["note"], found["optimal"]) == (None, "no bound", False)
    assert (found["stability"], found["subsidy_bounds"]) == ("unknown", [0, None])
    assert (found["stable"], found["subsidised"], found["sampled"]) == (None, None, True)
    assert "; no bound." in invoke("payoffs", *quickly).stdout


@pytest.mark.slow
def test_a_sweep_has_every_search_both_baselines_and_a_report(tmp_path):
    searches = "bpso", "bde", "random", "anneal", "ga", "tabu", "memetic", "aco"
    flags = [word for name in (*searches, "idp", "clink") for word in ("-a", name)]
    flags += "--distribution", "ndcs,beta", "-n", "6,40", "--trials", 2, "--generations", 2
    invoke("sweep", *KIND, *flags, "--time-limit", 0.5, "--out", "run")
    run = csg.SavedRun("run")
    games, references = (
        {game.name: game for game in run.games()},
        run.references().set_index("game"),
    )
    assert list(games) == ["ndcs-n6", "ndcs-n40", "beta-n6", "beta-n40"]
    assert references.loc[list(games), "optimal"].tolist() == [True, False] * 2
    assert references.loc["beta-n40", "bound"] == math.inf
    for row in run.to_frame().itertuples():
        if (row.algorithm, row.n) == ("idp", 40):
            assert row.status == "timeout"
            continue
        assert row.value == games[row.game].value(list(map(int, row.partition.split())))
        assert row.value <= references.loc[row.game, "bound"]
        assert row.algorithm != "idp" or row.value == references.loc[row.game, "value"]
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "There is no bound for 2 games" in page
    assert "<td>no bound</td>" in page.replace(' class="number"', "")
    assert (
        "done already"
        in invoke("sweep", *KIND, *flags, "--time-limit", 0.5, "--out", "run", "--no-report").stdout
    )


def test_a_game_that_no_file_can_hold_is_swept_and_resumed():
    games = [csg.CharacteristicGame(21, lambda members: members.sum(-1) % 3, name="function")]
    for trials in 1, 2:
        run = csg.sweep(games, ["anneal"], trials=trials, generations=1, out="run", report=False)
    assert (run.trials_done, run.manifest["games"][0]["file"]) == (2, None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sweep", *KIND, "--distribution", "ndcs,gama"], "did you mean 'gamma'"),
        (["sweep", "--distribution", "ndcs"], "needs --kind characteristic"),
        (["sweep", *KIND, "-m", "3"], "no tasks or skills"),
        (["generate", *KIND, "--distribution", "cauchy"], "choose from uniform, normal"),
        (["generate", "--distribution", "ndcs"], "for the kind characteristic"),
    ],
)
def test_bad_flags_are_refused(arguments, cause):
    assert cause in invoke(*arguments, status=2).stderr


def test_sampled_values_agree_with_exact_ones(monkeypatch):
    game = csg.CharacteristicGame(8, np.append(0, np.random.default_rng(0).normal(size=255)))
    exact = csg.payoffs(game)
    monkeypatch.setattr("csgtorch.payoff_division.payoffs._SHARE_TO_PREPARE", 0)
    monkeypatch.setattr(type(game), "table_from", lambda self, make: make())
    sampled = csg.payoffs(game, samples=4000)
    assert sampled.sampled
    for found, wanted in (sampled.shapley, exact.shapley), (sampled.banzhaf, exact.banzhaf):
        assert all(abs(found[one] - wanted[one]) < 4 * found.errors[one] < 0.2 for one in found)


def test_the_core_of_twenty_agents_is_decided_exactly():
    game = csg.random_game(20, kind="characteristic", distribution="modified-normal")
    found, table = csg.payoffs(game, time_limit=120), game.table()
    assert sum(found.shapley.fractions.values()) == table[-1]
    paid = np.zeros(1)
    for price in found.exact_prices:
        paid = np.append(paid, paid + float(price))
    assert (table - paid).max() < 1e-9
    assert found.cost_of_stability_bounds[0] == found.cost_of_stability_bounds[1]


def test_contributions_that_cancel_make_no_dummy():
    found = csg.payoffs(csg.CharacteristicGame(3, [0, 1, 2, 1] * 2))
    assert (found.shapley["a1"], found.dummy, found.undecided) == (0, ("a3",), ())


def test_the_cost_of_stability_is_known_for_exact_values_of_any_sign():
    for values, cost in [
        ([0, -5, -5, -9, -5, -9, -9, -15], 0.5),
        ([0, 0, 0, 100, 0, 100, 100, -(10**17)], 50),
    ]:
        assert csg.payoffs(csg.CharacteristicGame(3, values)).cost_of_stability == cost


def test_rounding_alone_does_not_empty_the_core():
    weights = torch.rand(12, generator=torch.Generator().manual_seed(0))
    found = csg.payoffs(csg.CharacteristicGame(12, lambda members: members.float() @ weights))
    assert found.stability != "impossible"


def test_payoffs_refuses_a_game_too_large_to_sample():
    with pytest.raises(csg.InputError, match="up to 2,000 agents"):
        csg.payoffs(csg.random_game(2001, kind="characteristic"))
