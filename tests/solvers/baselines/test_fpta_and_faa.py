"""FPTA and the FAA-style method, against brute force."""

import itertools
import math
import threading

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from benchmarks.measuring import stored_game
from csgtorch.experiments.sweep_games import paper_sizes
from csgtorch.solvers.baselines import fpta
from csgtorch.solvers.baselines.fpta import Colouring, set_bits
from csgtorch.solvers.core import highs
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.skill import master, pricing
from tests.helpers import plain_value
from tests.kinds import brute_force
from tests.solvers.helpers import unreduced
from tests.strategies import WHOLE_OR_CENTS, small_games

NEVER = Deadline.after(math.inf)
AMPLE = 300  # seconds


@st.composite
def tight_games(draw):
    """Agents have few skills and every skill has an owner, so that trees branch."""
    n, r = draw(st.integers(2, 8)), draw(st.integers(2, 7))
    owners = [draw(st.sets(st.integers(0, n - 1), min_size=1, max_size=3)) for _ in range(r)]
    owns = np.array([[agent in some for some in owners] for agent in range(n)])
    tasks = draw(st.lists(st.sets(st.integers(0, r - 1), min_size=1), min_size=1, max_size=4))
    needs = np.array([[skill in task for skill in range(r)] for task in tasks])
    return csg.SkillGame(owns, needs, [draw(WHOLE_OR_CENTS) for _ in tasks])


DRAWN = st.builds(
    csg.random_game,
    st.integers(2, 7),
    st.integers(1, 6),
    st.integers(2, 9),
    seed=st.integers(0, 99),
)
GAMES = small_games() | tight_games() | DRAWN


@pytest.mark.slow
@settings(max_examples=150)
@given(GAMES)
def test_fpta_equals_brute_force(game):
    solution = csg.solve(game, method="fpta", time_limit=AMPLE)
    assert solution.value == plain_value(game, solution.partition) == float(brute_force(game))
    assert (solution.optimal, solution.timed_out) == (True, False)


@settings(max_examples=100)
@given(GAMES, st.none() | st.integers(1, 4))
def test_faa_gives_a_partition_and_a_bound_on_either_side_of_the_optimum(game, max_size):
    solution = csg.solve(game, method="faa", time_limit=AMPLE, max_size=max_size)
    assert solution.value == plain_value(game, solution.partition)
    assert solution.value <= float(brute_force(game, max_size)) <= solution.bound
    assert np.bincount(solution.partition).max() <= (max_size or game.n)
    assert not solution.timed_out


@given(tight_games())
def test_the_tree_is_a_decomposition_of_the_skills(game):
    tree = fpta.decomposition(unreduced(game), NEVER)
    assert nx.is_tree(tree)
    for owners in game.owns.T.toarray():
        assert any(bag >= set(np.flatnonzero(owners)) for bag in tree)
    for agent in range(game.n):
        assert nx.is_connected(tree.subgraph(bag for bag in tree if agent in bag))


@given(tight_games())
def test_candidates_are_every_multiset_once_by_falling_value(game):
    listing = fpta.Candidates(unreduced(game), NEVER)
    unions = {0}
    for need in listing.needs:
        unions |= {union | need for union in unions}
    expected = [
        chosen
        for count in range(min(game.n, 4) + 1)
        for chosen in itertools.combinations_with_replacement(sorted(unions - {0}), count)
        if all(sum(one >> at & 1 for one in chosen) <= n for at, n in enumerate(listing.owners))
    ]
    values, found = zip(*listing.by_falling_value(), strict=True)
    assert list(values) == sorted(values, reverse=True)
    listed = [tuple(sorted(one.skills for one in each)) for each in found if len(each) <= 4]
    assert sorted(listed) == sorted(expected)


@given(tight_games())
def test_a_colouring_is_found_exactly_when_there_is_one(game):
    problem = unreduced(game)
    walk = fpta.walk_of(fpta.decomposition(problem, NEVER))
    colouring, owns = Colouring(problem, walk, NEVER), game.owns.toarray()
    every = np.array(list(itertools.product(range(3), repeat=game.n)))

    def works(teams, needs):
        held = [((teams == at) @ owns)[:, list(set_bits(one))] for at, one in enumerate(needs)]
        return np.hstack([np.ones((len(teams), 1), bool), *held]).all(axis=1).any()

    listed = fpta.Candidates(problem, NEVER).by_falling_value()
    for _, candidate in itertools.islice((one for one in listed if len(one[1]) <= 3), 25):
        needs = [one.skills for one in candidate]
        team = colouring.labels(needs)
        assert not works(every, needs) if team is None else works(team[None], needs)


@pytest.mark.parametrize(("n", "teams"), [(300, 3), (301, 2)])
def test_fpta_solves_a_large_game_with_a_narrow_tree(n, teams):
    """A ring splits into three dominating sets only if three divides its length."""
    game = csg.SkillGame({a: [a, (a + 1) % n, (a + 2) % n] for a in range(n)}, {"all": range(n)})
    solution = csg.solve(game, method="fpta", time_limit=AMPLE)
    assert (solution.value, solution.optimal) == (teams, True)


def test_both_finish_the_papers_points():
    for size in paper_sizes():
        game = csg.random_game(*size)
        exact, rounded = (csg.solve(game, method=one, time_limit=AMPLE) for one in ("fpta", "faa"))
        assert exact.optimal
        assert rounded.value <= exact.value <= rounded.bound


@pytest.mark.parametrize(
    ("method", "size"), [("fpta", (12, 20, 10)), ("faa", (12, 20, 10)), ("faa", (30, 20, 20))]
)
def test_the_answer_depends_on_no_seed_threads_or_pace(method, size, monkeypatch):
    game = csg.random_game(*size)
    first = csg.solve(game, method=method, time_limit=AMPLE)
    # As on a machine so slow that every turn and pause comes at once.
    monkeypatch.setattr(pricing, "_FIRST_SLICE_SECONDS", 1e-6)
    monkeypatch.setattr(highs, "_LP_SLICE_SECONDS", 1e-4)
    assert csg.solve(game, method=method, time_limit=2 * AMPLE, seed=5, threads=1) == first


@pytest.mark.parametrize("method", ["fpta", "faa"])
def test_a_run_that_hits_the_limit_says_so_and_stops(method):
    game = stored_game("random-n100")
    solution = csg.solve(game, method=method, time_limit=0.05)
    assert (solution.timed_out, solution.optimal) == (True, False)
    assert solution.value == plain_value(game, solution.partition)
    for thread in threading.enumerate():
        if thread.name.startswith("csgtorch-solver"):
            thread.join(30)
            assert not thread.is_alive()


@pytest.mark.parametrize("method", ["fpta", "faa"])
def test_a_game_that_is_too_large_counts_as_a_timeout(method, monkeypatch, caplog):
    monkeypatch.setattr(fpta, "MAX_EDGES", 10)
    monkeypatch.setattr(master, "_MAX_TYPES", 3)
    assert csg.solve(stored_game("paper-n30"), method=method, time_limit=AMPLE).timed_out
    assert "is too large for" in caplog.text


def test_what_does_not_apply_is_refused():
    with pytest.raises(csg.InputError, match="fpta cannot cap"):
        csg.solve(stored_game("paper-n30"), method="fpta", max_size=3)
    for method in "fpta", "faa":
        with pytest.raises(csg.InputError, match="applies only to skill games"):
            csg.solve(csg.VotingGame([1, 2], 2), method=method)
