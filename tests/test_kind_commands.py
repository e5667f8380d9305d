"""What the commands refuse of the other kinds of game."""

import json

import pytest
from typer.testing import CliRunner

import csgtorch as csg
from csgtorch.commands.main import app


@pytest.mark.parametrize("sizes", [[], ["-n", "5"]])
def test_a_sweep_does_not_draw_skill_games_when_asked_for_graphs(sizes, tmp_path):
    short = ["--trials", "1", "--generations", "1", "--no-report", "--out", str(tmp_path / "run")]
    done = CliRunner().invoke(app, ["sweep", "--kind", "graph", *sizes, *short])
    assert (done.exit_code, "generate --kind graph" in done.output) == (2, True)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("change", "status"), [({}, 0), ({"agents": ["fr", "lu"]}, 2), ({"size": 1}, 2)]
)
def test_check_holds_the_smallest_winners_to_their_coalition(change, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    csg.save(csg.VotingGame({"fr": 4, "de": 4, "lu": 1}, 8), "eec.json")
    coalitions = [{"agents": ["fr", "de"], "value": 1}, {"agents": ["lu"], "value": 0}]
    found = {"kind": "smallest", "agents": ["de", "fr"], "size": 2, "coalitions": coalitions}
    (tmp_path / "few.json").write_text(json.dumps(found | change))
    done = CliRunner().invoke(app, ["check", "eec.json", "--solution", "few.json"])
    assert done.exit_code == status
