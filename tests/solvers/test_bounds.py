"""The parts that bounds are made of, each against a plain count."""

import numpy as np
import pytest
from scipy import sparse

import csgtorch as csg
from csgtorch.solvers.assigning.market import UTMOST, Market
from csgtorch.solvers.assigning.vacancies import Vacancies
from csgtorch.solvers.compiled.basics import BENCH
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.incumbent import Incumbent
from csgtorch.solvers.kinds.function_strategy import FunctionStrategy
from csgtorch.solvers.kinds.standing import GameStanding
from csgtorch.solvers.skill import packing
from csgtorch.solvers.skill.pricing import Pricing
from csgtorch.solvers.skill.reduction import reduced, whole_problem
from csgtorch.solvers.skill.relaxation import Relaxation
from csgtorch.solvers.skill.standing import Standing
from csgtorch.solvers.subsets import all_subsets, best_packing
from csgtorch.solvers.won_or_lost.cheapest import WinnerPricing
from csgtorch.solvers.won_or_lost.relaxation import WinnerRelaxation
from csgtorch.solvers.won_or_lost.voting import VotingStrategy
from tests.kinds import knotty_game

NEVER = Deadline.after(np.inf)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def problem_and_worths(seed, cap):
    """With each subset's worth, by bit mask."""
    problem = reduced(whole_problem(knotty_game("skill", seed), cap)[0])
    return problem, problem.float_values(sparse.csr_array(all_subsets(problem.n)))


@pytest.mark.parametrize("cap", [None, 2, 3])
def test_the_pricing_tree_meets_every_coalition_that_passes(cap, random):
    met = 0
    for seed in range(8):
        problem, worths = problem_and_worths(seed, cap)
        members, bits = all_subsets(problem.n), 1 << np.arange(problem.n)
        prices = random.random(problem.n) * worths.max() / 5
        without_one = worths[np.arange(len(worths))[:, None] ^ bits]
        fit = ((without_one < worths[:, None]) | ~members).all(axis=1)
        fit &= (members.sum(axis=1) <= problem.max_size) & (worths > 0)
        profits = worths - members @ prices
        least = np.quantile(profits[fit], 0.7) - 1e-3
        found = Pricing(problem, random).all_above(prices, least, 10_000, NEVER)
        assert sorted(found @ bits) == np.flatnonzero(fit & (profits >= least)).tolist()
        met += found.shape[0]
    assert met > 20


@pytest.mark.parametrize("room", [5000, 2], ids=["room for all", "too little room"])
def test_closing_the_gap_never_rules_out_the_optimum(room, random, monkeypatch):
    """It is told of a value just short of the optimum, and keeps none that is better."""
    monkeypatch.setattr(Incumbent, "record", lambda *_: None)
    monkeypatch.setattr(packing, "_FIRST_ROOM", room)
    for seed in 24, 38, 58, 68, 83, 84, 107, 111, 129, 189:  # few games leave the LP a gap
        problem, worths = problem_and_worths(seed, None)
        optimum = best_packing(worths.astype(np.int64), problem.max_size, NEVER)[1]
        standing = Standing.of(problem, np.full(problem.n, BENCH))
        relaxation = Relaxation(standing, random)
        relaxation.improve(NEVER)
        assert standing.bound > optimum
        standing.value = optimum - 1
        assert packing.close_gap(relaxation, NEVER)
        assert standing.bound == optimum


@pytest.mark.parametrize("kind", ["voting", "threshold", "flow"])
def test_the_winners_bound_holds_while_cheaper_winners_remain(kind, random, monkeypatch):
    """Without the quick search, exact pricing is asked long before the LP is solved."""
    game = knotty_game(kind, 4)
    optimum, standing = csg.solve(game).value, GameStanding(game, None)
    nobody = sparse.csr_array((0, game.n), dtype=bool)
    monkeypatch.setattr(WinnerPricing, "cheap", lambda *_: nobody)
    relaxation = WinnerRelaxation(standing, random)
    relaxation.improve(NEVER)
    subsets = all_subsets(game.n)
    winners = subsets[game.worths(sparse.csr_array(subsets)) > 0]
    assert (winners @ relaxation.prices).min() >= 1 - 1e-9
    assert relaxation.bound == pytest.approx(relaxation.prices.sum(), rel=1e-9)
    assert 0 < optimum <= standing.bound <= relaxation.bound < game.n


def test_sums_within_a_millionth_of_the_quota_hide_no_winner(random):
    millions, ones = [1, 2, 1, 3, 1, 1, 3, 3, 2, 3, 3, 2], [-1, 2, -1, 1, 1, 2, -2, 2, 2, 0, 0, 0]
    game = csg.VotingGame((10**6 * np.array(millions) + ones).tolist(), 4_000_003)
    prices = np.where(np.arange(game.n) == 2, 0, 0.5)
    found = WinnerPricing(game, game.n, random).cheapest(prices, NEVER)
    assert found.finished
    assert 0.999 < found.least_price <= 1


def test_capped_teams_that_just_reach_the_quota_are_counted(random):
    standing = GameStanding(csg.VotingGame([5] * 4 + [1] * 20, 10), 2)
    VotingStrategy(standing, random).prove(Deadline.after(0))
    assert (standing.value, standing.bound) == (2, 2)


@pytest.mark.parametrize("k", [3, 5, 6, 7])
def test_the_weights_that_bound_a_function_are_never_below_it(k, random):
    """A k-th for each task would do, but whole weights cannot hold it."""
    game = csg.FunctionGame(csg.SkillGame(np.eye(8), np.eye(8)), lambda tasks: tasks.sum(-1) // k)
    weights, unit = FunctionStrategy(GameStanding(game, None), random)._weights_above(NEVER)
    assert (all_subsets(game.m) @ weights * unit >= game.table).all()


def test_a_quote_that_is_cut_short_is_below_the_cheapest_team(random):
    game = csg.random_game(40, 10, 30, 0.3)
    market = Market(Vacancies(game, np.full(game.n, -1), np.ones(game.m, np.int64), None))
    prices, tasks = random.random(len(market.supply)), np.arange(market.vacancies.m)
    quotes = []
    for effort in 20, UTMOST:
        market.quote(prices, np.full(len(tasks), 100.0), tasks, NEVER, effort)
        quotes.append(market.quotes.lower.copy())
    assert (quotes[0] <= quotes[1] + 1e-9).all()
    assert (quotes[0] < quotes[1] - 0.01).any()


@pytest.mark.parametrize("scale", [1, 10**12 + 1], ids=["32 bits", "64 bits"])
def test_a_networks_quick_bound_counts_its_whole_flow(scale):
    edges = [("s", "a", 3), ("s", "a", 4), ("a", "s", 5), ("a", "a", 5), ("t", "s", 5)]
    edges += [("a", "t", 4), ("a", "t", 5), ("s", "t", 4), ("s", "b", 0), ("b", "t", 5)]
    edges = [(start, end, capacity * scale) for start, end, capacity in edges]
    assert csg.FlowGame([*edges, ("b", "a", 1)], "s", "t", 5 * scale).quick_bound == 2


def test_winners_of_thousands_of_edges_are_found():
    """Trying each of them without each of its edges would take minutes."""
    solution = csg.solve(csg.FlowGame([("s", "t", 1)] * 7000, "s", "t", 3000), time_limit=15)
    assert (solution.value, solution.optimal) == (2, True)
