"""The tensor ops as a notebook calls them: with games, outside any search."""

import numpy as np
import pytest
import torch

import csgtorch as csg
from tests.helpers import CPU, batch_of, game_of_kind, plain_value, weighted_game

GAME = weighted_game(7, 4, 5)
PARTITIONS = torch.randint(7, (2, 5, 7), generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("kind", ["skill", "threshold", "voting", "graph", "flow"])
def test_encode_and_decode_take_games(kind):
    game = game_of_kind(kind, 7)
    bits = csg.encode(PARTITIONS, game)
    assert bits.shape == (2, 5, 7, 7 + game.m)
    assert torch.equal(csg.decode(bits, game), PARTITIONS)
    assert torch.equal(csg.decode(bits[0, 0], game), PARTITIONS[0, 0])
    assert torch.equal(csg.repair_and_evaluate(bits, game)[1], game.values(PARTITIONS))


@pytest.mark.parametrize("kind", ["skill", "voting", "graph"])
def test_a_game_for_each_batch_entry(kind):
    games = [game_of_kind(kind, 7), game_of_kind(kind, 4)]
    partitions = PARTITIONS % 4
    values = csg.repair_and_evaluate(csg.encode(partitions, games), games)[1]
    assert torch.equal(values[0], games[0].values(partitions[0]))
    assert torch.equal(values[1], games[1].values(partitions[1, :, :4]))


def test_values_take_tensors_and_arrays_with_any_leading_axes():
    expected = [[plain_value(GAME, one) for one in some] for some in PARTITIONS]
    assert GAME.values(PARTITIONS.int()).dtype == torch.float64
    assert GAME.values(PARTITIONS).tolist() == GAME.values(PARTITIONS.numpy()).tolist() == expected
    assert GAME.values(PARTITIONS[:0]).shape == (0, 5)


def test_repair_and_evaluate_values_what_fitness_alone_overstates():
    bits = torch.ones((1, 3, 7, 11), dtype=torch.bool)
    repaired, values = csg.repair_and_evaluate(bits, GAME, seed=4)
    assert torch.equal(repaired, csg.repair_rows(csg.repair_columns(bits, GAME, seed=4), GAME))
    assert values.max() <= csg.solve(GAME).value < csg.fitness(bits, GAME).min()


def test_a_step_has_the_weights_of_tasks_voters_and_edges():
    def weights(*games):
        return batch_of(list(games), csg.BPSO(), trials=1).first_step(CPU).games.weights.tolist()

    skill = csg.SkillGame([[1]], [[1], [1]], [0.1, 3]), csg.SkillGame([[1]], [[1]], [7])
    assert weights(*skill) == [[0.1, 3], [7, 0]]
    assert weights(csg.ThresholdGame(skill[0], 3)) == [[0.1, 3]]
    assert weights(csg.VotingGame([2.5, 1], 3)) == [[2.5, 1]]
    assert weights(csg.GraphGame(["a", "b"], [("a", "b", -0.5)])) == [[[0, -0.5], [-0.5, 0]]]
    with pytest.raises(csg.InputError, match="a flow game has no"):
        weights(game_of_kind("flow", 4))


@pytest.mark.parametrize("call", [GAME.values, lambda given: csg.encode(given, GAME)])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (PARTITIONS + 1, "numbered from 0"),
        (PARTITIONS - 1, "numbered from 0"),
        (PARTITIONS[..., 1:], "each of the 7 agents"),
        (PARTITIONS.float(), "integer"),
        (np.zeros(()), "integer"),
    ],
)
def test_bad_partitions_are_refused(call, given, message):
    with pytest.raises(csg.InputError, match=message):
        call(given)


@pytest.mark.parametrize(
    "repair",
    [csg.repair_columns, lambda *given, **seed: csg.repair_and_evaluate(*given, **seed)[0]],
)
def test_with_no_seed_repair_follows_torchs_global_generator(repair):
    game, bits = csg.random_game(30, 2, 5), torch.ones(2, 3, 30, 32, dtype=bool)
    torch.manual_seed(1)
    first, second = repair(bits, game), repair(bits, game)
    torch.manual_seed(1)
    assert torch.equal(repair(bits, game, seed=0), repair(bits, game, seed=0))
    assert torch.equal(repair(bits, game), first)
    assert not torch.equal(first, second)
