"""Annealing, the partitions' kernel and the stop rules in Triton, against the definition."""

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.step import Moves
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.kernels.cuda.evaluator import CudaEvaluator
from tests.cuda.test_agreement import assert_whole_run_agrees, fused, improvements_of
from tests.helpers import batch_of, game_of_kind, weighted_game

each_kind = pytest.mark.parametrize("kind", ["skill", "graph", "voting"])


@each_kind
@pytest.mark.parametrize("sizes", [(1,), (31, 33), (32, 5), (65, 64)])
def test_annealing_equals_the_definition(kind, sizes, device):
    games = [game_of_kind(kind, n) for n in sizes]
    settings = csg.grid(csg.Anneal, pop=5, hot=[0.1, 30], rows=40)
    assert_whole_run_agrees(batch_of(games, settings, trials=1, evaluations=18), device)


@each_kind
def test_programs_can_share_a_trials_chains(kind, device):
    batch = batch_of(game_of_kind(kind, 12), csg.Anneal(pop=7), evaluations=40)
    shared, definition = fused(batch, device, 3), TensorRunner(batch, device)
    assert improvements_of(shared, 4) == improvements_of(definition, 4)
    assert all(map(torch.equal, shared.state(), definition.state()))


@each_kind
@pytest.mark.parametrize("sizes", [(1,), (33, 31), (130,)])
def test_partitions_and_moves_are_valued_as_defined(kind, sizes, device):
    batch = batch_of([game_of_kind(kind, n) for n in sizes], csg.Anneal(pop=3), trials=1)
    step = batch.first_step(device)
    partitions = csg.initial_partitions(step) * step.games.real_agents()[:, 0]
    agents = step.draws.integers("agent", step.games.agent_counts, 3, 3)
    moves = Moves(
        partitions, agents, step.draws.integers("row", step.games.row_counts, 3, 3), agents
    )
    ours, defined = CudaEvaluator(batch, device), Evaluator()
    ours.programs = 2  # so that each takes several tiles
    assert torch.equal(
        ours.partitions(partitions, 2, step), defined.partitions(partitions, 2, step)
    )
    assert torch.equal(ours.moves(moves, 8, step), defined.moves(moves, 8, step))


@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize("kind", [csg.BPSO, csg.BDE, csg.RandomSearch, csg.Anneal])
def test_stop_rules_and_a_start(kind, groups, device):
    game, start = weighted_game(9, 6, 9), np.arange(9)[None]
    plain = batch_of([game, game], kind(pop=4), trials=2, generations=9, patience=7)
    targets = np.inf, game.value(start[0]) + 1
    pairs = zip(plain.parts, targets, strict=True)
    parts = tuple(part._replace(start=start, target=target) for part, target in pairs)
    batch = TrialBatch(parts, 0, plain.budget)
    chunks = []
    for runner in fused(batch, device, groups), TensorRunner(batch, device):
        runner.advance(1)
        runner.stop(np.arange(4) == 1)
        found = improvements_of(runner, 3)
        counts = runner.advance(1).evaluations.tolist()
        chunks.append((found, counts, runner.best_partitions().tolist()))
    assert chunks[0] == chunks[1]
    assert counts[1] == 4 < min(counts[0], counts[2], counts[3]) < 40
