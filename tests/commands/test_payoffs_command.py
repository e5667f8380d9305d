import json
import signal

import pytest
from rich.console import Console, Group

import csgtorch as csg
from csgtorch.display.payoffs import payoffs_view
from tests.command_line import invoke
from tests.helpers import ROOT

ANY_TWO = {"agents": {"a": [2, 3], "b": [1, 3], "c": [1, 2]}, "tasks": {"t": [1, 2, 3]}}


@pytest.fixture
def saved(tmp_path):
    def save(game):
        path = tmp_path / "game.json"
        path.write_text(json.dumps(game)) if isinstance(game, dict) else csg.save(game, path)
        return path

    return save


def long_tasks():
    return csg.random_game(80, 3, 90, density=0.4)


@pytest.mark.slow
def test_json_has_the_promised_fields(saved):
    found = json.loads(invoke("payoffs", saved(ANY_TWO), "--json").stdout)
    assert found["shapley"] == dict.fromkeys("abc", 1 / 3)
    assert found["banzhaf"] == dict.fromkeys("abc", 1 / 2)
    assert (found["stable"], found["stability"], found["subsidy"]) == (None, "impossible", 0.5)
    assert (found["sampled"], found["value"], found["optimal"]) == (False, 1, True)


def test_the_table_says_what_is_proven(saved):
    text = invoke("payoffs", saved(ANY_TWO)).stdout
    assert "Values are exact (closed form)." in text
    assert "the cost of stability is 0.5 (1/2)." in text


def test_samples_are_labelled(saved):
    path, flags = saved(long_tasks()), ["--samples", 50, "--time-limit", 0]
    assert "Values are estimates, ± one standard error" in invoke("payoffs", path, *flags).stdout
    found = json.loads(invoke("payoffs", path, *flags, "--json").stdout)
    assert (found["sampled"], found["method"]) == (True, "sampling")
    assert min(found["shapley_error"].values()) > 0


def test_sheets_are_read():
    sheets = (ROOT / "examples" / f"{name}.csv" for name in ("people", "projects"))
    assert json.loads(invoke("payoffs", *sheets, "--json").stdout)["optimal"]


@pytest.mark.slow
def test_names_stay_text(saved):
    game = {"kind": "voting", "agents": {"[red]\x1b[2J": 2, "<b>": 1}, "quota": 2}
    text = invoke("payoffs", saved(game)).stdout
    assert "Veto agents: [red]\\x1b[2J." in text
    assert "\x1b" not in text
    assert "Dummies: &lt;b&gt;." in csg.payoffs(csg.load(saved(game)))._repr_html_()


def test_a_frame_has_a_row_per_agent():
    frame = csg.payoffs(csg.VotingGame({"z": 2, "a": 1}, 2)).to_frame()
    rows = frame[["agent", "shapley", "stable", "role"]].to_numpy().tolist()
    assert rows == [["z", 1, 1, "veto"], ["a", 0, 0, "dummy"]]
    assert frame["subsidised"].isna().all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--samples", 1], "samples must be at least 2"),
        (["--time-limit", -1], "the time limit must be between"),
        (["--seed", -1], "seed must be at least 0"),
    ],
)
def test_bad_flags_get_one_message(flags, message, saved):
    result = invoke("payoffs", saved(ANY_TWO), *flags, status=2)
    assert result.stdout == ""
    assert message in result.stderr


def test_ctrl_c_prints_what_is_known(saved, monkeypatch):
    monkeypatch.setattr(
        "csgtorch.solvers.core.portfolio.Progress", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    game = long_tasks()
    result = invoke(
        "payoffs", saved(game), "--json", "--time-limit", 600, "--samples", 10**12, status=130
    )
    shapley = json.loads(result.stdout)["shapley"]
    assert sum(shapley.values()) == pytest.approx(game.value([0] * game.n))


def test_names_stay_whole_at_80_columns():
    weights = {
        f"The United Provinces of Zone {agent}": 10**9 + 7919 * agent**3 for agent in range(30)
    }
    game = csg.VotingGame(weights | {"Observer": 0}, sum(weights.values()) * 9 // 10)
    found = csg.payoffs(game, samples=20_000, time_limit=0.5)
    with (console := Console(width=80)).capture() as shown:
        console.print(Group(*payoffs_view(found)))
    rows = [
        line
        for line in shown.get().splitlines()
        if line.startswith("The United Provinces of Zone 29")
    ]
    assert [row.count("±") for row in rows] == [2, 0]
    assert "…" not in shown.get()
