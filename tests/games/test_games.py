import json
import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import csgtorch as csg
from tests.helpers import plain_value
from tests.strategies import small_games

AGENTS, TASKS = {"ann": ["sql", "ux"], "bo": ["ml"]}, {"app": ["sql", "ml"]}


@pytest.mark.parametrize("matrix", [np.array, torch.tensor, list])
def test_matrices_and_names_give_the_same_game(matrix):
    from_matrices = csg.SkillGame(
        matrix([[1, 1, 0], [0, 0, 1]]), matrix([[True, False, True]]), matrix([3])
    )
    assert from_matrices.digest == csg.SkillGame(AGENTS, TASKS, {"app": 3}).digest
    assert (from_matrices.value([0, 0]), from_matrices.value([7, -1])) == (3, 0)


def test_the_digest_follows_content():
    games = [
        csg.SkillGame(AGENTS, TASKS),
        csg.SkillGame(AGENTS, TASKS, [2]),
        csg.SkillGame(dict(reversed(AGENTS.items())), TASKS),
        csg.SkillGame(AGENTS, {"app": ["sql"]}),
    ]
    assert len({game.digest for game in games}) == 4


def test_decimal_weights_add_as_written():
    game = csg.SkillGame({"a": ["x"], "b": ["y"]}, {"p": ["x"], "q": ["y"]}, [0.1, 0.2])
    assert game.value([0, 1]) == 0.3


@pytest.mark.parametrize("backend", ["fused", "tensor"])
def test_whole_totals_are_exact_up_to_2_to_the_53(backend):
    game = csg.SkillGame({"a": ["x"], "b": ["y"]}, {"p": ["x"], "q": ["x", "y"]}, [2**53 - 2, 1])
    assert (
        csg.run(game, csg.BPSO(), trials=1, generations=1, backend=backend).best().value
        == 2**53 - 1
    )


@given(small_games(st.floats(0, 1e300) | st.floats(0, 1) | st.integers(0, 10**30)))
def test_any_weights_give_their_partitions_values_and_a_valid_bound(game):
    trials = csg.run(game, csg.BPSO(pop=2), trials=2, generations=10)
    assert trials.values[0].tolist() == [plain_value(game, p) for p in trials.partitions()]
    assert trials.best().bound >= trials.best().value
    for trial, trace in trials.traces().groupby("trial")["value"]:
        assert (np.diff(trace) > 0).all()
        assert trace.iloc[-1] == trials.values[0, trial]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({}, TASKS), "no agents"),
        ((AGENTS, {}), "no tasks"),
        ((AGENTS, {"app": []}), "'app' needs no skills"),
        (({"ann": "sql"}, TASKS), "must be a list of skills"),
        (({"ann": [None]}, TASKS), "None is not a name"),
        (({1: [], "1": []}, TASKS), "'1' is repeated"),
        ((AGENTS, TASKS, {"apps": 1}), "unknown task 'apps'; did you mean 'app'"),
        ((AGENTS, TASKS, [1, 2]), "2 weights were given for 1 tasks"),
        *[
            ((AGENTS, TASKS, [w]), "finite number")
            for w in (-1, math.nan, math.inf, "3", True, 10**400)
        ],
        (([[1], [1]], [[1]], [1e308]), "too large"),
        (([[1, 2]], [[1, 0]]), "0s and 1s"),
        (([[1, 0], [1]], [[1, 0]]), "0s and 1s"),
        (([[1, 0]], [[1]]), "2 skill columns but tasks have 1"),
        (([[1, 0]], [[0, 0]]), "needs no skills"),
    ],
)
def test_bad_games(arguments, message):
    with pytest.raises(csg.InputError, match=message):
        csg.SkillGame(*arguments)


def test_a_larger_random_game_extends_a_smaller():
    small, large = csg.random_game(5, 3, 12, seed=4), csg.random_game(30, 9, 20, seed=4)
    assert np.array_equal(small.owns.toarray(), large.owns.toarray()[:5, :12])
    assert np.array_equal(small.needs.toarray(), large.needs.toarray()[:3, :12])
    others = csg.random_game(5, 3, 12, seed=5), csg.random_game(5, 3, 12, seed=4, instance=1)
    assert len({game.digest for game in (small, *others)}) == 3


def test_redrawn_tasks_follow_the_conditional_law():
    game = csg.random_game(20_000, 20_000, 3, density=0.2)
    assert game.owns.toarray().mean(axis=0) == pytest.approx([0.2] * 3, abs=0.01)
    assert game.needs.toarray().mean(axis=0) == pytest.approx([0.2 / (1 - 0.8**3)] * 3, abs=0.012)
    assert csg.random_game(2, 50, 4, density=1e-300).needs.sum() == 50


@given(small_games() | st.builds(csg.random_game, st.just(2), st.just(1), st.integers(1, 30)))
def test_a_saved_game_loads_whole(tmp_path_factory, game):
    path = tmp_path_factory.getbasetemp() / "saved.json"
    csg.save(game, path)
    loaded = csg.load(path)
    for part in "name", "agents", "tasks", "skills", "weights", "digest":
        assert getattr(loaded, part) == getattr(game, part)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings_order_and_the_default_name(tmp_path, encoding):
    text = json.dumps(
        {"agents": {"zoë": ["ü"], "al": []}, "tasks": {"t": ["ü"]}}, ensure_ascii=False
    )
    (tmp_path / "crew.json").write_text(text, encoding=encoding)
    game = csg.load(tmp_path / "crew.json")
    assert (game.name, game.agents, game.skills) == ("crew", ("zoë", "al"), ("ü",))


@pytest.mark.parametrize(("other", "same"), [("ML", True), (" ml.", True), ("ml++", False)])
def test_two_spellings_are_one_skill_with_a_notice(tmp_path, caplog, other, same):
    (tmp_path / "g.json").write_text(json.dumps({"agents": {"a": ["ml"]}, "tasks": {"t": [other]}}))
    assert csg.load(tmp_path / "g.json").skills == (("ml",) if same else ("ml", other))
    assert ("count as one skill" in caplog.text) == same
