"""Branching and cutting planes, against brute force, wherever the time ends."""

import itertools
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from csgtorch.solvers.core.clock import NEVER, LimitReached
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table.subset_dp import solve_by_subset_dp
from csgtorch.solvers.graph import branch_and_cut, cycles, relaxation
from csgtorch.solvers.skill import packing, pool
from csgtorch.solvers.skill.enumeration import Enumeration
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.pool import Pool, PoolSearch
from csgtorch.solvers.skill.presolve import presolve
from csgtorch.solvers.skill.recombination import PoolNeighbourhoods
from tests.kinds import brute_force, graph_games
from tests.solvers.helpers import after_checks, keep_no_solution, recording_bounds

SEEDS = st.integers(0, 2**32)
CAPS = st.none() | st.integers(2, 4)
CHECKS = st.integers(0, 60) | st.just(10**9)


def best_packing(columns, values, counts):
    @cache
    def best(left):
        fits = np.flatnonzero((columns <= left).all(axis=1))
        return max((values[at] + best(tuple(left - columns[at])) for at in fits), default=0)

    return best(tuple(counts))


@pytest.mark.parametrize("min_lp_columns", [1, 12, 10**6])
def test_branching_finds_the_best_packing_of_any_pool(min_lp_columns, monkeypatch):
    monkeypatch.setattr(pool, "_MIN_COLUMNS_FOR_AN_LP", min_lp_columns)
    monkeypatch.setattr(pool, "_WORK_AT_ONCE", 300)

    @settings(max_examples=60)
    @given(SEEDS, st.integers(2, 9), st.sampled_from([1, 2]), st.sampled_from([0, 60, 119]))
    def check(seed, rows, most, unused):
        """Rows that no column has put the others across the masks' two words."""
        random = np.random.default_rng(seed)
        columns = np.unique(random.random((40, rows)) < 0.35, axis=0)
        columns = columns[columns.any(axis=1)]
        values = columns.sum(axis=1) * 3 + random.integers(-2, 3, len(columns))
        counts = random.integers(1, most + 1, rows)
        duals = np.append(np.zeros(unused), random.uniform(3, 5, rows))  # perhaps infeasible
        padded = sparse.csr_array(np.pad(columns, ((0, 0), (unused, 0))))
        all_counts = np.append(np.ones(unused, int), counts)
        search, reached = PoolSearch(Pool.of(padded, values, duals, np.inf), all_counts), [-1]
        total, value_of = duals @ all_counts, dict(zip(map(bytes, columns), values, strict=True))
        for found in search.packings(lambda: total - reached[-1] - 1 + 1e-6, NEVER):
            assert (found.sum(axis=0) <= all_counts).all()
            reached.append(sum(value_of[bytes(row)] for row in found.toarray()[:, unused:]))
        assert reached == sorted(set(reached))
        assert reached[-1] == best_packing(columns, values, counts)

    check()


def converged(problem):
    master = SkillMaster(
        problem.incumbent(np.full(problem.n, UNASSIGNED)), np.random.default_rng(0)
    )
    master.run(NEVER)
    return master


@pytest.mark.parametrize("keeps_solutions", [True, False])
def test_enumeration_meets_the_optimum_and_no_bound_is_below_it(keeps_solutions, monkeypatch):
    monkeypatch.setattr(pool, "_MIN_COLUMNS_FOR_AN_LP", 10)
    monkeypatch.setattr(pool, "_WORK_AT_ONCE", 3000)
    if not keeps_solutions:
        keep_no_solution(monkeypatch)

    @settings(max_examples=25)
    @given(SEEDS, CAPS, CHECKS, st.sampled_from([1, 10**9 + 7]))
    def check(seed, cap, checks, scale):
        random = np.random.default_rng(seed)
        owns = (random.random((12, 9)) < 0.35)[random.integers(12, size=14)]
        needs = np.eye(9, dtype=bool)[random.integers(9, size=10)] | (random.random((10, 9)) < 0.3)
        problem = presolve(csg.SkillGame(owns, needs, random.integers(1, 30 * scale, 10)), cap)[0]
        if not problem.n:
            return
        exact, master = problem.incumbent(np.full(problem.n, UNASSIGNED)), converged(problem)
        solve_by_subset_dp(exact, 0, NEVER)
        enumeration, bounds = Enumeration(master), recording_bounds(master.incumbent)
        with suppress(LimitReached):
            enumeration.close_gap(after_checks(checks))
            assert exact.upper_bound - enumeration.step < enumeration.value <= exact.upper_bound
            assert master.incumbent.upper_bound < enumeration.value + enumeration.step
        assert all(bound >= exact.upper_bound for bound in bounds)

    check()


def test_the_pool_reaches_an_optimum_with_one_column_of_most_slack():
    """Any two of three win 100, and each alone 1. So a singleton has all of the LP's gap."""
    needs = np.vstack([[1, 1, 1, 0, 0, 0], np.eye(3, 6, 3)])
    game = csg.SkillGame(np.hstack([1 - np.eye(3), np.eye(3)]), needs, [100, 1, 1, 1])
    master = converged(presolve(game, None)[0])
    enumeration = Enumeration(master)
    enumeration.found = master.incumbent.value = 102
    enumeration.close_gap(NEVER)
    assert (master.incumbent.value, master.incumbent.upper_bound) == (103, 103)


@pytest.mark.parametrize("size", [(30, 12, 14), (34, 16, 16), (38, 10, 18)])
def test_branching_agrees_with_highs_past_the_reach_of_brute_force(size):
    problem = presolve(drawn_game(*size, 5, 4), None)[0]
    ours, theirs = converged(problem), converged(problem)
    Enumeration(ours).close_gap(NEVER)
    packing.solve_restricted_mip(theirs, NEVER)
    assert packing.close_gap(theirs, NEVER)
    assert ours.incumbent.upper_bound == ours.incumbent.value == theirs.incumbent.value


def test_recombination_alone_comes_close_to_the_lp():
    master = converged(presolve(drawn_game(70, 12, 14, 3, 3), None)[0])
    enumeration, random = Enumeration(master), np.random.default_rng(0)
    enumeration.extend_pool(0.004 * enumeration.bound, NEVER)
    neighbourhoods = PoolNeighbourhoods(enumeration)
    for _ in range(15):
        neighbourhoods.step(NEVER, random)
    assert master.incumbent.value >= 0.97 * master.incumbent.upper_bound


def test_every_separated_cut_holds_for_every_partition():
    n, random, sizes = 7, np.random.default_rng(0), set()
    labels = np.array(list(itertools.product(*(range(agent + 1) for agent in range(n)))))
    for cap in n, 3:
        lp = relaxation.Relaxation(np.ones((n, n)), cap, random)
        together = labels[:, lp.ends[0]] == labels[:, lp.ends[1]]
        together = together[(labels[:, :, None] == labels[:, None]).sum(axis=2).max(axis=1) <= cap]
        assert (lp.cuts @ together.T.astype(int) <= lp.limits[:, None]).all()
    together = (labels[:, lp.ends[0]] == labels[:, lp.ends[1]]).astype(int)
    for _ in range(60):
        lp.x = random.choice([0, 0, 0.4, 0.6, 1], len(lp.x))
        cuts, limits = lp._separate(NEVER)
        assert ((cuts @ together.T).max(axis=1, initial=0) == limits).all()
        assert (cuts @ lp.x > limits).all()
        sizes |= set(np.diff(cuts.indptr))
    assert sizes >= {3, 6, 10, 15}


@pytest.mark.parametrize("way", ["as it is", "branching at once", "no cuts", "cycles"])
def test_a_graphs_bounds_are_valid_and_end_at_the_optimum(way, monkeypatch):
    keep_no_solution(monkeypatch)
    if way != "as it is":
        for name, value in ("_ROOT_ROUNDS", 1), ("_NODE_ROUNDS", 1), ("_MIN_PROGRESS", 1e9):
            monkeypatch.setattr(branch_and_cut, name, value)
    if way == "no cuts":
        monkeypatch.setattr(relaxation.Relaxation, "_add", lambda *_: None)

    @settings(max_examples=30)
    @given(graph_games(most=5 if way == "no cuts" else 8), CAPS, CHECKS)
    def check(game, cap, checks):
        cap = None if way == "cycles" else cap
        incumbent, optimum = GameModel(Request(game, cap)).incumbent, brute_force(game, cap)
        if incumbent.is_closed():
            return
        bounds, deadline = recording_bounds(incumbent), after_checks(checks)
        if way == "cycles":
            cycles.bound_by_cycles(incumbent, cycles.CyclePricer(game.matrix), deadline)
        else:
            branch_and_cut.BranchAndCut(incumbent, np.random.default_rng(0)).run(deadline, True)
        assert all(bound >= optimum * game.denominator for bound in bounds)
        assert incumbent.upper_bound == optimum * game.denominator or not deadline.left()

    check()


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_cut_agrees_with_the_table_on_dense_graphs(seed):
    game, cap = csg.random_game(19, kind="graph", density=1, seed=seed), [None, 4][seed % 2]
    incumbent = GameModel(Request(game, cap)).incumbent
    branch_and_cut.BranchAndCut(incumbent, np.random.default_rng(0)).run(NEVER, True)
    table = csg.solve(game, method="idp", max_size=cap, time_limit=600)
    assert incumbent.value == incumbent.upper_bound == table.value


def test_a_large_sparse_graph_is_proven_by_its_cycles():
    edges = [(at, (at + 1) % 300, -1 if at % 100 == 0 else 2) for at in range(300)]
    edges += [(at, at + 2, -1) for at in range(1, 298, 7)]
    assert csg.solve(csg.GraphGame(range(300), edges), time_limit=60).optimal
