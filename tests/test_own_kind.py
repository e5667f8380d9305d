"""A new kind of game, by the recipe in docs/games.md and through public names alone."""

import itertools
import sys
from types import ModuleType
from unittest import mock

import pytest

import csgtorch as csg
from csgtorch.games.registry import KINDS
from tests.test_docs import examples


@pytest.fixture
def recipe(monkeypatch, in_an_empty_folder):
    """The names that the manual's own example defines."""
    [example] = [code for _, code, _ in examples("games.md") if "register_kind" in code]
    assert "._" not in example.replace(".__init__", "")
    monkeypatch.setitem(sys.modules, "recipe", module := ModuleType("recipe"))
    with mock.patch.dict(KINDS):
        exec(example, vars(module))
        yield module


def optimum(levels):
    """Sorted agents do best in consecutive pairs, from the top."""
    return 2 * sum(sorted(levels, reverse=True)[1::2])


LEVELS = [3, 1, 4, 1, 5, 9, 2, 6]


def test_it_runs_sweeps_with_a_report_and_is_saved(recipe):
    game = recipe.PairGame(LEVELS, name="pairs")
    best = csg.run(game, csg.Anneal(), trials=4, generations=60).best()
    assert best.value == optimum(LEVELS)
    run = csg.sweep(game, ["anneal", "bpso"], out="out", trials=3, generations=20, progress=False)
    assert "pairs" in (run.path / "report.html").read_text("utf-8")
    assert run.references()["value"].tolist() == [optimum(LEVELS)]
    [saved] = csg.SavedRun("out").games()
    assert (type(saved), saved.digest) == (recipe.PairGame, game.digest)
    assert "pairs" in game._repr_html_()
    assert game.plot().patches


@pytest.mark.parametrize("n", [8, 60], ids=["by the subset DP", "by its own plug-ins"])
def test_it_is_solved_and_proven(n, recipe):
    levels = list(itertools.islice(itertools.cycle(LEVELS), n))
    solution = csg.solve(recipe.PairGame(levels))
    assert (solution.value, solution.optimal) == (optimum(levels), True)


def test_without_heuristics_it_is_annealed(recipe):
    csg.register_kind(recipe.PairGame, bounders=[recipe.bound_by_rank])
    levels = [1, 2] * 10  # too many for the subset DP
    solution = csg.solve(recipe.PairGame(levels), time_limit=120)
    assert (solution.value, solution.optimal) == (optimum(levels), True)


@pytest.mark.parametrize("kind", ["skill", "threshold", "voting", "graph", "characteristic"])
@pytest.mark.parametrize("own_kind", [{}, {"kind": "mine"}])
def test_a_subclass_of_a_built_in_game_cannot_override_its_values(kind, own_kind):
    base, *arguments = {
        "skill": (csg.SkillGame, [[1]], [[1]]),
        "threshold": (csg.ThresholdGame, csg.SkillGame([[1]], [[1]]), 1),
        "voting": (csg.VotingGame, [1, 1], 2),
        "graph": (csg.GraphGame, ["a"], []),
        "characteristic": (csg.CharacteristicGame, 1, [0, 1]),
    }[kind]
    mixin = type("Mixin", (), {"coalition_values": lambda self, members: members.sum(axis=1)})
    with pytest.raises(csg.InputError, match="Mine overrides coalition_values"):
        type("Mine", (mixin, base), own_kind)(*arguments)
    assert csg.solve(type("Renamed", (base,), own_kind)(*arguments)).optimal


def test_a_subclass_of_a_registered_kind_with_other_values_loses_its_bounders(recipe):
    class Doubled(recipe.PairGame):
        trivial_bound = 10**6

        def coalition_values(self, members):
            return 2 * super().coalition_values(members)

    csg.register_kind(recipe.PairGame, bounders=[recipe.bound_by_rank])
    assert csg.solve(Doubled(range(40)), time_limit=0.3).bound == 10**6


def test_payoffs_and_smallest_need_a_monotone_kind(recipe):
    class Majority(csg.Game):
        kind, is_simple, agents = "majority", True, ("a", "b", "c")
        rule, trivial_bound, digest = "Two win.", 1, "ab" * 32

        def coalition_values(self, members):
            return (members.sum(axis=1) >= 2).astype(int)

    for function in csg.payoffs, csg.smallest:
        with pytest.raises(csg.InputError, match="if it is monotone"):
            function(Majority())
    csg.register_kind(Majority, monotone=True)
    found = csg.payoffs(Majority())
    assert (set(found.shapley.values()), found.cost_of_stability) == ({1 / 3}, 0.5)
    assert csg.smallest(Majority(), time_limit=0.5).size == 2


@pytest.mark.parametrize(
    ("game_class", "options", "cause"),
    [
        (dict, {}, "subclass of csgtorch.Game"),
        (csg.VotingGame, {}, "a name of its own"),
        (None, {"keys": "levels"}, "a list of names"),
        (None, {"heuristics": ["greedy"]}, "is a function"),
    ],
)
def test_a_bad_registration_names_its_fault(game_class, options, cause, recipe):
    with pytest.raises(csg.InputError, match=cause):
        csg.register_kind(game_class or recipe.PairGame, **options)
