"""Value functions that are random, noisy or slow."""

import time

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.games.characteristic import function_source


def network(width, layer):
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.Linear(width, 16), layer, torch.nn.Linear(16, 1))
    return net, lambda bits: net(bits.float())[:, 0] - net(bits.new_zeros(2, width).float())[0, 0]


@pytest.mark.parametrize("n", [12, 40])
@pytest.mark.parametrize("layer", [torch.nn.Dropout(0.2), torch.nn.BatchNorm1d(16)], ids=type)
def test_a_network_is_refused_in_training_mode_and_accepted_in_eval_mode(n, layer):
    net, function = network(n, layer)
    net.train()
    with pytest.raises(csg.InputError, match=r"not repeatable.*eval\(\)"):
        csg.CharacteristicGame(n, lambda members: net(members.float())[:, 0] * members.any(-1))
    net.eval()
    game = csg.CharacteristicGame(n, function)
    best = csg.run(game, csg.Anneal(), trials=2, generations=5).best()
    assert best.value == pytest.approx(game.value(best.partition), abs=1e-4)


@pytest.mark.parametrize("m", [4, 30])
def test_a_random_function_of_tasks_is_refused(m):
    with pytest.raises(csg.InputError, match="not repeatable"):
        csg.FunctionGame(csg.random_game(5, m, 4), lambda x: x.sum(-1) * (9 + torch.rand(len(x))))


def test_a_function_that_changes_during_a_run_is_refused_with_that_cause():
    scale = [1]
    game = csg.CharacteristicGame(30, lambda members: scale[0] * members.sum(-1) ** 2)
    with pytest.raises(csg.InputError, match="not repeatable"):
        csg.run(game, csg.Anneal(), trials=1, generations=2, callback=lambda *_: scale.insert(0, 0))


@pytest.mark.parametrize("n", [5, 30])
def test_float_noise_on_the_empty_coalition_counts_as_0(n):
    game = csg.CharacteristicGame(n, lambda members: members.sum(-1).double() ** 2 + 1e-9)
    trials = csg.run(game, csg.Anneal(initialiser="grand"), trials=1, generations=0)
    assert trials.values.item() == pytest.approx(n * n + 1e-9, abs=1e-12)


@pytest.mark.slow
def test_float_noise_counts_as_0_in_a_table_and_for_no_tasks():
    assert csg.CharacteristicGame(2, [1e-16, 1, 2, 4]).table().tolist() == [0, 1, 2, 4]
    skills = csg.random_game(6, 3, 4)
    noisy = csg.FunctionGame(skills, lambda done: done.sum(-1).double() - 1e-17)
    assert csg.solve(noisy).value == csg.solve(skills).value


class Triples:
    """Coalitions of three are worth 1, and each takes 0.2 ms. It records the calls' sizes."""

    def __init__(self):
        self.calls = []

    def __call__(self, members):
        self.calls.append(len(members))
        time.sleep(2e-4 * len(members))
        return (members.sum(-1) == 3) * 1.0


@pytest.mark.slow
@pytest.mark.parametrize("n", [18, 24, 40, 300])
def test_solve_sizes_its_calls_to_a_slow_function(n):
    game = csg.CharacteristicGame(n, function := Triples())
    found = csg.solve(game, time_limit=2)
    assert found.value >= min(n // 4, 10)
    assert max(function.calls) <= 2000
    function.calls.clear()
    assert "unnamed" in repr(found)
    assert "unnamed" in found._repr_html_()
    assert sum(function.calls) <= n
    assert game.name in repr(found)
    assert max(function.calls) <= 4096  # a default name does not need the whole table


def test_solve_sizes_its_calls_to_a_slow_kind_of_the_users():
    class Slow(csg.Game):
        kind, rule, digest, trivial_bound, agents = (
            "slow",
            "",
            "slow",
            99,
            tuple("abcdefghijklmnopq"),
        )

        def coalition_values(self, members):
            return function(members.toarray()).astype(int)

    function = Triples()
    assert csg.solve(Slow(), time_limit=2).value >= 3
    assert max(function.calls) <= 600


@pytest.mark.parametrize("penalty", [0.7, 1e13])
def test_a_function_is_the_same_game_whether_or_not_it_is_tabled_at_once(penalty, monkeypatch):
    def function(members):
        total = (members * torch.arange(1, 9)).sum(-1).double()
        return (total / 7).sin() - penalty * (total > 20).double()

    tabled = csg.CharacteristicGame(8, function)
    monkeypatch.setattr(function_source, "_MAX_SECONDS_TO_TABLE_AT_ONCE", 0)
    games = tabled, csg.CharacteristicGame(8, function)
    assert games[1].stored_table is None
    first, second = (csg.run(game, csg.BPSO(), trials=3, generations=9) for game in games)
    assert torch.equal(first.partitions(), second.partitions())
    assert games[0].digest == games[1].digest
    assert np.array_equal(*(game.exact_table() for game in games))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda bits: bits.numpy().sum(-1), "not ndarray; convert it with torch.as_tensor$"),
        (lambda bits: bits.double(), "reduce with dim=-1"),
        (lambda bits: bits.sum(-1) * 1j, "not complex"),
    ],
)
def test_a_wrong_kind_of_result_is_refused_with_its_cause(function, cause):
    for make, first in (csg.CharacteristicGame, 5), (csg.FunctionGame, csg.random_game(5, 4, 4)):
        with pytest.raises(csg.InputError, match=cause):
            make(first, function)
