"""Batches of any one kind of game, and the coalitions that a user's function is given."""

import pytest
import torch

import csgtorch as csg
from csgtorch.encoding import coalitions
from tests.helpers import KINDS_ON_CUDA, game_of_kind, outcome, weighted_game

WEIGHTS = torch.rand(40, generator=torch.Generator().manual_seed(0)).double()


def sine(members):
    return (members * WEIGHTS[: members.shape[1]]).sum(-1).sin() * members.sum(-1)


def recording(kind):
    """A game that calls a function, and the list of the bits that it has been given."""
    calls = []

    def function(bits):
        calls.append(bits.clone())
        return sine(bits) if kind == "members" else bits.sum(-1) ** 2

    if kind == "members":
        game = csg.CharacteristicGame(40, function, name="sine")
    else:
        game = csg.FunctionGame(weighted_game(40, 21, 9), function, name="squares")
    csg.run(game, "tabu", trials=1, generations=0)  # a first run samples the function
    calls.clear()
    return game, calls


KINDS, SIZES_AND_SEEDS = (*KINDS_ON_CUDA, "flow"), [(7, 0), (5, 0), (7, 1)]
MIXED = {
    **{kind: [game_of_kind(kind, *one) for one in SIZES_AND_SEEDS] for kind in KINDS},
    "every characteristic form": [
        game_of_kind("agent-uniform", 6),
        game_of_kind("table", 7),
        csg.CharacteristicGame(22, sine),
        game_of_kind("agent-uniform", 9),
        csg.CharacteristicGame(2, [0, 0.1, 1 / 3, -1e40]),
        game_of_kind("table", 4),
    ],
    "tabled and called": [
        csg.FunctionGame(weighted_game(6, m, 4), lambda done: done.sum(-1) ** 2) for m in (21, 3)
    ],
}


@pytest.mark.parametrize("games", MIXED.values(), ids=MIXED)
def test_a_list_of_games_of_one_kind_is_repaired_and_valued_together(games):
    n, m = max(game.n for game in games), max(game.m for game in games)
    bits = torch.rand(len(games), 6, n, n + m, generator=torch.Generator().manual_seed(0)) < 0.3
    repaired, values = csg.repair_and_evaluate(bits, games, seed=0)
    assert torch.equal(csg.fitness(repaired, games), values)
    for game, partitions, found in zip(games, csg.decode(repaired, games), values, strict=True):
        assert found.tolist() == pytest.approx(game.values(partitions[:, : game.n]).tolist())


@pytest.mark.parametrize("games", MIXED.values(), ids=MIXED)
def test_sharing_a_batch_changes_no_trial(games):
    options = {"trials": 2, "evaluations": 60, "backend": "tensor"}
    runs = (csg.run(games, ["ga", "bpso"], batch_size=size, **options) for size in (99, 1))
    assert outcome(next(runs)) == outcome(next(runs))


def test_games_of_two_kinds_are_refused():
    games = [game_of_kind("voting", 3), game_of_kind("graph", 3)]
    with pytest.raises(csg.InputError, match="one kind, not graph and voting games"):
        csg.fitness(torch.ones(2, 1, 3, 3, dtype=torch.bool), games)


@pytest.mark.parametrize("kind", ["members", "tasks"])
@pytest.mark.parametrize("search", ["tabu", "anneal", "memetic:local=400"])
def test_a_move_costs_two_coalitions_and_none_is_empty(search, kind):
    game, calls = recording(kind)
    csg.run(game, search, trials=1, generations=0)
    for_the_start, calls[:] = sum(map(len, calls)), []
    csg.run(game, search, trials=1, evaluations=420)
    assert 20 < sum(map(len, calls)) - for_the_start <= 2.05 * 400
    assert kind == "tasks" or torch.cat(calls).any(dim=1).all()


def test_a_full_cache_gives_the_same_trials(monkeypatch):
    game, calls = recording("members")
    roomy = outcome(csg.run(game, "ga", trials=3, evaluations=400))
    rows = sum(map(len, calls))
    monkeypatch.setattr(coalitions, "_MAX_SLOTS", 4)
    assert outcome(csg.run(game, "ga", trials=3, evaluations=400)) == roomy
    assert sum(map(len, calls)) > 3 * rows


def test_many_small_games_share_one_batch_and_keep_their_own_trials():
    games = csg.random_games(30, 5, kind="characteristic", distribution="ndcs")
    together = csg.run(games, "bpso", trials=2, generations=9)
    assert together.to_frame()["seconds"].nunique() == 1
    alone = [csg.run(game, "bpso", trials=2, generations=9).values for game in games[:3]]
    assert together.values[:3].equal(torch.cat(alone))
