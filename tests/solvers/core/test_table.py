"""Proofs from the table of all values: pricing, exact cover and the dynamic programs."""

import math
from fractions import Fraction

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from scipy import sparse

import csgtorch as csg
from csgtorch.games import subsets
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS
from csgtorch.games.subsets import bits_of, subset_sizes
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table import exact_cover, pricing, proof, tabulation
from csgtorch.solvers.core.table.subset_dp import run_dp
from tests.kinds import (
    brute_force,
    characteristic_games,
    loosely_bounded_game,
    plain_total,
)
from tests.solvers.helpers import CAPS, drawn, keep_no_solution, recording_bounds


def by_pricing(game, cap=None, threads=1):
    """The incumbent after pricing alone, and every bound on the way."""
    incumbent = GameModel(Request(game, cap)).incumbent
    incumbent.upper_bound, bounds = math.inf, recording_bounds(incumbent)
    table = pricing.Table(tabulation.tabulate(game, NEVER), incumbent.max_size, NEVER, threads)
    proof.prove_by_pricing(incumbent, table, NEVER)
    return incumbent, [Fraction(bound, game.denominator) for bound in bounds]


def by_dp(game, cap=None):
    best = run_dp(tabulation.tabulate(game, NEVER), cap or game.n, NEVER)[-1]
    return Fraction(int(best), game.denominator)


@pytest.fixture(params=["as it is", "many rounds", "by slack", "by agent"])
def _every_way(request, monkeypatch):
    """Small tables then have many rows, rounds and threads, and each rule has to prove alone."""
    if request.param == "as it is":
        return
    for name, value in ("_LOW_BITS", 2), ("_BLOCKS", 2), ("_ROWS_COLLECTED_AT_ONCE", 1):
        monkeypatch.setattr(pricing, name, value)
    for name, value in ("_FIRST_CANDIDATES", 1), ("_FIRST_WORK", 400), ("_WORK_AT_ONCE", 2**13):
        monkeypatch.setattr(exact_cover, name, value)
    search, skipped = exact_cover.ExactCover._search, {"by slack": True, "by agent": False}

    def one_rule(self, by_agent, *arguments):
        return by_agent != skipped.get(request.param) and search(self, by_agent, *arguments)

    monkeypatch.setattr(exact_cover.ExactCover, "_search", one_rule)


@pytest.mark.parametrize("method", ["auto", "exact", "idp"])
@given(game=characteristic_games(), cap=CAPS)
def test_each_exact_method_equals_brute_force(method, game, cap):
    seen, optimum = [], float(brute_force(game, cap))
    alone = csg.solve(game, method=method, max_size=cap, callback=seen.append)
    [listed] = csg.solve([game], method=method, max_size=cap)
    for found in alone, listed:
        assert (found.value, found.bound, found.optimal) == (optimum, optimum, True)
        assert plain_total(game, found.partition) == optimum
        assert max(np.bincount(found.partition)) <= (cap or game.n)
    assert all(one.value <= optimum <= one.bound for one in seen)


@pytest.mark.slow
@pytest.mark.usefixtures("_every_way")
@pytest.mark.parametrize("keeps_solutions", [True, False])
def test_pricing_equals_brute_force_and_no_bound_is_below_it(keeps_solutions, monkeypatch):
    if not keeps_solutions:
        keep_no_solution(monkeypatch)

    @settings(max_examples=60)
    @given(characteristic_games(), CAPS)
    def check(game, cap):
        (incumbent, bounds), optimum = by_pricing(game, cap, threads=2), brute_force(game, cap)
        assert min(bounds) == optimum
        assert incumbent.value == incumbent.upper_bound or not keeps_solutions

    check()


@pytest.mark.slow
@pytest.mark.usefixtures("_every_way")
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_pricing_equals_the_subset_dp_on_each_distribution(name):
    for seed, cap in enumerate([None, None, 2, 5]):
        game = drawn(13, name, seed=seed)
        incumbent, bounds = by_pricing(game, cap, threads=2)
        assert Fraction(incumbent.value, game.denominator) == min(bounds) == by_dp(game, cap)


@pytest.mark.parametrize("kind", ["skill", "threshold", "function", "voting", "graph", "flow"])
def test_other_kinds_are_tabulated_and_priced(kind, monkeypatch):
    for seed, at_once in enumerate([2**3, 2**11, 2**18]):
        monkeypatch.setattr(tabulation, "_MASKS_AT_ONCE", at_once)
        game, members = loosely_bounded_game(kind, seed), bits_of(np.arange(2**13), 13)
        table = tabulation.tabulate(game, NEVER, threads=3)
        assert table.tolist() == game.coalition_values(sparse.csr_array(members)).tolist()
        assert min(by_pricing(game, [None, 3][seed % 2])[1]) == by_dp(game, [None, 3][seed % 2])


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_short_list_of_candidates_never_raises_the_floors(name):
    table = pricing.Table(tabulation.tabulate(drawn(11, name), NEVER), 11, NEVER, 1)
    scan = pricing.TablePricer(table, NEVER).feasible

    def floors(count):
        found = table.candidates(scan, 2**62, count, NEVER)
        return exact_cover.floors_by_size(table, exact_cover.with_singletons(table, scan, found))

    assert all((floors(count) <= floors(2**11)).all() for count in (1, 5, 50))


def test_the_table_proves_what_the_kinds_own_bounds_cannot():
    random, skills = np.random.default_rng(1), csg.random_game(20, 12, 30, 0.2)
    games = [
        csg.random_game(20, kind="graph", density=1, seed=1),
        csg.SkillGame(skills.owns, skills.needs, random.random(12).round(12)),
        csg.FunctionGame(skills, lambda tasks: tasks.sum(-1) ** 1.5),
    ]
    for game in games:
        assert csg.solve(game, time_limit=60).optimal


def test_a_wide_gap_is_closed_by_coalition_sizes_or_by_the_dp():
    sizes = subset_sizes(18)
    capped = csg.solve(csg.CharacteristicGame(18, sizes**2), max_size=5, time_limit=60)
    assert (capped.value, capped.optimal) == (3 * 25 + 9, True)
    weights = subsets.subset_sums(np.random.default_rng(0).random(18))
    packing = csg.CharacteristicGame(18, np.minimum(weights, 2) ** 2)
    found = csg.solve(packing, time_limit=60)
    assert (found.value, found.optimal) == (float(by_dp(packing)), True)


@pytest.mark.parametrize("limit", [0, 0.003, 0.02, 0.05])
def test_the_bound_holds_whenever_the_time_ends(limit):
    for name in "beta", "modified-uniform", "normal":
        game, seen = drawn(20, name), []
        found = csg.solve(game, time_limit=limit, callback=seen.append)
        optimum = csg.solve(game, time_limit=60)
        assert optimum.optimal
        assert all(one.value <= optimum.value <= one.bound for one in (*seen, found))


def test_a_function_that_rounds_by_its_batch_is_still_proven():
    weights = torch.rand(21, generator=torch.Generator().manual_seed(0))

    def function(members):
        return (members.float() @ weights).sin() * (1 + len(members) % 7 * 1e-7)

    game = csg.CharacteristicGame(21, function)
    found = csg.solve(game, max_size=3, time_limit=120)
    assert found.optimal
    assert found.value == game.value(found.partition)


def test_with_no_table_it_searches_and_gives_no_bound(monkeypatch):
    monkeypatch.setattr(subsets, "free_host_memory", lambda: 10**7)
    for game in drawn(22, "ndcs"), drawn(100, "ndcs"):
        found = csg.solve(game, time_limit=0.5, max_size=4)
        assert (found.bound, found.gap, found.optimal) == (math.inf, math.inf, False)
        assert found.value > game.value(range(game.n))
        assert max(np.bincount(found.partition)) <= 4
        assert "no bound" in found._repr_html_()
        for method in "exact", "idp":
            with pytest.raises(csg.InputError, match="coalitions would need"):
                csg.solve(game, method=method)
    assert csg.solve(drawn(100, "ndcs"), max_size=1, method="exact").optimal


def test_the_gap_of_negative_values_is_positive():
    game = csg.CharacteristicGame(2, [0, -3, -1, -2])
    assert csg.Solution.of(game, np.arange(2)).gap == 0.5
