"""The parts that bounds are made of, each against a plain count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import csgtorch as csg
from csgtorch.solvers.assignment.lagrangian import EXHAUSTIVE, Subproblem
from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.core.agent_types import AgentTypes
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.column_generation import ColumnGeneration, Pricer
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table.subset_dp import solve_by_subset_dp
from csgtorch.solvers.function import majorant
from csgtorch.solvers.simple import voting
from csgtorch.solvers.simple.pricing import WinnerPricer
from csgtorch.solvers.skill import packing
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.presolve import presolve
from csgtorch.solvers.skill.pricing import SkillPricer
from tests.kinds import flow_games, loosely_bounded_game, networkx_flow
from tests.solvers.helpers import all_subsets, keep_no_solution


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def problem_and_values(seed, cap):
    """With each subset's value, by bit mask."""
    problem = presolve(loosely_bounded_game("skill", seed), cap)[0]
    return problem, problem.float_values(sparse.csr_array(all_subsets(problem.n)))


@pytest.mark.parametrize("cap", [None, 2, 3])
def test_the_pricing_tree_meets_every_coalition_that_passes(cap, rng):
    met = 0
    for seed in range(8):
        problem = problem_and_values(seed, cap)[0]
        pricer = SkillPricer(problem, AgentTypes(problem.owns), rng)
        members, bits = all_subsets(pricer.problem.n), 1 << np.arange(pricer.problem.n)
        values = pricer.values(sparse.csr_array(members))
        duals = rng.random(len(bits)) * values.max() / 5
        without_one = values[np.arange(len(values))[:, None] ^ bits]
        fit = ((without_one < values[:, None]) | ~members).all(axis=1)
        fit &= (members.sum(axis=1) <= problem.max_size) & (values > 0)
        reduced_costs = values - members @ duals
        low = np.quantile(reduced_costs[fit], 0.7) - 1e-3
        found = pricer.enumerate(duals, low, 10_000, NEVER)
        assert sorted(found @ bits) == np.flatnonzero(fit & (reduced_costs >= low)).tolist()
        met += found.shape[0]
    assert met > 20


@pytest.mark.parametrize("capacity", [5000, 2], ids=["capacity for all", "too little capacity"])
def test_closing_the_gap_never_rules_out_the_optimum(capacity, rng, monkeypatch):
    """It is told of a value just short of the optimum, and keeps none that is better."""
    keep_no_solution(monkeypatch)
    monkeypatch.setattr(packing, "_FIRST_CAPACITY", capacity)
    for seed in 24, 38, 58, 68, 83, 84, 107, 111, 129, 189:  # few games leave the LP a gap
        problem = problem_and_values(seed, None)[0]
        exact, incumbent = (problem.incumbent(np.full(problem.n, UNASSIGNED)) for _ in range(2))
        solve_by_subset_dp(exact, 0, NEVER)
        master = SkillMaster(incumbent, rng)
        master.run(NEVER)
        assert incumbent.upper_bound > exact.upper_bound
        incumbent.value = exact.upper_bound - 1
        assert packing.close_gap(master, NEVER)
        assert incumbent.upper_bound == exact.upper_bound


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


@pytest.mark.parametrize("k", [3, 5, 6, 7])
def test_the_weights_that_bound_a_function_are_never_below_it(k):
    """A k-th for each task would do, but integer weights cannot hold it."""
    game = csg.FunctionGame(csg.SkillGame(np.eye(8), np.eye(8)), lambda tasks: tasks.sum(-1) // k)
    weights, unit = majorant(game.table, game.skill_game.max_uses, NEVER)
    assert (all_subsets(game.m) @ weights * unit >= game.table).all()


def test_a_subproblem_that_is_cut_short_is_below_the_cheapest_team(rng):
    game = csg.random_game(40, 10, 30, 0.3)
    problem = AssignmentProblem(game, np.full(game.n, -1), np.ones(game.m, np.int64), None)
    subproblem, tasks, bounds = Subproblem(problem), np.arange(problem.m), []
    duals = rng.random(len(subproblem.supply))
    for effort in 20, EXHAUSTIVE:
        subproblem.solve(duals, np.full(len(tasks), 100.0), tasks, NEVER, effort)
        bounds.append(subproblem.result.lower.copy())
    assert (bounds[0] <= bounds[1] + 1e-9).all()
    assert (bounds[0] < bounds[1] - 0.01).any()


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
