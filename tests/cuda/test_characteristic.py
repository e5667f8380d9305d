"""Characteristic games and IDP as tensor ops, against the compiled loops."""

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.encoding.game_batch import GameBatch
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS
from csgtorch.solvers.baselines import idp, idp_tensors
from csgtorch.solvers.core.clock import NEVER


@pytest.mark.parametrize("n", [1, 13, 65, 1000])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_recipe_gives_the_same_integers_on_every_backend(name, n, device):
    game, random = (
        csg.random_game(n, kind="characteristic", distribution=name),
        np.random.default_rng(n),
    )
    partitions = random.integers(random.integers(1, n + 1, (60, 1)), size=(60, n))
    wanted = game.coalition_values(game.members(partitions))
    wanted = np.add.reduceat(wanted, n * np.arange(60))
    values = GameBatch([game], device).partition_values(
        torch.tensor(partitions, device=device)[None]
    )
    assert (values[0] * game.denominator).tolist() == wanted.tolist()


@pytest.mark.parametrize("search", [csg.BPSO(), csg.Anneal(), csg.Tabu()], ids=lambda one: one.name)
def test_a_search_reports_its_partitions_values(search, device):
    table = np.append(0, np.random.default_rng(0).normal(size=255))
    games = [
        csg.random_game(40, kind="characteristic", distribution="gamma"),
        csg.CharacteristicGame(8, table),
        csg.CharacteristicGame(24, lambda members: members[:, ::2].sum(-1).float().sqrt()),
    ]
    for game in games:
        trials = csg.run(game, search, trials=3, generations=4, device=device, backend="tensor")
        assert trials.values[0].tolist() == game.values(trials.partitions().cpu()).tolist()


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 8, 11])
@pytest.mark.parametrize("cap", [2, 4, 11])
@pytest.mark.parametrize("at_once", [50, 2**24])
def test_compiled_idp_equals_the_tensor_ops(n, cap, at_once, device, monkeypatch):
    monkeypatch.setattr(idp_tensors, "_SPLITS_AT_ONCE", at_once * (1 + 20 * (n > 8)))
    tables = np.random.default_rng(n).integers(-(2**50), 2**50, (3, 2**n))
    tables[:, 0] = 0
    found = idp_tensors.on_device(tables, cap, str(device), NEVER)
    assert found.tolist() == idp.best_values(tables, cap, "cpu", NEVER).tolist()


def test_idp_solves_a_list_on_the_device(device):
    games = [csg.random_game(n, kind="characteristic", seed=at) for at, n in enumerate([9, 5, 9])]
    found = csg.solve(games, method="idp", device=str(device))
    assert [one.value for one in found] == [csg.solve(game).value for game in games]
    assert all(one.optimal for one in found)
