import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.payoff_division.kinds import voting
from csgtorch.payoff_division.power_indices import closed_form, terms
from csgtorch.payoff_division.power_indices import exact as enumeration
from csgtorch.payoff_division.power_indices.closed_form import non_dummies
from csgtorch.payoff_division.power_indices.indices import Sampling
from csgtorch.solvers.core.clock import NEVER
from tests.helpers import ROOT, weighted_game
from tests.kinds import ALL_KINDS, function_games, threshold_games
from tests.payoff_division.references import methods_of, plain_roles, plain_values, value_table
from tests.solvers.helpers import unreduced
from tests.strategies import small_games


def power_of(game, samples=2, seed=0):
    return methods_of(game).power_indices(Sampling(seed, samples), NEVER)


def fractions_of(values):
    pairs = zip(values.numerators, values.denominators, strict=True)
    return tuple([Fraction(top, bottom) for top in tops] for tops, bottom in pairs)


@pytest.fixture
def only_sampling(monkeypatch):
    """Call it to put every exact method out of reach."""

    def forbid():
        monkeypatch.setattr(closed_form, "MAX_SKILLS", 0)
        monkeypatch.setattr(enumeration, "MAX_AGENTS", 0)
        monkeypatch.setattr(voting, "_MAX_BYTES", 0)

    return forbid


def test_the_papers_example():
    found = csg.payoffs(csg.load(ROOT / "benchmarks/games/paper-example.json"))
    assert list(map(str, found.shapley.fractions.values())) == ["11/12", "3/4", "1/4", "1/12"]
    assert list(found.banzhaf.values()) == [9 / 8, 7 / 8, 3 / 8, 1 / 8]
    assert (found.stability, found.cost_of_stability, found.sampled) == ("stable", 0, False)
    assert set(found.shapley.errors.values()) == {0}


def test_the_security_council():
    found = csg.payoffs(csg.VotingGame([7] * 5 + [1] * 10, 39))
    shares = [Fraction(421, 2145)] * 5 + [Fraction(4, 2145)] * 10
    assert list(found.shapley.fractions.values()) == shares
    assert found.veto == found.game.agents[:5]
    assert list(found.core.values()) == [0.2] * 5 + [0] * 10


def test_luxembourg_was_a_dummy_in_the_eec():
    votes = {"fr": 4, "de": 4, "it": 4, "be": 2, "nl": 2, "lu": 1}
    found = csg.payoffs(csg.VotingGame(votes, 12))
    assert [16 * value for value in found.banzhaf.values()] == [5, 5, 5, 3, 3, 0]
    assert (found.dummy, found.veto, found.undecided) == (("lu",), (), ())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL_KINDS)
@given(data=st.data())
def test_values_and_roles_equal_their_definitions(kind, data):
    game = data.draw(ALL_KINDS[kind])
    table, power, roles = value_table(game), power_of(game), methods_of(game)
    assert power.samples == (0, 0)
    for found, expected in zip(fractions_of(power.exact), plain_values(table), strict=True):
        assert found == expected
    veto, dummy = plain_roles(game, table)
    assert tuple(np.array(game.agents)[roles.vetoes(NEVER)[0]]) == veto
    assert tuple(np.array(game.agents)[power.dummy]) == dummy
    assert (power.matters == ~power.dummy).all()


@given(threshold_games() | function_games())
def test_the_closed_form_over_skills_equals_enumeration(game):
    by_subsets = enumeration.values_by_enumeration(game, np.arange(game.n), NEVER)
    if len(methods_of(game).active):
        assert fractions_of(closed_form.values_by_skills(game, NEVER)) == fractions_of(by_subsets)


@given(small_games())
def test_the_closed_form_and_dummies_need_no_reduction(game):
    problem, unit = unreduced(game), Fraction(1, game.denominator)
    tasks = np.flatnonzero(problem.weights > 0)
    if len(tasks):
        problem, table = problem.restricted(np.arange(game.n), tasks), value_table(game)
        values, left = closed_form.values_by_task(problem, unit, NEVER)
        assert (fractions_of(values), len(left)) == (plain_values(table), 0)
        others = np.delete(game.agents, non_dummies(problem, NEVER)[0])
        assert tuple(others) == plain_roles(game, table)[1]


@pytest.mark.parametrize("seed", range(6))
def test_long_tasks_whose_skills_fall_into_groups(seed):
    random = np.random.default_rng(seed)
    owns = (random.random((14, 12)) < 0.6) & (np.arange(14)[:, None] % 4 == np.arange(12) % 4)
    game = csg.SkillGame(owns, (random.random((6, 12)) < 0.7) & owns.any(axis=0), range(1, 7))
    by_subsets = enumeration.values_by_enumeration(game, np.arange(14), NEVER)
    assert power_of(game).method == "closed form"
    assert fractions_of(power_of(game).exact) == fractions_of(by_subsets)


@pytest.mark.parametrize("most_in_fractions", [2000, 10])
def test_terms_of_a_hundred_skills_cancel(most_in_fractions, monkeypatch):
    monkeypatch.setattr(terms, "_MAX_AGENTS_IN_FRACTIONS", most_in_fractions)
    power = power_of(csg.SkillGame(np.repeat(np.eye(100), 3, axis=0), np.ones((1, 100))))
    assert power.exact.rounded == (most_in_fractions == 10)
    assert set(power.exact.floats()[0]) == {1 / 300}
    assert set(power.exact.floats()[1]) == {7**99 / 8**99 / 4}


@pytest.mark.parametrize("quota", [1, 40, 350, 700])
def test_counting_votes_equals_enumeration(quota, monkeypatch):
    monkeypatch.setattr(voting, "_BYTES_AT_ONCE", 2000)
    game = random_game_of("voting", GeneratorOptions(16, threshold=quota))
    by_subsets = enumeration.values_by_enumeration(game, np.arange(16), NEVER)
    assert power_of(game).method == "dynamic program"
    assert fractions_of(power_of(game).exact) == fractions_of(by_subsets)


def test_counts_of_votes_pass_64_bits():
    shapley, banzhaf = fractions_of(power_of(csg.VotingGame([1] * 201, 101)).exact)
    assert set(shapley) == {Fraction(1, 201)}
    assert set(banzhaf) == {Fraction(math.comb(200, 100), 2**200)}


SAMPLED = {
    "skill": lambda: csg.random_game(14, 6, 14, density=0.3, seed=2),
    "large skill": lambda: weighted_game(300, 4, 12),
    "threshold": lambda: csg.ThresholdGame(csg.random_game(14, 6, 14, density=0.3, seed=2), 3),
    "function": lambda: csg.FunctionGame(
        csg.random_game(14, 6, 14, density=0.3, seed=2), lambda tasks: tasks.sum(-1) ** 2
    ),
    "voting": lambda: random_game_of("voting", GeneratorOptions(30, threshold=700)),
    "flow": lambda: random_game_of("flow", GeneratorOptions(15)),
}


@pytest.mark.parametrize("kind", SAMPLED)
def test_samples_fall_within_their_errors(kind, only_sampling):
    game = SAMPLED[kind]()
    exact = power_of(game)
    only_sampling()
    powers = [power_of(game, 1500, seed) for seed in range(8)]
    assert {(power.method, power.samples) for power in powers} == {("sampling", (1500, 1500))}
    assert powers[0].sampled[0].sum() == pytest.approx(exact.exact.floats()[0].sum())
    assert not (powers[0].dummy & exact.matters).any()
    assert not (powers[0].matters & exact.dummy).any()
    misses = np.array([power.sampled - exact.exact.floats() for power in powers])
    errors = np.array([power.errors for power in powers])
    scores = (misses[:, :, exact.matters] / errors[:, :, exact.matters]).swapaxes(0, 1)
    assert 0.6 < scores[0].std() < 1.4
    assert kind == "large skill" or 0.6 < scores[1].std() < 1.4
    assert np.abs(scores).max() < 6


def test_a_banzhaf_value_too_small_for_plain_sampling_is_estimated(only_sampling):
    game = weighted_game(300, 4, 12)
    exact = power_of(game).exact.floats()[1]
    only_sampling()
    assert 0 < exact.max() < 1e-30
    np.testing.assert_allclose(power_of(game, 200).sampled[1], exact, rtol=1e-6)


def test_only_tasks_that_are_too_long_are_sampled(monkeypatch):
    game = csg.random_game(30, 8, 14, density=0.35, seed=1)
    exact = power_of(game).exact.floats()
    monkeypatch.setattr(closed_form, "MAX_SKILLS", 4)
    power = power_of(game, 4000)
    assert power.method.startswith("closed form, with sampling for")
    assert (np.abs(power.exact.floats() + power.sampled - exact) <= 5 * power.errors + 1e-12).all()


@pytest.mark.parametrize("kind", ["skill", "threshold", "voting", "flow"])
def test_a_seed_fixes_the_draws_whatever_the_batches(kind, only_sampling, monkeypatch):
    only_sampling()
    game = SAMPLED[kind]()
    first, other = (power_of(game, 60, seed).sampled for seed in (1, 2))
    monkeypatch.setattr("csgtorch.payoff_division.power_indices.indices._CELLS_AT_ONCE", 1)
    np.testing.assert_allclose(power_of(game, 60, 1).sampled, first)
    assert not np.allclose(first, other)


def test_a_sampled_zero_is_not_called_a_dummy(only_sampling):
    only_sampling()
    found = csg.payoffs(csg.VotingGame({"a": 2, "b": 2, "c": 2, "d": 1, "e": 0}, 4), samples=500)
    assert (found.dummy, found.undecided) == (("e",), ("d",))
    assert (found.shapley["d"], found.shapley.errors["d"]) == (0, 1 / 500)
    assert (found.shapley.errors["e"], found.shapley.fractions) == (0, None)
    assert found.shapley["a"] == found.shapley["b"]
