"""GRASP's construction, neighbourhoods and budget."""

import pytest
import torch

import csgtorch as csg
from csgtorch.algorithms.grasp import _neighbours
from tests.helpers import CPU, KINDS_ON_CUDA, batch_of, game_of_kind, outcome


def groups(partition):
    return {frozenset(torch.where(partition == row)[0].tolist()) for row in partition.unique()}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS_ON_CUDA)
@pytest.mark.parametrize("evaluations", [30, 700])
def test_it_keeps_to_its_budget_and_repeats_in_any_batch(kind, evaluations):
    game, options = game_of_kind(kind, 9), {"trials": 3, "evaluations": evaluations}
    trials = csg.run(game, "grasp", **options)
    assert trials.evaluations.unique().tolist() == [evaluations]
    assert outcome(trials) == outcome(csg.run(game, "grasp", batch_size=1, **options))


def test_a_greedy_construction_alone_finds_hidden_cliques():
    edges = [(u, v, 1 if u % 3 == v % 3 else -1) for u in range(15) for v in range(u)]
    game, search = csg.GraphGame(range(15), edges), csg.GRASP(alpha=0, width=40, local=0)
    assert csg.run(game, search, trials=5, evaluations=400).values.unique().tolist() == [30]


def test_it_keeps_to_its_rows():
    game = game_of_kind("ndcs", 20)
    assert csg.run(game, "grasp:rows=3", trials=4, evaluations=900).partitions(game).max() <= 2


def test_each_neighbour_is_a_split_a_merge_a_shift_or_a_swap():
    step = batch_of(game_of_kind("ndcs", 12), csg.GRASP(pop=200), trials=1).first_step(CPU)
    partition, seen = torch.arange(12) // 4, set()
    for neighbour in _neighbours(partition[None, None], step, "test")[0]:
        old, new = groups(partition) - groups(neighbour), groups(neighbour) - groups(partition)
        seen.add((len(old), tuple(sorted(map(len, new)))))
    split, merge, shift, swap = (1, (2, 2)), (2, (8,)), (2, (3, 5)), (2, (4, 4))
    assert {split, merge, shift, swap} <= seen <= {split, merge, shift, swap, (1, (1, 3)), (0, ())}
