import json
import logging

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import csgtorch as csg
from csgtorch.games.generators import GeneratorOptions, random_game_of
from tests.command_line import invoke
from tests.helpers import weighted_game
from tests.kinds import (
    ALL_KINDS,
    OTHER_KINDS,
    brute_force,
    flow_games,
    plain_coalition_value,
    plain_total,
)

STORED_KINDS = ["threshold", "voting", "graph", "flow", "characteristic"]
SEARCHES = [csg.BPSO(), csg.BDE(), csg.RandomSearch(rows=3), csg.Anneal(), csg.GA()]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=30)
@given(data=st.data())
def test_every_way_of_valuing_a_partition_follows_the_rule(kind, data):
    game = data.draw(ALL_KINDS[kind])
    labels = st.integers(0, min(2, game.n - 1))
    partition = data.draw(st.lists(labels, min_size=game.n, max_size=game.n))
    wanted = plain_total(game, partition)
    bits = torch.zeros((1, 1, game.n, game.n + game.m), dtype=torch.bool)
    bits[0, 0, partition, range(game.n)] = True
    assert csg.fitness(csg.repair_rows(bits, game), game).item() == pytest.approx(wanted, rel=1e-14)
    assert game.value(partition) == wanted
    assert game.values(np.array([partition] * 3)).tolist() == [wanted] * 3
    solution = csg.Solution.of(game, np.array(partition))
    for coalition in solution.coalitions:
        assert coalition.value == float(
            plain_coalition_value(game, map(game.agents.index, coalition.agents))
        )
    assert game.trivial_bound >= brute_force(game)


@given(flow_games(most=25), st.randoms(use_true_random=False))
def test_flows_equal_networkx(game, random):
    members = np.array([[random.random() < 0.7 for _ in game.agents] for _ in range(5)])
    wanted = [plain_coalition_value(game, np.flatnonzero(row)) for row in members]
    assert game.coalition_values(sparse.csr_array(members)).tolist() == wanted


def test_a_flow_can_need_an_earlier_path_undone():
    edges = ["sa", "ab", "bt", "ac", "cd", "dt", "se", "ef", "fb"]
    assert csg.FlowGame([(*edge, 1) for edge in edges], "s", "t", 2).value([0] * 9) == 1


def test_decimals_reach_a_quota_as_written():
    assert csg.VotingGame([0.1, 0.7], 0.8).value([0, 0]) == 1
    assert csg.VotingGame([2**60, 2**59 - 1], 2**59 + 1).value([0, 1]) == 1
    assert csg.VotingGame([2**57, 1], 2**57 + 1).value([0, 1]) == 0


def test_digits_past_64_bits_are_rounded_with_a_notice(caplog):
    with caplog.at_level(logging.WARNING, "csgtorch"):
        game = csg.GraphGame(["a", "b", "c"], [("a", "b", 1000.5), ("b", "c", 1e-3 / 7)])
    assert "rounded to 15 decimal places" in caplog.text
    assert game.value([0, 0, 0]) == pytest.approx(1000.5 + 1e-3 / 7, rel=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("kind", OTHER_KINDS)
def test_every_search_runs_on_every_kind_whatever_shares_the_sweep(kind):
    skills = weighted_game(12, 4, 6)
    if kind == "function":
        game = csg.FunctionGame(skills, lambda tasks: tasks.sum(-1) ** 2)
    else:
        game = random_game_of(kind, GeneratorOptions(12, 4))
    if kind == "characteristic":
        game.as_given = game.table().tolist()
    options = {"trials": 3, "generations": 5, "threads": 1}
    alone = csg.run(game, SEARCHES, **options)
    for values, partitions in zip(alone.values[0], alone.partitions(), strict=True):
        assert values.tolist() == [plain_total(game, one) for one in partitions.tolist()]
    assert alone.values.max() > 0
    mixed = csg.run([skills, game], SEARCHES[:1], batch_size=2, **options)
    assert mixed.partitions(game).tolist() == alone.partitions()[:1].tolist()


@pytest.mark.parametrize("m", [5, 24])
def test_a_function_that_sums_the_weights_equals_the_built_in_game(m):
    game = weighted_game(10, m, 8)
    weights = torch.tensor(game.weights)
    summed = csg.FunctionGame(game, lambda tasks: (tasks * weights).sum(-1))
    bits = csg.repair_rows(csg.repair_columns(torch.rand(4, 9, 3, 10 + m) < 0.5, game), game)
    assert csg.fitness(bits, summed).equal(csg.fitness(bits, game))
    trials = csg.run(summed, csg.BPSO(), trials=2, generations=3)
    assert trials.values[0].tolist() == [game.value(one) for one in trials.partitions()]


@pytest.mark.parametrize("m", [4, 24])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda tasks: tasks.sum(-1) + 1, "must give 0 for no tasks"),
        (lambda tasks: tasks.sum(), r"must return a tensor of shape \(2,\)"),
        (lambda tasks: 3 * tasks.any(-1) - 2 * (tasks.sum(-1) == 2), "not monotone"),
        (lambda tasks: -tasks.sum(-1), "not monotone"),
        ("sum", "must be a function"),
    ],
)
def test_a_bad_function_is_refused(function, cause, m):
    with pytest.raises(csg.InputError, match=cause):
        csg.FunctionGame(weighted_game(5, m, 4), function)


@pytest.mark.parametrize("kind", STORED_KINDS)
@settings(max_examples=15)
@given(data=st.data())
def test_a_saved_game_loads_whole(kind, data, tmp_path_factory):
    game, path = data.draw(OTHER_KINDS[kind]), tmp_path_factory.mktemp("kinds") / "game.json"
    csg.save(game, path)
    loaded = csg.load(path)
    assert (loaded.digest, loaded.name, loaded.facts()) == (game.digest, game.name, game.facts())


def test_generate_writes_each_kind(tmp_path):
    path = tmp_path / "game.json"
    invoke("generate", "--kind", "voting", "--quota", 70, "--out", path)
    game = csg.load(path)
    assert (game.kind, game.n, game.quota) == ("voting", 30, 70)
    for kind in STORED_KINDS:
        first, again, other = (
            random_game_of(kind, GeneratorOptions(9, seed=seed)) for seed in (1, 1, 2)
        )
        assert (first.kind, first.n) == (kind, 9)
        assert first.digest == again.digest != other.digest


def test_generated_games_that_differ_have_different_names():
    options = [{"seed": 20240101}, {"seed": 20240102}, {"instance": 20240101}, {}]
    quotas = [{"threshold": 1234567}, {"threshold": 1234568}]
    for kind, more in ("voting", quotas), ("flow", quotas), ("graph", [{"density": 0}]):
        names = [random_game_of(kind, GeneratorOptions(3, **one)).name for one in options + more]
        assert len(set(names)) == len(names)


@pytest.mark.parametrize("kind", [*STORED_KINDS, "skill"])
def test_a_generated_game_keeps_its_origin_under_any_name(kind, tmp_path):
    game = random_game_of(kind, GeneratorOptions(5, seed=7, instance=3))
    game.name = "renamed"
    csg.save(game, tmp_path / "game.json")
    assert csg.load(tmp_path / "game.json").origin == (
        {"threshold": "skill", "characteristic": "uniform"}.get(kind, kind),
        7,
        3,
        0.5,
    )


FLOW = {"kind": "flow", "agents": {"e": ["s", "t", 3]}, "source": "s", "sink": "t", "threshold": 2}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"kind": "votin", "agents": {"a": 1}, "quota": 1}, "unknown kind 'votin'; did you mean"),
        ({"kind": [], "agents": {"a": 1}}, "unknown kind"),
        ({"agents": {"a": 1}, "quota": 1}, '"kind": "voting" meant'),
        ({"kind": "voting", "agents": {"a": 1}, "quota": 0}, "quota must be a finite number above"),
        ({"kind": "voting", "agents": {"a": -1}, "quota": 1}, "weight of agent 'a' must be"),
        ({"kind": "voting", "agents": {"a": 1}}, "has no quota"),
        ({"kind": "voting", "agents": {}, "quota": 1}, "has no agents"),
        ({"kind": "voting", "agents": [10**30], "quota": 10**31}, "too large"),
        ({"kind": "graph", "agents": ["a"], "edges": [["a", "z", 1]]}, "edge 1: unknown agent 'z'"),
        ({"kind": "graph", "agents": ["a"], "edges": [["a", "a", 1]]}, "to itself"),
        ({"kind": "graph", "agents": ["a", "a"], "edges": []}, "repeated"),
        ({"kind": "graph", "agents": ["a", "b"], "edges": [["a", "b", "x"]]}, "its weight must"),
        ({"kind": "graph", "agents": ["a", "b"], "edges": ["ab"]}, "write it as"),
        (FLOW | {"agents": {"e": ["s", "t", -3]}}, "capacity of agent 'e' must be"),
        (FLOW | {"agents": {"e": ["s", "t"]}}, "must be an edge"),
        (FLOW | {"sink": "s"}, "source and the sink are both 's'"),
        (FLOW | {"sink": "T"}, "no edge touches the sink"),
        ({"agents": {"a": ["x"]}, "tasks": {"t": ["x"]}, "threshold": 0}, "threshold must be"),
    ],
)
def test_a_bad_game_file_names_its_fault(content, cause, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(content))
    with pytest.raises(csg.InputError, match=f"bad.json: .*{cause}"):
        csg.load(tmp_path / "bad.json")


TRIANGLE = csg.GraphGame([1, 2, 3], [(1, 2, 5), (1, 3, -2.5), (2, 3, 1)])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.txt", "3\n5 -2.5\n1\n"),
        ("g.txt", "\ufeff3\r\n5 -2.5 1"),
        ("g.csv", "1,2,5\n1,3,-2.5\n2,3,1\n"),
        ("g.csv", "one,other,liking\n1,2,5\n\n1, 3 ,-2.5\n3,2,1\n"),
        ("g.csv", "Friends\nfrom;to;weight\n1;2;5\n1;3;-2,5\n2;3;1\n"),
        ("g.csv", "Weight,Source,Target,Type\n5,1,2,x\n-2.5,1,3,x\n1,2,3,x\n"),
        ("g.txt", "1 2 5\n1 3 -2.5\n2 3 1\n"),
    ],
)
def test_a_graph_is_the_same_in_every_form(name, text, tmp_path):
    (tmp_path / name).write_text(text, encoding="utf-8", newline="")
    game = csg.load(tmp_path / name, kind="graph")
    assert (game.digest, game.agents) == (TRIANGLE.digest, TRIANGLE.agents)


def test_a_networkx_graph_keeps_lone_nodes_and_default_weights():
    graph = nx.Graph([("a", "b", {"weight": -2}), ("b", "c")])
    graph.add_node((0, 1))
    game = csg.load(graph)
    assert game.agents == ("a", "b", "c", "(0, 1)")
    assert (game.value([0, 0, 0, 0]), game.value([0, 1, 1, 0])) == (-1, 1)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("g.txt", "4\n1 2 3 4 5", "has 6 weights, but this one has 5"),
        ("g.txt", "999999\n1", "from 1 to 3,000"),
        ("g.csv", "a,b,1\nb,c,much\n", "row 2: the weight must be a number, not 'much'"),
        ("g.csv", "a,b,1\nb,c,\n", "row 2: the weight must be a number"),
        ("g.csv", "a,b,1,2\nb,c,3,4\n", "give --weight-column C or --weight-column D"),
        ("g.csv", "a;b;1,234\n", "give --decimal"),
    ],
)
def test_a_bad_graph_file_names_its_fault(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(csg.InputError, match=cause):
        csg.load(tmp_path / name, kind="graph")
