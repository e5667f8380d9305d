"""Characteristic games whose values span too many digits for one 64-bit unit."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.games.characteristic import sources
from csgtorch.games.subsets import bits_of, subset_sizes


def penalised(n, scale, extra=lambda members: 0):
    """Pairs' synergies, less `scale` for each unit of load above a capacity."""
    rng = np.random.default_rng(n)
    load, synergy = torch.tensor(rng.uniform(1, 3, n)), torch.tensor(np.triu(rng.random((n, n)), 1))

    def function(members):
        overload = ((members * load).sum(-1) - 6).clamp(min=0)
        return (members.double() @ synergy * members).sum(-1) - scale * overload + extra(members)

    return function


def exact_optimum(table, cap):
    @cache
    def best(mask):
        options, part = [], mask
        while part:
            if part & mask & -mask and part.bit_count() <= cap:
                options.append(Fraction(table[part]) + best(mask ^ part))
            part = part - 1 & mask
        return max(options, default=0)

    return best(len(table) - 1)


def own_value(function, partition):
    labels = torch.tensor(partition)
    return math.fsum(function(labels == labels.unique()[:, None]).tolist())


EXTRAS = {
    "none": lambda members: 0,
    "penalised singletons": lambda members: -1e15 * (members.sum(-1) == 1).double(),
    "costs": lambda members: -3.3 * members.sum(-1).double().sqrt(),
    "bonus for a pair": lambda members: 1e11 * members[:, :2].all(-1).double(),
    "bonus for everyone": lambda members: 1e40 * members.all(-1).double(),
}


@pytest.mark.parametrize("method", ["auto", "idp"])
@pytest.mark.parametrize("cap", [1, 2, 9])
@pytest.mark.parametrize("scale", [1e6, 1e13, 1e30])
@pytest.mark.parametrize("extra", EXTRAS.values(), ids=EXTRAS)
def test_the_optimum_is_that_of_the_users_own_numbers(extra, scale, cap, method):
    table = penalised(9, scale, extra)(torch.tensor(bits_of(np.arange(512), 9))).tolist()
    game = csg.CharacteristicGame(9, table)
    found = csg.solve(game, method=method, max_size=cap)
    assert game.table().tolist() == table
    assert (found.value, found.optimal) == (float(exact_optimum(table, cap)), True)
    masks = np.bincount(found.partition, 2 ** np.arange(9)).astype(int)
    assert [one.value for one in found.coalitions] == [table[mask] for mask in masks]


@pytest.mark.slow
@pytest.mark.parametrize(("n", "extra"), [(18, "none"), (21, "none"), (18, "penalised singletons")])
def test_the_size_of_a_penalty_does_not_change_a_larger_games_optimum(n, extra):
    mild, huge = (penalised(n, scale, EXTRAS[extra]) for scale in (1e3, 1e13))
    expected, found = (csg.solve(csg.CharacteristicGame(n, f), time_limit=60) for f in (mild, huge))
    assert found.optimal
    assert found.value == pytest.approx(expected.value, rel=1e-12)
    assert found.value == pytest.approx(own_value(huge, found.partition), rel=1e-14)


def test_a_bonus_that_hides_the_other_values_is_not_called_optimal_wrongly():
    function = penalised(9, 1e3, lambda members: 1e19 * members[:, :2].all(-1).double())
    game = csg.CharacteristicGame(9, function)
    found, optimum = csg.solve(game, time_limit=0.3), exact_optimum(game.table().tolist(), 9)
    assert found.bound >= float(optimum)
    assert not found.optimal or game.exact_value(np.array(found.partition)) == optimum


def test_integers_beside_a_penalty_near_the_limit_of_int64_stay_exact():
    game = csg.CharacteristicGame(2, np.array([0, 2**54 + 1, 2, 1 - 2**63]))
    assert game.exact_value(np.array(csg.solve(game).partition)) == 2**54 + 3
    assert csg.payoffs(game).shapley.fractions["a1"] == Fraction(2**54 - 2**63, 2)


@pytest.mark.slow
@pytest.mark.parametrize("n", [12, 24])
def test_searches_follow_a_varying_penalty_and_report_the_users_values(n):
    function = penalised(n, 1e13)
    trials = csg.run(csg.CharacteristicGame(n, function), csg.Anneal(), trials=3, target=1e6)
    expected = [own_value(function, one) for one in trials.partitions()[:, :n].tolist()]
    assert trials.values.flatten().tolist() == pytest.approx(expected, rel=1e-14)
    assert min(expected) > 0
    assert trials.evaluations.min() == 10_020


def test_payoffs_are_those_of_the_users_own_numbers():
    game, mild = (csg.CharacteristicGame(8, penalised(8, scale)) for scale in (1e13, 1e2))
    found, table = csg.payoffs(game), list(map(Fraction, game.table().tolist()))
    gains = (
        (table[mask | 1] - table[mask]) / (8 * math.comb(7, mask.bit_count()))
        for mask in range(0, 256, 2)
    )
    assert found.shapley.fractions[game.agents[0]] == sum(gains)
    assert found.cost_of_stability == pytest.approx(csg.payoffs(mild).cost_of_stability, abs=1e-12)
    paid = bits_of(np.arange(256), 8) @ np.array(found.exact_prices)
    assert (paid >= table).all()


@pytest.mark.parametrize("bonus", [10**4, 1e25])
def test_a_rare_large_value_is_found_above_20_agents(bonus):
    def function(members):
        return (members.sum(-1) == 2) * (1 + bonus * (members[:, 1] & members[:, 4]).double())

    game = csg.CharacteristicGame(40, function)
    assert csg.solve(game, time_limit=1).value == bonus + 20
    start = [2, 0, 3, 4, 0, *range(5, 40)]
    assert csg.run(game, csg.Anneal(), trials=1, generations=1, start=start).values >= bonus


def test_edge_weights_that_a_penalty_would_wipe_out_are_refused():
    with pytest.raises(csg.InputError, match=r"such as 0\.333 would lose their digits"):
        csg.GraphGame(["a", "b", "c"], [("a", "b", 1 / 3), ("b", "c", -1e15)])


def assert_payoffs_are_sound(table):
    """No coalition blocks the prices, and the least subsidy is at most what they need."""
    n, exact = len(table).bit_length() - 1, list(map(Fraction, table))
    found = csg.payoffs(csg.CharacteristicGame(n, table), time_limit=5)
    assert (bits_of(np.arange(2**n), n) @ np.array(found.exact_prices) >= exact).all()
    low, high = found.exact_subsidy_bounds
    assert low <= sum(found.exact_prices) - exact_optimum(table, n) <= high
    return found


@pytest.mark.parametrize("bonus", [1e17, 1e18, 1e30])
@pytest.mark.parametrize("seed", range(4))
def test_no_coalition_that_a_bonus_hides_blocks_the_payoffs(seed, bonus):
    table = np.random.default_rng(seed).random(64) * subset_sizes(6)
    table[3] = bonus
    assert_payoffs_are_sound(table.tolist())


def huge_integers(n, each, seed):
    small = np.random.default_rng(seed).integers(0, 10, 2**n) * subset_sizes(n)
    return small, small + each * subset_sizes(n)


@pytest.mark.parametrize("each", [10**17, -(10**17), 10**18, -(10**18)])
@pytest.mark.parametrize("singletons", ["huge", "zero"])
@pytest.mark.parametrize("seed", range(3))
def test_huge_integers_never_tie(seed, singletons, each):
    table = huge_integers(6, each, seed)[1]
    table[1 << np.arange(6)] *= singletons == "huge"
    game = csg.CharacteristicGame(6, table := table.tolist())
    for method, cap in ("auto", 6), ("auto", 2), ("idp", 6):
        found = csg.solve(game, method=method, max_size=cap)
        assert found.optimal
        assert game.exact_value(np.array(found.partition)) == exact_optimum(table, cap)
    assert assert_payoffs_are_sound(table).stability != "unknown"


def test_huge_integers_are_solved_exactly_for_many_agents():
    small, huge = (csg.CharacteristicGame(16, one) for one in huge_integers(16, 5 * 10**17, 0))
    found = csg.solve(huge)
    assert found.optimal
    assert small.value(found.partition) == csg.solve(small).value


def test_a_tie_between_floats_does_not_make_the_core_empty(monkeypatch):
    """The allowance for noise is taken away, since in so small a game it would cover the tie."""
    monkeypatch.setattr(sources, "relative_noise", lambda _: 1e-300)
    table = np.zeros(16)
    table[[0b0011, 0b1100, 0b0101, 0b1010]] = 1e18, 1e14 + 1, 1e18, 1e14 + 2
    for mirrored in table, table.reshape(2, 2, 2, 2).swapaxes(1, 2).ravel():
        assert assert_payoffs_are_sound(mirrored.tolist()).stability != "impossible"
