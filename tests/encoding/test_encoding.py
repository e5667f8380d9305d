import pytest
import torch
from scipy import stats

import csgtorch as csg
from tests.helpers import CPU, batch_of, plain_value, weighted_game


@pytest.mark.parametrize(
    ("n", "ones"),
    [(2, [0, 1]), (6, []), (6, [1, 4, 5]), (30, range(0, 30, 2)), (30, [0, 29]), (60, [3, 33, 59])],
)
def test_column_repair_picks_uniformly(n, ones):
    game, ones = csg.random_game(n, 1, 1), list(ones)
    bits = torch.zeros((4, 250, n, n + 1), dtype=torch.bool)
    bits[:, :, ones] = True
    counts = csg.repair_columns(bits, game)[..., :n].sum(dim=(0, 1, 3))
    allowed = counts[ones] if ones else counts
    assert allowed.sum() == 1000 * n
    assert stats.chisquare(allowed).pvalue > 1e-3


def test_fig_2_puts_each_agent_in_one_uniform_row_with_uniform_task_bits():
    step = batch_of(csg.random_game(7, 3, 4), csg.RandomSearch(), trials=200).first_step(CPU)
    bits = csg.random_individuals(step)
    assert bits.shape == (200, 20, 7, 10)
    assert (bits[..., :7].sum(dim=2) == 1).all()
    assert stats.chisquare(bits[..., :7].sum(dim=(0, 1)).flatten()).pvalue > 1e-3
    assert stats.binomtest(int(bits[..., 7:].sum()), bits[..., 7:].numel()).pvalue > 1e-3


def test_repair_leaves_its_input_alone():
    game, bits = csg.random_game(5, 2, 5), torch.ones((1, 2, 5, 7), dtype=torch.bool)
    csg.repair_rows(bits, game)
    csg.repair_columns(bits, game)
    assert bits.all()


def test_many_tasks_and_skills():
    game = weighted_game(6, 300, 500)
    bits = torch.ones((1, 4, 6, 306), dtype=torch.bool)
    repaired = csg.repair_rows(csg.repair_columns(bits, game), game)
    expected = [plain_value(game, one[:, :6].int().argmax(dim=0)) for one in repaired[0]]
    assert csg.fitness(repaired, game)[0].tolist() == expected


def test_padding_is_left_empty_and_worth_nothing():
    small, large = weighted_game(3, 2, 4), weighted_game(8, 5, 70)
    bits = torch.ones((2, 6, 8, 13), dtype=torch.bool)
    repaired = csg.repair_rows(csg.repair_columns(bits, [small, large]), [small, large])
    assert not repaired[0, :, 3:].any()
    assert not repaired[0, :, :, 3:8].any()
    assert not repaired[0, :, :, 10:].any()
    expected = [plain_value(small, one[:, :3].int().argmax(dim=0)) for one in repaired[0]]
    assert csg.fitness(repaired, [small, large])[0].tolist() == expected


@pytest.mark.parametrize(
    "bits",
    [torch.zeros((1, 1, 5, 7)), torch.zeros((5, 7)).bool(), torch.zeros((1, 1, 5, 6)).bool()],
)
def test_a_wrong_population_is_refused(bits):
    with pytest.raises(csg.InputError, match=r"boolean tensor|7 columns"):
        csg.fitness(bits, csg.random_game(5, 2, 5))
