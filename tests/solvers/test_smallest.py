"""The smallest winning coalition, against brute force."""

import itertools
import json

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.solvers import smallest
from tests.command_line import invoke
from tests.helpers import weighted_game
from tests.kinds import (
    SIMPLE_KINDS,
    loosely_bounded_game,
    plain_coalition_value,
    plain_total,
)


def min_winning_size(game):
    for size in range(1, game.n + 1):
        if any(
            plain_coalition_value(game, some)
            for some in itertools.combinations(range(game.n), size)
        ):
            return size
    return 0


@pytest.mark.parametrize("kind", SIMPLE_KINDS)
@settings(max_examples=25)
@given(data=st.data(), method=st.sampled_from(["auto", "exact"]))
def test_the_smallest_winner_is_found_and_proven(kind, data, method):
    game = data.draw(SIMPLE_KINDS[kind])
    found = csg.smallest(game, method=method)
    assert (found.size, found.size_bound, found.optimal) == (*[min_winning_size(game)] * 2, True)
    assert plain_coalition_value(game, map(game.agents.index, found.agents)) == bool(found.size)
    assert found.value == plain_total(game, found.partition)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SIMPLE_KINDS)
@pytest.mark.parametrize("method", ["bpso", "bde"])
def test_the_papers_searches_find_the_smallest_winner_alone(kind, method):
    game = loosely_bounded_game(kind, 4)
    found = csg.smallest(game, method=method, time_limit=1)
    assert found.size == min_winning_size(game) > 1
    assert not found.optimal


@pytest.mark.parametrize(
    ("method", "threads", "used"), [("bde", 1, 1), ("bde", 3, 3), ("auto", 3, 2)]
)
def test_smallest_keeps_to_its_threads(method, threads, used, tmp_path, monkeypatch):
    seen, scored = set(), smallest._BySize.bits

    def watched(*arguments):
        seen.add(torch.get_num_threads())
        return scored(*arguments)

    monkeypatch.setattr(smallest._BySize, "bits", watched)
    monkeypatch.setattr("csgtorch.solvers.smallest._prove", lambda *_: None)
    monkeypatch.setattr("csgtorch.engine.threads._Load.idle_cores", lambda _: 64)
    csg.save(loosely_bounded_game("voting", 4), tmp_path / "game.json")
    flags = "--method", method, "--threads", threads, "--time-limit", 0.5
    invoke("solve", tmp_path / "game.json", "--smallest", *flags)
    assert seen == {used}


def test_a_coalition_that_loses_by_a_hair_is_not_taken_for_a_winner():
    edges = [("s", "t", 10**12 - 1), ("s", "a", 1), ("a", "t", 1)]
    found = csg.smallest(csg.FlowGame(edges, "s", "t", 10**12), method="exact")
    assert (found.size, found.optimal) == (3, True)


def test_smallest_on_the_command_line(tmp_path):
    csg.save(csg.VotingGame({"fr": 4, "de": 4, "lu": 1}, 8), tmp_path / "eec.json")
    done = invoke("solve", tmp_path / "eec.json", "--smallest", "--out", tmp_path / "few.json")
    assert "fr, de\n2 agents win. Proven smallest" in done.stdout
    assert json.loads((tmp_path / "few.json").read_text())["agents"] == ["fr", "de"]
    invoke("check", tmp_path / "eec.json", "--solution", tmp_path / "few.json")
    with pytest.raises(csg.InputError, match="is not a simple game"):
        csg.smallest(weighted_game(4, 3, 3))
