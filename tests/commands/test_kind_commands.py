"""What the commands refuse of the other kinds of game."""

import json

import pytest

import csgtorch as csg
from tests.command_line import invoke


@pytest.mark.parametrize(
    ("change", "status"), [({}, 0), ({"agents": ["fr", "lu"]}, 2), ({"size": 1}, 2)]
)
def test_check_holds_the_smallest_winners_to_their_coalition(change, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    csg.save(csg.VotingGame({"fr": 4, "de": 4, "lu": 1}, 8), "eec.json")
    coalitions = [{"agents": ["fr", "de"], "value": 1}, {"agents": ["lu"], "value": 0}]
    found = {"kind": "smallest", "agents": ["de", "fr"], "size": 2, "coalitions": coalitions}
    (tmp_path / "few.json").write_text(json.dumps(found | change))
    invoke("check", "eec.json", "--solution", "few.json", status=status)
