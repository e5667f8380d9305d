"""First solutions: a user's own, and the constructions for large simple games."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.simple import threshold
from csgtorch.solvers.simple.flow import bundle_paths
from tests.command_line import invoke
from tests.kinds import ALL_KINDS, flow_games, plain_total, threshold_games


@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=20)
@given(data=st.data())
def test_the_answer_is_never_below_the_start(kind, data):
    game = data.draw(ALL_KINDS[kind])
    drawn = data.draw(st.lists(st.integers(-5, 99), min_size=game.n, max_size=game.n))
    for start in np.array(drawn) % 3, csg.solve(game):
        wanted = start.value if isinstance(start, csg.Solution) else game.value(start)
        found = csg.solve(game, time_limit=0, start=start)
        assert found.value == plain_total(game, found.partition) >= wanted


def test_each_component_keeps_the_better_of_the_start_and_the_greedy_solution():
    part = drawn_game(30, 12, 14, 5, 4)
    best, greedy = csg.solve(part, time_limit=60), csg.solve(part, time_limit=0)
    owns, needs = (np.kron(np.eye(2), x.toarray()) for x in (part.owns, part.needs))
    start = [*best.partition, *range(100, 130)]
    found = csg.solve(csg.SkillGame(owns, needs, part.weights * 2), time_limit=0, start=start)
    assert best.value + greedy.value == found.value > 2 * greedy.value


def test_searches_and_lists_take_a_start():
    game = drawn_game(40, 12, 14, 5, 4)
    best = csg.solve(game, time_limit=60)
    start = torch.tensor(best.partition)
    assert csg.solve(game, method="random", time_limit=0.2, start=start).value == best.value
    first, second = csg.solve([game, game], time_limit=0, start=[None, best])
    assert first.value < second.value == best.value


@pytest.mark.parametrize("name", ["result.json", "result.csv", "result.xlsx"])
def test_a_result_file_is_continued_and_replaced(name, tmp_path):
    game, path, result = drawn_game(40, 12, 14, 5, 4), tmp_path / "game.json", tmp_path / name
    csg.save(game, path)
    best = invoke("solve", path, "--time-limit", 60, "--out", result).stdout.splitlines()[-1]
    again = invoke("solve", path, "--time-limit", 0, "--start", result, "--out", result)
    assert again.stdout.splitlines()[-1].split(",")[0] == best.split(",")[0]
    assert csg.solve(game, time_limit=0, start=result).value > csg.solve(game, time_limit=0).value
    assert (
        "max size is 1"
        in invoke("solve", path, "--start", result, "--max-size", 1, status=2).stderr
    )
    csg.save(drawn_game(41, 12, 14, 5, 4), path)
    assert (
        f"{name}: missing agent: 'a41'" in invoke("solve", path, "--start", result, status=2).stderr
    )


def test_a_bad_start_is_refused(tmp_path):
    game, other = csg.random_game(4, 2, 5), csg.solve(csg.random_game(5, 2, 5))
    for options, cause in [
        ({"start": [0, 1]}, "the start: a partition needs an integer for each of the 4"),
        ({"start": [0.5] * 4}, "needs an integer"),
        ({"start": other}, "another game: unknown agent: 'a5'"),
        ({"start": tmp_path / "none.json"}, "cannot read it"),
        ({"start": [0] * 4, "max_size": 3}, "a coalition of 4 agents; the max size is 3"),
        ({"start": [0] * 4, "method": "clink"}, "clink takes no start"),
    ]:
        with pytest.raises(csg.InputError, match=cause):
            csg.solve(game, **options)
    with pytest.raises(csg.InputError, match="an entry for each of 2 games"):
        csg.solve([game, game], start=other)


def offered(construct, game, cap=None):
    """The coalitions that a construction offers, before the incumbent has checked them."""
    incumbent, offers = GameModel(Request(game, cap)).incumbent, []
    incumbent.offer = offers.append
    construct(incumbent)
    [labels] = offers
    coalitions = [labels == number for number in np.unique(labels[labels >= 0])]
    return coalitions, [game.coalition_values(game.members(1 - one[None]))[0] for one in coalitions]


def filled(candidates):
    def construct(incumbent):
        arrays = threshold._arrays(incumbent)
        threshold._fill(incumbent, arrays, candidates, NEVER, np.random.default_rng(0))

    return construct


def bundled(incumbent):
    bundle_paths(incumbent, NEVER, np.random.default_rng(0))


@given(flow_games(most=25))
def test_every_bundle_of_paths_but_the_last_wins(game):
    wins = offered(bundled, game)[1]
    assert all(wins[:-1])


@given(threshold_games().filter(lambda game: game.trivial_bound), st.none() | st.integers(1, 3))
def test_every_filled_team_wins_unless_it_is_full_or_the_last(game, cap):
    coalitions, wins = offered(filled(4), game, cap)
    assert all(one.sum() <= (cap or game.n) for one in coalitions)
    assert all(won or one.sum() == cap for one, won in zip(coalitions[:-1], wins, strict=False))


def test_paths_come_close_to_the_cut_of_a_large_network():
    random = np.random.default_rng(0)
    ends = random.integers(2, 500, (5000, 2))
    ends[::10, 0], ends[1::10, 1] = 0, 1
    edges = np.column_stack([ends, random.integers(1, 11, len(ends))]).tolist()
    game = csg.FlowGame(edges, 0, 1, 12)
    assert sum(offered(bundled, game)[1]) >= 0.85 * game.trivial_bound


def test_more_candidates_fill_far_more_teams():
    game = csg.ThresholdGame(drawn_game(3000, 1500, 400, 3.5, 4, heaviest=100), 400)
    assert sum(offered(filled(64), game)[1]) > 1.25 * sum(offered(filled(0), game)[1]) > 0
