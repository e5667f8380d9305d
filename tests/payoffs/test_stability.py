import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.games.random_kinds import Recipe, random_game_of
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.payoffs.enumeration import subset_worths
from csgtorch.solvers.payoffs.roles import Roles
from csgtorch.solvers.payoffs.stability import oracles
from csgtorch.solvers.payoffs.stability.cover import Cover, Part, fractions
from csgtorch.solvers.payoffs.stability.first_cover import first_cover
from csgtorch.solvers.payoffs.stability.graph_spectrum import spectral_prices
from csgtorch.solvers.payoffs.stability.tightening import tighten
from tests.kinds import ALL_KINDS, brute_force, graph_games
from tests.payoffs.references import greatest_profit, least_total, worth_table

NEVER = Deadline.after(math.inf)


def any_two_of_three():
    return csg.SkillGame({"a": [2, 3], "b": [1, 3], "c": [1, 2]}, {"t": [1, 2, 3]})


def tightened(game):
    roles = Roles(game)
    cover = first_cover(roles, roles.vetoes(NEVER)[0])
    if cover.total:
        tighten(cover, roles, np.arange(game.n), np.random.default_rng(0), Deadline.after(60))
    return cover


@pytest.fixture
def only_floats(monkeypatch):
    monkeypatch.setattr(oracles, "MAX_SUBSET_TYPES", 0)
    monkeypatch.setattr(oracles, "MAX_TYPES", 0)


def test_any_two_of_three_need_a_subsidy_of_a_half():
    found = csg.payoffs(any_two_of_three())
    assert (found.solution.value, found.solution.optimal) == (1, True)
    assert (found.stability, found.stable, found.subsidy) == ("impossible", None, 0.5)
    assert found.subsidised == {"a": 0.5, "b": 0.5, "c": 0.5}


@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=20)
@given(data=st.data())
def test_stability_equals_the_lp_over_all_coalitions(kind, data):
    game = data.draw(ALL_KINDS[kind])
    found, table, best = csg.payoffs(game), worth_table(game), brute_force(game)
    total = sum(found.exact_prices)
    assert greatest_profit(table, found.exact_prices) == 0
    assert float(total) == pytest.approx(least_total(table), rel=1e-6)
    assert found.exact_subsidy_bounds == (total - best, total - best)
    assert found.stability == ("stable" if total == best else "impossible")
    assert (found.stable is None) != (found.subsidised is None)


@pytest.mark.parametrize("kind", ALL_KINDS)
@given(data=st.data())
def test_every_coalition_accepts_the_first_prices(kind, data):
    game = data.draw(ALL_KINDS[kind])
    roles = Roles(game)
    cover, table = first_cover(roles, roles.vetoes(NEVER)[0]), worth_table(game)
    assert greatest_profit(table, cover.prices / game.denominator) == 0
    assert all(worth * game.denominator % cover.step == 0 for worth in table)


@pytest.mark.parametrize("kind", ["skill", "threshold", "voting", "graph", "flow"])
@pytest.mark.parametrize("seed", range(3))
def test_column_generation_equals_the_exact_simplex(kind, seed, request):
    game = random_game_of(kind, Recipe(12, 6, 9, 0.4, seed))
    exact = tightened(game)
    request.getfixturevalue("only_floats")
    cover = tightened(game)
    assert cover.least == cover.total == exact.least == exact.total
    assert greatest_profit(subset_worths(game, np.arange(12), NEVER).tolist(), cover.prices) == 0


@pytest.mark.usefixtures("only_floats")
@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=15)
@given(data=st.data())
def test_bounds_from_floats_are_valid_exactly(kind, data):
    game = data.draw(ALL_KINDS[kind])
    cover, table = tightened(game), worth_table(game)
    assert greatest_profit(table, cover.prices / game.denominator) == 0
    assert cover.least / game.denominator <= least_total(table) * (1 + 1e-6) + 1e-9


@settings(max_examples=15)
@given(graph_games())
def test_every_coalition_accepts_spectral_prices(game):
    weights = game.matrix.toarray() / game.denominator
    prices = spectral_prices(weights, NEVER)
    assert greatest_profit(worth_table(game), map(Fraction, prices)) == 0


def test_prices_a_hair_too_low_are_not_taken_for_exact():
    cover = Cover(any_two_of_three(), fractions(np.ones(3, object), 1))
    part = Part(cover, np.arange(3), np.arange(3), Fraction(1))
    part.offer_rounded(np.array([0.5, 0.5, 0.49999]), lambda p: 1 - np.sort(p)[:2].sum(), 1)
    assert greatest_profit(worth_table(cover.game), cover.prices) == 0
    assert cover.total == Fraction(3, 2)


def test_whole_worths_may_pass_the_largest_float():
    game = csg.SkillGame(1 - np.eye(3), [[1, 1, 1], [1, 1, 0]], [1e300, 1e-300])
    cover = tightened(game)
    assert cover.least == cover.total
    assert float(cover.total / game.denominator) == 1.5e300


def test_independent_parts_add_their_subsidies():
    owns = np.kron(np.eye(15), 1 - np.eye(3))
    found = csg.payoffs(csg.SkillGame(owns, np.kron(np.eye(15), np.ones(3)), range(1, 16)))
    assert (found.solution.value, found.subsidy_bounds) == (120, (60, 60))


def test_friends_share_their_edges_in_a_large_graph():
    edges = [(u, v, 2 if u // 6 == v // 6 else -5) for u in range(30) for v in range(u)]
    edges = [(u, v, 1 if (u - v, u % 6) == (1, 0) else weight) for u, v, weight in edges]
    found = csg.payoffs(csg.GraphGame(range(30), edges))
    assert (found.stability, set(found.stable.values())) == ("stable", {5})


def test_a_large_vote_is_priced_exactly():
    found = csg.payoffs(csg.VotingGame([2] * 100, 5))
    assert found.exact_subsidy_bounds == (Fraction(1, 3), Fraction(1, 3))


def test_a_functions_rounding_is_not_called_instability():
    def worth(tasks):
        return tasks.double() @ tasks.new_tensor([1, 1, 1], dtype=float) * 0.1

    skills = csg.SkillGame(np.eye(3), np.eye(3))
    found = csg.payoffs(csg.FunctionGame(skills, worth))
    assert found.stability != "impossible"
    assert found.subsidy_bounds[1] < 1e-15


def test_without_time_nothing_is_claimed():
    game = csg.random_game(400, 60, 60, density=0.15)
    found = csg.payoffs(game, time_limit=0)
    assert (found.stability, found.stable, found.subsidy) == ("unknown", None, None)
    low, high = found.subsidy_bounds
    assert low == 0
    assert found.solution.value + high == pytest.approx(sum(found.subsidised.values()))
