"""The paper's worked examples and its Proposition 2."""

import itertools

import torch
from hypothesis import given
from hypothesis import strategies as st

import csgtorch as csg
from benchmarks.measuring import stored_game
from tests.helpers import plain_value
from tests.strategies import small_games

EXAMPLE = stored_game("paper-example")


def individual(*rows):
    return torch.tensor([[[[bit == "1" for bit in row] for row in rows]]])


TABLE_2 = individual("110011", "010111", "100100", "000100")
TABLE_3 = individual("000011", "010111", "101000", "000000")
TABLE_4 = individual("000000", "010101", "101011", "000000")


def test_example_1_has_optimum_4():
    assert EXAMPLE.value([0, 1, 1, 0]) == 4
    assert max(EXAMPLE.value(p) for p in itertools.product(range(4), repeat=4)) == 4


def test_both_searches_find_and_prove_example_1():
    for algorithm in csg.BPSO(), csg.BDE():
        best = csg.run(EXAMPLE, algorithm, trials=1).best()
        assert (best.value, best.bound, best.optimal) == (4, 4, True)
        assert [c.agents for c in best.coalitions] == [("a1", "a4"), ("a2", "a3")]
        assert [c.tasks for c in best.coalitions] == [("t1", "t2")] * 2


def test_example_2_is_feasible_and_worth_3():
    bits = individual("101011", "010001", "000100", "000000")
    assert csg.fitness(bits, EXAMPLE).item() == 3
    assert torch.equal(csg.repair_rows(csg.repair_columns(bits, EXAMPLE), EXAMPLE), bits)


def test_example_3_column_repair_gives_table_3_as_one_of_48_outcomes():
    repaired = csg.repair_columns(TABLE_2.expand(1, 2000, -1, -1), EXAMPLE)[0]
    outcomes = repaired.unique(dim=0)
    assert len(outcomes) == 2 * 2 * 4 * 3
    assert any(torch.equal(outcome, TABLE_3[0, 0]) for outcome in outcomes)


def test_example_3_row_repair_gives_table_4():
    assert torch.equal(csg.repair_rows(TABLE_3, EXAMPLE), TABLE_4)
    assert csg.fitness(TABLE_4, EXAMPLE).item() == 3


@given(small_games(), st.integers(0, 2**32), st.sampled_from([0, 0.1, 0.5, 1]))
def test_proposition_2_and_fitness_against_plain_python(game, seed, density):
    generator = torch.Generator().manual_seed(seed)
    bits = torch.rand((2, 3, game.n, game.n + game.m), generator=generator) < density
    repaired = csg.repair_rows(csg.repair_columns(bits, game, seed), game)
    values = csg.fitness(repaired, game)
    owns, needs = game.owns.toarray(), game.needs.toarray()
    for rows, value in zip(repaired.flatten(0, 1).numpy(), values.flatten(), strict=True):
        members, tasks = rows[:, : game.n], rows[:, game.n :]
        assert (members.sum(axis=0) == 1).all()
        for coalition, claimed in zip(members, tasks, strict=True):
            skills = owns[coalition].any(axis=0)
            assert claimed.tolist() == [bool(skills[needed].all()) for needed in needs]
        partition = members.argmax(axis=0)
        assert value.item() == plain_value(game, partition) == game.value(partition)
