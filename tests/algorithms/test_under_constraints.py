"""Searches on games with constraints, in kernels and in tensor ops."""

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.step import Moves
from csgtorch.kernels.cpu.evaluator import CpuEvaluator
from tests import own_algorithm
from tests.constraints import KINDS, constrained, constraints_for, is_feasible
from tests.helpers import CPU, KINDS_ON_CUDA, batch_of, game_of_kind, outcome

RULES = {
    "min_size": 2,
    "max_size": 4,
    "coalitions": (3, 4),
    "together": [[0, 1]],
    "apart": [[0, 5], [2, 8]],
    "connected": [(at, (at + step) % 9) for at in range(9) for step in (1, 3)],
}
SEARCHES = "bpso", "bde", "random", "anneal", "tabu", "ga", "aco"


@pytest.mark.slow
@settings(max_examples=40)
@given(data=st.data())
def test_fewer_violations_outrank_more_in_kernels_and_tensor_ops(data):
    game = data.draw(KINDS["graph"] | KINDS["skill"])
    game = constrained(game, data.draw(constraints_for(game.n)))
    batch = batch_of(game, csg.GA(pop=19))
    step, kernels, ops = batch.first_step(CPU), CpuEvaluator(batch, threads=1), Evaluator()
    partitions = step.draws.integers("partitions", step.rows, 19, step.n)
    values = ops.partitions(partitions, 19, step)
    assert torch.equal(kernels.partitions(partitions, 19, step), values)
    violations = game.violations(partitions[0].numpy())
    fewer = torch.tensor(violations[:, None] < violations)
    assert (values[0, :, None] > values[0])[fewer].all()
    members = partitions == partitions[..., :1]
    assert torch.equal(kernels.coalitions(members, 19, step), ops.coalitions(members, 19, step))
    agents, partners = (step.draws.integers(purpose, step.n, 19, 5) for purpose in "ab")
    move = Moves(partitions, agents, step.draws.integers("row", step.rows, 19, 5), agents)
    for moves in move, Moves(partitions, agents, partitions.gather(2, partners), partners):
        assert torch.equal(kernels.moves(moves, 95, step), ops.moves(moves, 95, step))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS_ON_CUDA, "flow"])
def test_whole_trials_are_the_definitions_and_feasible(kind):
    plain = game_of_kind(kind, 9)
    game = constrained(plain, RULES)
    searches = ["bpso", "bde", "random", "anneal", "tabu:pop=4", "ga"]
    fused, ops = (
        csg.run(game, searches, trials=2, evaluations=203, backend=x) for x in ("auto", "tensor")
    )
    exact = fused.to_frame()["algorithm"].str.match("anneal|tabu|ga|random").to_list()
    assert fused.values.flatten()[exact].tolist() == ops.values.flatten()[exact].tolist()
    for trials in fused, ops:
        partitions = trials.partitions(game).reshape(-1, 9).tolist()
        assert all(is_feasible(partition, plain, RULES) for partition in partitions)
        assert trials.values.flatten().tolist() == list(map(plain.value, partitions))


@pytest.mark.slow
@pytest.mark.parametrize("search", [*SEARCHES, "memetic", own_algorithm.Climber()])
def test_every_trial_is_feasible_on_a_tree(search):
    plain, rules = game_of_kind("ndcs", 30), {"connected": nx.random_labeled_tree(30, seed=1).edges}
    trials = csg.run(game := constrained(plain, rules), search, trials=3, evaluations=300)
    assert all(is_feasible(x, plain, rules) for x in trials.partitions(game).view(3, 30).tolist())
    assert trials.values.isfinite().all()


@pytest.mark.parametrize("search", SEARCHES)
def test_a_trial_that_meets_no_feasible_partition_has_no_value(search):
    game = game_of_kind("graph", 6).constrained(apart=[(0, 1), (1, 2), (0, 2)], coalitions=2)
    trials = csg.run(game, search, trials=2, evaluations=100)
    assert trials.values.isnan().all()
    assert not np.isfinite(trials.traces()["value"]).any()


def test_a_search_on_a_list_of_coalitions():
    listing = {(0, 1): 3, (2, 3): 3, (0, 2): 1, (1, 3): 1, (0, 1, 2): 99}
    game = csg.CharacteristicGame(4, listing, missing="forbidden")
    assert csg.run(game, ["anneal", "bpso"], trials=2, evaluations=300).values.unique() == 6


def test_other_games_trials_do_not_change_beside_a_constrained_one():
    plain = game_of_kind("skill", 9)
    both = csg.run([plain, plain.constrained(min_size=3, name="threes")], "ga", trials=2)
    assert outcome(both)[1][0] == outcome(csg.run(plain, "ga", trials=2))[1][0]
