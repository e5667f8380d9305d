from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import csgtorch as csg
from benchmarks.nucleolus import by_linear_programs, meets_kohlbergs_criterion, random_table
from csgtorch.games.subsets import subset_sums
from tests.helpers import game_of_kind


def nucleolus_of(game):
    return list(csg.payoffs(game).nucleolus.fractions.values())


def table_of(game):
    members = np.arange(2**game.n)[:, None] >> np.arange(game.n) & 1 > 0
    return game.coalition_values(sparse.csr_array(members)) / game.denominator


@pytest.mark.parametrize(
    ("estate", "awards"),
    [(100, [Fraction(100, 3)] * 3), (200, [50, 75, 75]), (300, [50, 100, 150])],
)
def test_aumann_and_maschlers_estates(estate, awards):
    others_claims = 600 - subset_sums(np.array([100, 200, 300]))
    assert nucleolus_of(csg.CharacteristicGame(3, (estate - others_claims).clip(0))) == awards


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_it_meets_kohlbergs_criterion_and_equals_a_sequence_of_lps(seed):
    table = random_table(seed)
    found = csg.payoffs(csg.CharacteristicGame(len(table).bit_length() - 1, table, order="mask"))
    payoffs, least = by_linear_programs(table, found.solution.value)
    assert list(found.nucleolus.values()) == pytest.approx(payoffs, abs=1e-6)
    assert found.least_core_value == pytest.approx(least, abs=1e-6)
    assert meets_kohlbergs_criterion(table, np.array(list(found.nucleolus.values())))
    assert (found.least_core_value <= 0) == (found.stability == "stable")


def test_kohlbergs_criterion_rejects_another_point_of_the_core():
    table = np.array([0, 0, 0, 0, 0, 0, 100, 200])
    assert meets_kohlbergs_criterion(table, np.array([50, 75, 75]))
    assert not meets_kohlbergs_criterion(table, np.array([50, 70, 80]))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["skill", "threshold", "function", "voting", "graph", "flow"])
def test_every_kind_has_one(kind):
    found = csg.payoffs(game := game_of_kind(kind, 7))
    payoffs, _ = by_linear_programs(table_of(game), found.solution.value)
    assert list(found.nucleolus.values()) == pytest.approx(payoffs, abs=1e-6)


def test_it_does_not_depend_on_which_best_structure_was_found():
    found = csg.payoffs(csg.VotingGame([1, 1, 1], 2))
    assert list(found.nucleolus.fractions.values()) == [Fraction(1, 3)] * 3
    assert found.least_core_value == 1 / 3


def test_huge_numbers_do_not_blur_it():
    table = np.array([0, 0, 0, -1e30, 0, 0, 0.1, 0.2])
    assert nucleolus_of(csg.CharacteristicGame(3, table)) == pytest.approx([0.05, 0.075, 0.075])
    bonus = np.array([0, 0, 0, 0, 0, 0, 100, 200]) + subset_sums(np.array([2**55, 0, 0]))
    assert nucleolus_of(csg.CharacteristicGame(3, bonus)) == [2**55 + 50, 75, 75]


def test_one_agent_gets_its_value():
    assert nucleolus_of(csg.CharacteristicGame(1, [0, 2.5])) == [2.5]


def test_it_is_left_out_where_the_table_is_too_large():
    found = csg.payoffs(csg.VotingGame([1] * 40, 21))
    assert (found.nucleolus, found.least_core_value) == (None, None)
    assert found.to_frame()["nucleolus"].isna().all()
