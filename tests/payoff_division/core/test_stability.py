from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.payoff_division.core import simplex
from csgtorch.payoff_division.core.bounds import Component, CoreBounds, fractions
from csgtorch.payoff_division.core.stability import first_bounds, tighten
from csgtorch.payoff_division.kinds.graph import spectral_duals
from csgtorch.payoff_division.power_indices.exact import enumerated_values
from csgtorch.solvers.core.clock import NEVER, Deadline
from csgtorch.solvers.core.column_generation import PricingResult
from tests.kinds import ALL_KINDS, brute_force, graph_games
from tests.payoff_division.references import lp_value, max_excess, methods_of, value_table


def any_two_of_three():
    return csg.SkillGame({"a": [2, 3], "b": [1, 3], "c": [1, 2]}, {"t": [1, 2, 3]})


def offsets_of(game):
    offsets = methods_of(game).offsets
    return np.zeros(game.n, object) if offsets is None else offsets.astype(object)


def tightened(game):
    methods = methods_of(game)
    bounds = first_bounds(methods, methods.vetoes(NEVER)[0])
    if bounds.upper:
        tighten(bounds, methods, np.arange(game.n), Deadline.after(60), np.random.default_rng(0))
    return bounds


@pytest.fixture
def only_floats(monkeypatch):
    monkeypatch.setattr(simplex, "MAX_SUBSET_TYPES", 0)
    monkeypatch.setattr(simplex, "MAX_TYPES", 0)


def test_any_two_of_three_have_a_cost_of_stability_of_a_half():
    found = csg.payoffs(any_two_of_three())
    assert (found.solution.value, found.solution.optimal) == (1, True)
    assert (found.stability, found.core, found.cost_of_stability) == ("impossible", None, 0.5)
    assert (found.core, found.cost_of_stability, found.cost_of_stability_bounds) == (
        None,
        0.5,
        (0.5, 0.5),
    )
    assert found.subsidised == {"a": 0.5, "b": 0.5, "c": 0.5}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=20)
@given(data=st.data())
def test_stability_equals_the_lp_over_all_coalitions(kind, data):
    game = data.draw(ALL_KINDS[kind])
    found, table, best = csg.payoffs(game), value_table(game), brute_force(game)
    total = sum(found.exact_prices)
    assert max_excess(table, found.exact_prices) == 0
    assert float(total) == pytest.approx(lp_value(table), rel=1e-6)
    assert found.exact_subsidy_bounds == (total - best, total - best)
    assert found.stability == ("stable" if total == best else "impossible")
    assert (found.core is None) != (found.subsidised is None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL_KINDS)
@given(data=st.data())
def test_no_coalition_blocks_the_first_payoffs(kind, data):
    game = data.draw(ALL_KINDS[kind])
    methods = methods_of(game)
    bounds, table = first_bounds(methods, methods.vetoes(NEVER)[0]), value_table(game)
    assert max_excess(table, (bounds.payoffs + offsets_of(game)) / game.denominator) == 0
    assert all(worth * game.denominator % bounds.step == 0 for worth in table)


@pytest.mark.parametrize("kind", ["skill", "threshold", "voting", "graph", "flow"])
@pytest.mark.parametrize("seed", range(3))
def test_column_generation_equals_the_exact_simplex(kind, seed, request):
    game = random_game_of(kind, GeneratorOptions(12, 6, 9, 0.4, seed))
    exact = tightened(game)
    request.getfixturevalue("only_floats")
    bounds = tightened(game)
    assert bounds.lower == bounds.upper == exact.lower == exact.upper
    assert max_excess(enumerated_values(game, np.arange(12), NEVER).tolist(), bounds.payoffs) == 0


@pytest.mark.slow
@pytest.mark.usefixtures("only_floats")
@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=15)
@given(data=st.data())
def test_bounds_from_floats_are_valid_exactly(kind, data):
    game = data.draw(ALL_KINDS[kind])
    bounds, table = tightened(game), value_table(game)
    offsets = offsets_of(game)
    assert max_excess(table, (bounds.payoffs + offsets) / game.denominator) == 0
    lower = float((bounds.lower + offsets.sum()) / game.denominator)
    assert lower <= lp_value(table) + 1e-6 * abs(lower) + 1e-9


@settings(max_examples=15)
@given(graph_games())
def test_no_coalition_blocks_spectral_prices(game):
    weights = game.matrix.toarray() / game.denominator
    prices = spectral_duals(weights, NEVER)
    assert max_excess(value_table(game), map(Fraction, prices)) == 0


def test_prices_a_hair_too_low_are_not_taken_for_exact():
    bounds = CoreBounds(any_two_of_three(), fractions(np.ones(3, object), 1))
    component = Component(bounds, np.arange(3), np.arange(3), Fraction(1))
    pricer = SimpleNamespace(
        exact=lambda duals, _: PricingResult(None, 1 - np.sort(duals)[:2].sum())
    )
    component.offer_rounded(np.array([0.5, 0.5, 0.49999]), pricer, 1, NEVER)
    assert max_excess(value_table(bounds.game), bounds.payoffs) == 0
    assert bounds.upper == Fraction(3, 2)


def test_exact_values_may_pass_the_largest_float():
    game = csg.SkillGame(1 - np.eye(3), [[1, 1, 1], [1, 1, 0]], [1e300, 1e-300])
    bounds = tightened(game)
    assert bounds.lower == bounds.upper
    assert float(bounds.upper / game.denominator) == 1.5e300


def test_independent_parts_add_their_subsidies():
    owns = np.kron(np.eye(15), 1 - np.eye(3))
    found = csg.payoffs(csg.SkillGame(owns, np.kron(np.eye(15), np.ones(3)), range(1, 16)))
    assert (found.solution.value, found.cost_of_stability_bounds) == (120, (60, 60))


def test_friends_share_their_edges_in_a_large_graph():
    edges = [(u, v, 2 if u // 6 == v // 6 else -5) for u in range(30) for v in range(u)]
    edges = [(u, v, 1 if (u - v, u % 6) == (1, 0) else weight) for u, v, weight in edges]
    found = csg.payoffs(csg.GraphGame(range(30), edges))
    assert (found.stability, set(found.core.values())) == ("stable", {5})


def test_a_large_vote_is_priced_exactly():
    found = csg.payoffs(csg.VotingGame([2] * 100, 5))
    assert found.exact_subsidy_bounds == (Fraction(1, 3), Fraction(1, 3))


def test_a_functions_rounding_is_not_called_instability():
    def worth(tasks):
        return tasks.double() @ tasks.new_tensor([1, 1, 1], dtype=float) * 0.1

    skills = csg.SkillGame(np.eye(3), np.eye(3))
    found = csg.payoffs(csg.FunctionGame(skills, worth))
    assert found.stability != "impossible"
    assert found.cost_of_stability_bounds[1] < 1e-15


def test_without_time_nothing_is_claimed():
    game = csg.random_game(400, 60, 60, density=0.15)
    found = csg.payoffs(game, time_limit=0)
    assert (found.stability, found.core, found.cost_of_stability) == ("unknown", None, None)
    low, high = found.cost_of_stability_bounds
    assert low == 0
    assert found.solution.value + high == pytest.approx(sum(found.subsidised.values()))


@pytest.mark.parametrize(
    ("game", "groups"),
    [
        (
            csg.CharacteristicGame(3, [10] * 3 + [16] * 3 + [21], order="size", costs=True),
            [[0, 1, 2]],
        ),
        (csg.CharacteristicGame(3, [1, 0, 1, 2, 3, 2, 9], order="size"), [[0, 2]]),
        (csg.VotingGame([41, 33, 17, 7, 2], 50), [[1, 2], [3, 4]]),
    ],
)
def test_agents_whom_only_the_values_show_to_be_symmetric_are_paid_alike(game, groups):
    found = csg.payoffs(game)
    paid = list((found.core or found.subsidised).values())
    assert [len({paid[agent] for agent in group}) for group in groups] == [1] * len(groups)
