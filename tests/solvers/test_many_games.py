"""Solving a list of games."""

import numpy as np
import pytest

import csgtorch as csg
from tests.kinds import (
    brute_force,
    loosely_bounded_game,
)
from tests.solvers.helpers import drawn


def test_totals_past_64_bits_reach_idp_and_lists():
    skills = csg.random_game(7, 3, 4)
    game = csg.SkillGame(skills.owns, skills.needs, [1e30, 1, 1e-5])
    for method in "idp", "auto":
        [found] = csg.solve([game], method=method)
        assert (game.exact_value(np.array(found.partition)), found.optimal) == (
            brute_force(game),
            True,
        )


@pytest.mark.parametrize("cap", [None, 2])
def test_a_list_gives_each_games_own_solution_in_order(cap):
    games = [csg.random_game(n, 4, 6, seed=n) for n in (9, 25, 3, 9)]
    games += [loosely_bounded_game(kind, 1) for kind in ("voting", "function", "graph", "flow")]
    together = csg.solve(iter(games), max_size=cap, time_limit=60)
    for game, found in zip(games, together, strict=True):
        alone = csg.solve(game, max_size=cap, time_limit=60)
        assert (found.game, found.value, found.optimal) == (game, alone.value, True)
        assert (found.max_size, found.timed_out) == (cap, False)
    assert csg.solve([]) == []
    assert [one.game for one in csg.solve(games[:2], method="clink")] == games[:2]


def test_a_list_leaves_out_members_who_add_nothing():
    [found] = csg.solve([csg.VotingGame([1, 5, 1, 5], 10)])
    assert found.spare == ("a1", "a3")


def test_a_bad_list_is_refused_before_any_solve():
    game = csg.random_game(5, 2, 5)
    for given_games, options, cause in [
        ([game, "game.json"], {}, "'game.json' is not a game"),
        ("game.json", {}, "'game.json' is not a game"),
        ([game], {"method": "ipd"}, "did you mean 'idp'"),
        ([game], {"device": "gpu"}, "the device must be"),
        ([game], {"time_limit": -1}, "time limit"),
    ]:
        with pytest.raises(csg.InputError, match=cause):
            csg.solve(given_games, **options)


def test_an_interrupted_list_keeps_what_is_done():
    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(csg.Interrupted) as stopped:
        csg.solve([drawn(50, "ndcs"), drawn(5, "ndcs")], callback=interrupt)
    unfinished, finished = stopped.value.solutions
    assert (unfinished, finished.optimal, stopped.value.solution.game.n) == (None, True, 50)
