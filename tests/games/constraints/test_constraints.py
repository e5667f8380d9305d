"""Constraints as a part of the game."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.games.constraints.construction import feasible_starts
from tests.constraints import KINDS, constrained, constraints_for, is_feasible
from tests.helpers import game_of_kind

PEOPLE = csg.VotingGame({"ann": 1, "bob": 2, "cyd": 3, "dee": 4}, 5)
EVERYTHING = {
    "min_size": 2,
    "max_size": 4,
    "coalitions": (2, 3),
    "together": [[0, 1]],
    "apart": [[0, 5, 6]],
    "connected": [(at, (at + step) % 8) for at in range(8) for step in (1, 2)],
}


@given(data=st.data())
def test_only_a_feasible_partition_has_a_value(data):
    game = data.draw(KINDS["graph"] | KINDS["listed"])
    rules = data.draw(constraints_for(game.n))
    partitions = np.random.default_rng(0).integers(game.n, size=(30, game.n)) // 2
    feasible = [is_feasible(one.tolist(), game, rules) for one in partitions]
    ours = constrained(game, rules)
    assert np.isfinite(ours.values(partitions)).tolist() == feasible
    assert [not math.isnan(ours.value(one)) for one in partitions] == feasible
    if not ours.constraints or not ours.constraints.forbids:
        broken = [ours.constraints and any(ours.constraints.broken_by(x)) for x in partitions]
        assert [not fault for fault in broken] == feasible


@pytest.mark.parametrize("kind", ["skill", "threshold", "voting", "graph", "flow", "table", "ndcs"])
def test_they_are_saved_and_enter_the_digest(kind, tmp_path):
    plain = game_of_kind(kind, 8)
    game = constrained(plain, EVERYTHING)
    csg.save(game, tmp_path / "game.json")
    read = csg.load(tmp_path / "game.json")
    assert (read.constraints, read.digest) == (game.constraints, game.digest)
    digests = {constrained(plain, {key: rule}).digest for key, rule in EVERYTHING.items()}
    assert len(digests | {plain.digest, game.digest}) == len(EVERYTHING) + 2
    assert plain.constraints is None


@pytest.mark.slow
@pytest.mark.parametrize("costs", [False, True])
def test_a_list_of_coalitions_is_saved(costs, tmp_path):
    listing = {("a",): 1.5, ("b", "c"): 2, ("a", "b", "c"): 3}
    game = csg.CharacteristicGame(list("abc"), listing, missing="forbidden", costs=costs)
    csg.save(game, tmp_path / "game.json")
    read = csg.load(tmp_path / "game.json")
    assert read.digest == game.digest
    assert csg.solve(read).value == (3 if costs else 3.5)


def test_further_constraints_add_to_the_earlier_ones():
    twice = PEOPLE.constrained(max_size=2, apart=[("ann", "bob")]).constrained(
        max_size=3, apart=[("dee", "cyd")]
    )
    once = PEOPLE.constrained(max_size=2, apart=[("cyd", "dee"), ("bob", "ann")])
    assert twice.digest == once.digest


def test_a_graph_can_be_networkx_or_pairs():
    pairs = [("ann", "bob"), ("cyd", "bob")]
    digests = {PEOPLE.constrained(connected=graph).digest for graph in (pairs, nx.Graph(pairs))}
    assert len(digests) == 1


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"together": [("ann", "bobb")]}, "together: .*bobb.*bob"),
        ({"connected": [("ann", "de")]}, "connected: .*dee"),
        ({"apart": ("ann", "bob")}, "a list of groups"),
        ({"apart": [("ann", "ann")]}, "two different agents"),
        ({"connected": 5}, "a graph or a list of pairs"),
        ({"coalitions": (3, 2)}, "greatest number of coalitions"),
        ({"coalitions": "two"}, "a number, or a pair"),
        ({"min_size": 0}, "min size"),
    ],
)
def test_bad_constraints(rules, message):
    with pytest.raises(csg.InputError, match=message):
        PEOPLE.constrained(**rules)


@pytest.mark.parametrize(
    "rules",
    [
        {"min_size": 4, "max_size": 5, "together": [[0, 1], [2, 3]], "apart": [range(4, 12)]},
        {"connected": list(nx.random_labeled_tree(60, seed=0).edges), "coalitions": (4, 9)},
        {"connected": list(nx.path_graph(60).edges), "min_size": 3, "max_size": 6},
    ],
)
def test_the_construction_finds_feasible_partitions(rules):
    game = game_of_kind("voting", 60)
    starts = feasible_starts(constrained(game, rules))
    assert len(starts) >= 10
    assert all(is_feasible(start.tolist(), game, rules) for start in starts)
