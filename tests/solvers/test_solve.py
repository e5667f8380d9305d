"""`solve` against brute force, for every kind of game and every way of proving."""

import json
import signal
import sys
from fractions import Fraction

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from csgtorch.solvers.core.table import proof, subset_dp
from csgtorch.solvers.skill.block_search import BlockSearch
from tests.command_line import started_cli
from tests.helpers import ROOT, weighted_game
from tests.kinds import (
    ALL_KINDS,
    brute_force,
    loosely_bounded_game,
    plain_total,
)
from tests.solvers.helpers import CAPS, keep_no_solution
from tests.sweeping import OWN

WITH_BOUNDERS = [kind for kind in ALL_KINDS if kind != "characteristic"]


@pytest.fixture
def _without_subsets(monkeypatch):
    """Small games then take the way of large ones."""
    monkeypatch.setattr(subset_dp, "_MAX_AGENTS", 0)
    monkeypatch.setattr(subset_dp, "MAX_AGENTS_IN_PYTHON", 0)
    monkeypatch.setattr(proof, "MAX_TABLE_AGENTS", 0)


def assert_sound(solution, optimum, cap=None):
    assert solution.value == plain_total(solution.game, solution.partition)
    assert solution.value <= float(optimum) <= solution.bound
    assert max(np.bincount(solution.partition)) <= (cap or solution.game.n)
    assert not solution.optimal or solution.value == float(optimum)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=40)
@given(data=st.data(), cap=CAPS)
def test_small_games_are_solved_and_proven(kind, data, cap):
    game = data.draw(ALL_KINDS[kind])
    solution = csg.solve(game, max_size=cap)
    assert_sound(solution, brute_force(game, cap), cap)
    assert solution.optimal


@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=15)
@given(data=st.data(), cap=CAPS, limit=st.sampled_from([0, 0.001, 0.01]))
def test_the_bound_holds_under_any_time_limit(kind, data, cap, limit):
    game, seen = data.draw(ALL_KINDS[kind]), []
    optimum = brute_force(game, cap)
    solution = csg.solve(game, max_size=cap, time_limit=limit, callback=seen.append)
    assert_sound(solution, optimum, cap)
    assert all(one.value <= float(optimum) <= one.bound for one in seen)


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITH_BOUNDERS)
def test_the_methods_for_large_games_agree_with_the_subset_dp(kind, request):
    cases = [(loosely_bounded_game(kind, seed), [None, 3][seed % 3 == 0]) for seed in range(8)]
    optima = [csg.solve(game, max_size=cap) for game, cap in cases]
    request.getfixturevalue("_without_subsets")
    tightened = proofs = 0
    for (game, cap), optimum in zip(cases, optima, strict=True):
        limit = 30 if kind == "skill" else 0.5
        solution = csg.solve(game, method="exact", max_size=cap, time_limit=limit)
        assert optimum.optimal
        assert_sound(solution, Fraction(optimum.value), cap)
        assert solution.value >= 0.8 * optimum.value
        proofs += solution.optimal and solution.value < game.trivial_bound
        tightened += solution.bound < game.trivial_bound
    assert tightened > 0
    assert proofs > 0 or kind == "function"  # a convex function's majorant is never tight


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITH_BOUNDERS)
@pytest.mark.parametrize("cap", [None, 3])
def test_no_bound_on_the_way_is_below_the_optimum(kind, cap, request, monkeypatch):
    """With a solver that never keeps a better value, a wrong bound cannot hide behind one."""
    games = [loosely_bounded_game(kind, seed) for seed in range(10, 14)]
    optima = [csg.solve(game, max_size=cap).value for game in games]
    request.getfixturevalue("_without_subsets")
    keep_no_solution(monkeypatch)
    for game, optimum in zip(games, optima, strict=True):
        assert csg.solve(game, method="exact", max_size=cap, time_limit=0.25).bound >= optimum


def test_the_papers_example_with_a_threshold():
    example = csg.load(ROOT / "benchmarks/games/paper-example.json")
    assert csg.solve(example).value == 4
    solution = csg.solve(csg.ThresholdGame(example, 2))
    assert (solution.value, solution.optimal) == (2, True)


def test_random_n30_is_proven():
    solution = csg.solve(csg.load(ROOT / "benchmarks/games/random-n30.json"), time_limit=60)
    assert (solution.value, solution.bound, solution.optimal) == (104, 104, True)


def test_independent_parts_and_equal_agents_add_up():
    part = loosely_bounded_game("skill", 2)
    owns, needs = (np.kron(np.eye(3), x.toarray()) for x in (part.owns, part.needs))
    solution = csg.solve(csg.SkillGame(owns, needs, part.weights * 3), time_limit=60)
    assert (solution.value, solution.optimal) == (3 * csg.solve(part).value, True)
    triples = csg.SkillGame(np.tile(1 - np.eye(3), (333, 1)), np.ones((1, 3)))
    solution = csg.solve(triples, time_limit=60)
    assert (solution.value, solution.optimal) == (499, True)


def test_huge_and_tiny_weights_are_not_rounded_away():
    agents = {"a": "x", "b": "y", "c": "z", "d": "x"}
    tasks = {"big": "xy", "small": "yz", "other": "xz"}
    game = csg.SkillGame(
        *({name: list(skills) for name, skills in part.items()} for part in (agents, tasks)),
        [2**52, 1, 2],
    )
    solution = csg.solve(game)
    assert (solution.value, solution.optimal) == (2**52 + 3, True)


def test_weights_past_the_range_of_floats_between_them():
    game = csg.SkillGame(
        np.tile(1 - np.eye(3), (9, 1)), np.tril(np.ones((3, 3)))[1:], [1e-300, 1e300]
    )
    assert csg.solve(game, time_limit=0.3).value == 13e300


def test_a_function_that_sums_is_solved_like_the_weights():
    game = weighted_game(24, 6, 8)
    weights = torch.tensor(game.weights)
    solution = csg.solve(csg.FunctionGame(game, lambda tasks: (tasks * weights).sum(-1)))
    assert (solution.value, solution.optimal) == (csg.solve(game).value, True)


def test_agents_who_add_nothing_are_spare():
    game = csg.SkillGame(
        {"a": ["x"], "b": ["y"], "c": ["y"], "d": []}, {"t": ["x", "y"], "u": ["z"]}
    )
    for one in game, csg.ThresholdGame(game, 1):
        assert len(csg.solve(one).spare) == 2
        assert one.missing_skills() == {"u": ("z",)}


@pytest.mark.parametrize("method", ["bpso:inertia=1", "GA", csg.BDE()])
def test_a_search_is_a_method(method):
    game = csg.load(ROOT / "benchmarks/games/paper-example.json")
    assert_sound(csg.solve(game, method=method, threads=1, time_limit=0.5), 4)
    assert csg.solve(csg.VotingGame([2, 2, 1, 3], 4), method=method, threads=1).value == 2


def test_a_search_from_a_file_is_a_method():
    game = csg.VotingGame([2, 2, 1, 3], 4)
    assert csg.solve(game, method=f"{OWN}:Climber:rate=0.1", threads=1).value == 2


def test_a_search_never_replaces_a_solution_with_a_worse_one():
    """All agents together are far better than what a random search finds, but not proven best."""
    edges = [(u, v, 1 if u > 1 else -1) for u in range(40) for v in range(u)]
    game, seen = csg.GraphGame(range(40), edges), []
    solution = csg.solve(game, method="random", threads=1, time_limit=0.5, callback=seen.append)
    assert solution.value == game.value([0] * 40) < solution.bound
    assert {one.value for one in seen} == {solution.value}


@pytest.mark.parametrize("method", ["auto", "exact", "faa"])
@pytest.mark.parametrize("more", [[], ["ef", "fg", "eg"]])
def test_no_method_breaks_the_cap(method, more):
    """Those whom FAA's rounding leaves over could do a task together, but they are too many."""
    agents = {name: list(name) for name in ["ab", "ac", "ad", "b", "c", "d", *more]}
    game = csg.SkillGame(agents, {"abcd": list("abcd"), "efg": list("efg")}, {"efg": 2})
    assert_sound(csg.solve(game, method=method, max_size=2), 2 * bool(more), 2)


@pytest.mark.slow
def test_above_4000_agents_blocks_improve_on_the_greedy_start(monkeypatch):
    game, steps, step = drawn_game(4500, 60, 40, 2, 3), [], BlockSearch.step

    def counted(search, *arguments):
        step(search, *arguments)
        steps.append(search.blocks)

    def until_improved(progress):
        if progress.value > start.value:
            raise KeyboardInterrupt

    monkeypatch.setattr(BlockSearch, "step", counted)
    monkeypatch.setattr("csgtorch.solvers.skill.proof.suits_lp", lambda _: False)
    start = csg.solve(game, time_limit=0, max_size=4)
    with pytest.raises(csg.Interrupted) as stopped:
        csg.solve(game, time_limit=20, max_size=4, callback=until_improved)
    solution = stopped.value.solution
    assert min(steps) > 1
    assert start.value < solution.value == game.value(solution.partition) <= solution.bound
    assert np.bincount(solution.partition).max() <= 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "exakt"}, "did you mean 'exact'"),
        ({"method": "bde:f=0.1/0.2"}, "one setting"),
        ({"method": "fpta"}, "applies only to skill games"),
        ({"method": "fpta", "max_size": 1}, "cannot cap"),
        ({"time_limit": -1}, "time limit"),
        ({"max_size": 0}, "max size"),
    ],
)
def test_a_bad_request_names_its_fault(options, cause):
    with pytest.raises(csg.InputError, match=cause):
        csg.solve(csg.VotingGame([1, 2], 2), **options)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_prints_the_best_so_far(tmp_path):
    game = csg.random_game(300, 40, 60, 0.2)
    csg.save(game, tmp_path / "game.json")
    with started_cli("solve", "game.json", "--json", "--time-limit=600", cwd=tmp_path) as process:
        next(line for line in process.stderr if "gap" in line)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 130
    assert (
        0 < answer["value"] == sum(one["value"] for one in answer["coalitions"]) < answer["bound"]
    )
