"""Solves that start from a user's own solution."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from tests.command_line import invoke
from tests.kinds import ALL_KINDS, plain_total


@pytest.mark.slow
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
