"""Reduced-cost enumeration and its branching, against brute force, wherever the time ends."""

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
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.table.subset_dp import solve_by_subset_dp
from csgtorch.solvers.skill import pool
from csgtorch.solvers.skill.enumeration import Enumeration, PoolNeighbourhoods
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.packing import solve_restricted_mip
from csgtorch.solvers.skill.pool import Pool, PoolSearch
from csgtorch.solvers.skill.presolve import presolve
from tests.solvers.helpers import (
    CAPS_ABOVE_ONE,
    CHECKS,
    after_checks,
    keep_no_solution,
    recording_bounds,
)

SEEDS = st.integers(0, 2**32)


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
    @given(SEEDS, CAPS_ABOVE_ONE, CHECKS, st.sampled_from([1, 10**9 + 7]))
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


@pytest.mark.slow
@pytest.mark.parametrize("size", [(30, 12, 14), (34, 16, 16), (38, 10, 18)])
def test_branching_agrees_with_highs_past_the_reach_of_brute_force(size, monkeypatch):
    problem = presolve(drawn_game(*size, 5, 4), None)[0]
    ours, theirs = converged(problem), converged(problem)
    Enumeration(ours).close_gap(NEVER)
    monkeypatch.setattr("csgtorch.solvers.skill.enumeration.suits_branching", lambda counts: False)
    solve_restricted_mip(theirs, NEVER)
    Enumeration(theirs).close_gap(NEVER)
    assert ours.incumbent.is_closed()
    assert theirs.incumbent.is_closed()
    assert ours.incumbent.value == theirs.incumbent.value


def test_recombination_alone_comes_close_to_the_lp():
    master = converged(presolve(drawn_game(70, 12, 14, 3, 3), None)[0])
    enumeration, random = Enumeration(master), np.random.default_rng(0)
    enumeration.extend_pool(0.004 * enumeration.bound, NEVER)
    neighbourhoods = PoolNeighbourhoods(enumeration)
    for _ in range(15):
        neighbourhoods.step(NEVER, random)
    assert master.incumbent.value >= 0.97 * master.incumbent.upper_bound
