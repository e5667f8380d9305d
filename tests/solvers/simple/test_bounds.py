"""The parts that bounds are made of, each against a plain count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import csgtorch as csg
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.column_generation import ColumnGeneration, Pricer
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.simple import voting
from csgtorch.solvers.simple.pricing import WinnerPricer
from tests.kinds import flow_games, loosely_bounded_game, networkx_flow
from tests.solvers.helpers import all_subsets


@pytest.mark.parametrize("kind", ["voting", "threshold", "flow"])
def test_farleys_bound_holds_while_cheaper_winners_remain(kind, rng, monkeypatch):
    """Without heuristic pricing, exact pricing is asked long before the LP is solved."""
    game = loosely_bounded_game(kind, 4)
    monkeypatch.setattr(WinnerPricer, "heuristic", Pricer.heuristic)
    optimum, subsets = csg.solve(game).value, all_subsets(game.n)
    winners = subsets[game.coalition_values(sparse.csr_array(subsets)) > 0]
    master, checked = ColumnGeneration(WinnerPricer(game, game.n, rng)), 0
    while master.iterate(NEVER):
        if master.bound.value < np.inf:
            checked += 1
            assert (winners @ master.bound.duals).min() >= 1 - 1e-9
            assert master.bound.value == pytest.approx(master.bound.duals.sum(), rel=1e-9)
    assert master.converged
    assert checked > 0
    assert 0 < optimum <= master.bound.value < game.n
    assert master.bound.value == pytest.approx(master.solution.value, rel=1e-3)


def test_sums_within_a_millionth_of_the_quota_hide_no_winner(rng):
    millions, ones = [1, 2, 1, 3, 1, 1, 3, 3, 2, 3, 3, 2], [-1, 2, -1, 1, 1, 2, -2, 2, 2, 0, 0, 0]
    game = csg.VotingGame((10**6 * np.array(millions) + ones).tolist(), 4_000_003)
    costs = np.where(np.arange(game.n) == 2, 0, 0.5)
    _, min_cost, finished = WinnerPricer(game, game.n, rng).cheapest_winners(costs, NEVER)
    assert finished
    assert 0.999 < min_cost <= 1


def test_capped_coalitions_that_just_reach_the_quota_are_counted(rng):
    incumbent = GameModel(Request(csg.VotingGame([5] * 4 + [1] * 20, 10), 2)).incumbent
    for plugin in voting.greedy, voting.bound_by_cap:
        plugin(incumbent, NEVER, rng)
    assert (incumbent.value, incumbent.upper_bound) == (2, 2)


@pytest.mark.parametrize("scale", [1, 10**12 + 1], ids=["32 bits", "64 bits"])
def test_a_networks_trivial_bound_counts_its_maximum_flow(scale):
    edges = [("s", "a", 3), ("s", "a", 4), ("a", "s", 5), ("a", "a", 5), ("t", "s", 5)]
    edges += [("a", "t", 4), ("a", "t", 5), ("s", "t", 4), ("s", "b", 0), ("b", "t", 5)]
    edges = [(start, end, capacity * scale) for start, end, capacity in edges]
    assert csg.FlowGame([*edges, ("b", "a", 1)], "s", "t", 5 * scale).trivial_bound == 2


@given(flow_games(most=25), st.data())
def test_the_minimum_cut_is_exact_past_32_bits(shape, data):
    capacities = st.integers(0, 9) | st.integers(0, 2**55)
    edges = [(start, end, data.draw(capacities)) for start, end, _ in shape.edges]
    game = csg.FlowGame(edges, shape.source, shape.sink, 2**56)
    cut = sum(edge[2] for edge, is_cut in zip(edges, game.minimum_cut, strict=True) if is_cut)
    assert cut == networkx_flow(game, range(game.n))


def test_winners_of_thousands_of_edges_are_found():
    """Trying each of them without each of its edges would take minutes."""
    solution = csg.solve(csg.FlowGame([("s", "t", 1)] * 7000, "s", "t", 3000), time_limit=15)
    assert (solution.value, solution.optimal) == (2, True)
