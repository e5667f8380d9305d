"""`solve` under constraints, against brute force."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

import csgtorch as csg
from csgtorch.games.constraints.conflicts import plain_conflict, possible_sizes
from csgtorch.games.constraints.construction import constructed
from csgtorch.games.constraints.enumeration import feasible_coalitions
from csgtorch.solvers.constrained import columns, partitioning, plugins, relaxation
from csgtorch.solvers.core.request import Request
from tests.constraints import (
    KINDS,
    brute_force,
    constrained,
    constraints_for,
    feasible_masks,
    is_feasible,
)
from tests.helpers import game_of_kind


def assert_solved(game, rules, **options):
    solution, optimum = csg.solve(constrained(game, rules), **options), brute_force(game, rules)
    if optimum == -math.inf:
        assert (solution.status, solution.partition) == ("infeasible", ())
        assert math.isnan(solution.value)
    else:
        assert solution.status == "optimal"
        assert solution.value == solution.bound == pytest.approx(float(optimum), rel=1e-9)
        assert is_feasible(solution.partition, game, rules)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(data=st.data())
def test_every_kind_and_mix_of_constraints(kind, data):
    game = data.draw(KINDS[kind])
    assert_solved(game, data.draw(constraints_for(game.n)))


@pytest.mark.parametrize("by_a_mip", [False, True])
@settings(max_examples=60)
@given(data=st.data())
def test_streamed_columns_and_small_pools(by_a_mip, data):
    game = data.draw(KINDS["characteristic"] | KINDS["listed"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "_MAX_KEPT_BYTES", 0)
        patch.setattr(columns, "_COLUMNS_AT_ONCE", 7)
        patch.setattr(relaxation, "_ALL_AT_ONCE", 0)
        patch.setattr(relaxation, "_COLUMNS_PER_PASS", 2)
        patch.setattr(partitioning, "_FIRST_COLUMNS", 1)
        patch.setattr(partitioning, "_NEIGHBOURHOOD_COLUMNS", 3)
        if by_a_mip:
            patch.setattr(partitioning, "_FEW_AGENTS", 0)
            patch.setattr(partitioning.Partitioning, "_cover", lambda *_: False)
        assert_solved(game, data.draw(constraints_for(game.n)), method="exact")


@given(data=st.data())
def test_each_feasible_coalition_is_listed_once(data):
    game = csg.VotingGame([1] * data.draw(st.integers(2, 8)), 1)
    rules = data.draw(constraints_for(game.n))
    constraints = constrained(game, rules).constraints
    assume(constraints and not plain_conflict(constraints))
    blocks = feasible_coalitions(constraints, 5)
    masks = [mask for block in blocks for mask in (block @ (1 << np.arange(game.n))).tolist()]
    least, greatest = possible_sizes(constraints)
    allowed = feasible_masks(game, rules)
    assert sorted(masks) == [mask for mask in allowed if least <= mask.bit_count() <= greatest]


@pytest.mark.slow
@pytest.mark.parametrize("by_mip", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_larger_list_against_a_mip(seed, by_mip, monkeypatch):
    if by_mip:
        monkeypatch.setattr("csgtorch.solvers.constrained.partitioning._FEW_AGENTS", 0)
        monkeypatch.setattr("csgtorch.solvers.constrained.partitioning._FIRST_WORK", 1)
    random, n = np.random.default_rng(seed), 36
    members = np.unique(np.vstack([random.random((200, n)) < 0.1, np.eye(n, dtype=bool)]), axis=0)
    members = members[members.any(axis=1)]
    costs = random.integers(10, 30, len(members)) + 3 * members.sum(axis=1)
    rows = optimize.LinearConstraint(members.T, 1, 1)
    best = optimize.milp(costs, constraints=rows, integrality=1, options={"mip_rel_gap": 0}).fun
    listing = {tuple(np.flatnonzero(row)): cost for row, cost in zip(members, costs, strict=True)}
    game = csg.CharacteristicGame(n, listing, missing="forbidden", costs=True)
    solution = csg.solve(game, time_limit=60)
    assert (solution.status, solution.value, solution.bound) == ("optimal", *[round(best)] * 2)


def test_a_path_against_dynamic_programming():
    game, best = game_of_kind("ndcs", 40), [0]
    for stop in range(1, 41):
        members = np.arange(stop)[:, None] <= np.where(np.arange(40) < stop, np.arange(40), -1)
        values = game.coalition_values(sparse.csr_array(members)).tolist()
        best.append(max(map(sum, zip(best, values, strict=True))))
    solution = csg.solve(game.constrained(connected=nx.path_graph(40)), time_limit=60)
    assert solution.optimal
    assert solution.value == float(Fraction(best[-1], game.denominator))


@pytest.mark.parametrize("kind", ["skill", "threshold", "voting", "graph", "flow", "ndcs"])
def test_too_many_coalitions_to_list(kind):
    game = game_of_kind(kind, 70)
    rules = {"min_size": 8, "max_size": 11, "together": [[0, 1, 2]], "apart": [[0, 3, 4], [5, 6]]}
    solution = csg.solve(constrained(game, rules), time_limit=1)
    assert is_feasible(solution.partition, game, rules)
    assert game.value(solution.partition) == solution.value <= solution.bound
    assert math.isfinite(solution.bound) == (kind != "ndcs")


@pytest.mark.parametrize(
    ("rules", "conflict"),
    [
        ({"min_size": 4, "max_size": 4}, "10 agents cannot be split into coalitions of exactly 4"),
        ({"together": [(0, 1), (1, 2)], "apart": [(0, 2)]}, "must be both together and apart"),
        ({"together": [(0, 1, 2)], "max_size": 2}, "3 agents must be together"),
        ({"apart": [(0, 1, 2)], "coalitions": 2}, "3 agents must be apart"),
        ({"connected": [(0, 1)], "together": [(0, 2)]}, "no path joins them"),
        ({"min_size": 11}, "the min size is 11, but there are 10 agents"),
    ],
)
def test_a_plain_conflict_is_named(rules, conflict):
    solution = csg.solve(game_of_kind("ndcs", 10).constrained(**rules))
    assert solution.status == "infeasible"
    assert conflict in solution.conflict


def test_few_coalitions_bound_the_uses_of_a_task():
    game = csg.SkillGame(np.ones((120, 1)), [[1]]).constrained(min_size=10)
    assert (solution := csg.solve(game)).value == solution.bound == 12


def test_a_repaired_start_keeps_its_value():
    """Each of ten teams has the five skills that the task needs; the other ten agents have none."""
    game = csg.SkillGame(np.vstack([np.eye(5)] * 10 + [np.zeros((10, 5))]), np.ones((1, 5)))
    model = plugins.ConstrainedModel(Request(game.constrained(min_size=4, max_size=5)))
    start, rng = np.append(np.arange(50) // 5, np.arange(10, 20)), np.random.default_rng(0)
    search, count = plugins._search_of(model, rng), plugins._count_near(model, start)
    assert model.game.value(constructed(model.game, search, count, lambda: True, start)) == 10


def test_finding_nothing_is_no_proof(monkeypatch):
    monkeypatch.setattr(plugins, "is_countable", lambda _: False)
    triangle = [(0, 1), (1, 2), (0, 2)]
    game = game_of_kind("graph", 6).constrained(apart=triangle, coalitions=2)
    assert csg.solve(game, time_limit=0.2).status == "unknown"


def test_a_list_with_no_partition_is_proven_infeasible():
    pairs = {("a", "b"): 1, ("b", "c"): 1, ("a", "c"): 1}
    assert csg.solve(csg.CharacteristicGame(list("abc"), pairs, missing="forbidden")).status == (
        "infeasible"
    )


@pytest.mark.parametrize("n", [6, 30])
def test_a_function_that_forbids_coalitions(n):
    def pairs_only(members):
        sizes = members.sum(-1).double()
        return (sizes**2).masked_fill(sizes > 2, -math.inf)

    solution = csg.solve(csg.CharacteristicGame(n, pairs_only), max_size=3)
    assert (solution.value, solution.status) == (2 * n, "optimal")


@pytest.mark.parametrize("method", ["anneal", "bpso"])
def test_a_search_as_the_method(method):
    game, rules = game_of_kind("graph", 12), {"min_size": 3, "max_size": 4}
    solution = csg.solve(constrained(game, rules), method=method, time_limit=0.3)
    assert is_feasible(solution.partition, game, rules)
    assert solution.value == game.value(solution.partition)


@pytest.mark.parametrize(
    "call",
    [
        csg.assign,
        csg.payoffs,
        csg.smallest,
        lambda game: csg.ThresholdGame(game, 1),
        *(lambda game, name=name: csg.solve(game, method=name) for name in ("idp", "clink", "faa")),
    ],
)
def test_nothing_ignores_a_constraint(call):
    with pytest.raises(csg.InputError, match=r"constraints|1 group to keep apart"):
        call(game_of_kind("skill", 6).constrained(apart=[(0, 1)]))


@pytest.mark.parametrize("method", ["auto", "idp", "clink"])
def test_a_games_cap_is_the_max_size(method):
    game = game_of_kind("graph", 9)
    capped = csg.solve(game.constrained(max_size=2), method=method)
    plain = csg.solve(game, method=method, max_size=2)
    assert capped.value == plain.value
    assert np.bincount(capped.partition).max() <= 2
