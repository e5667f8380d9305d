"""The valuers, the searches over them and the stop rules in Triton, against the definition."""

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.step import Moves
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS
from csgtorch.kernels.cuda.evaluator import CudaEvaluator
from tests.cuda.test_agreement import assert_whole_run_agrees, fused, improvements_of
from tests.helpers import KINDS_ON_CUDA, batch_of, game_of_kind, weighted_game

pytestmark = pytest.mark.slow

each_kind = pytest.mark.parametrize("kind", KINDS_ON_CUDA)
SETTINGS = {
    "anneal": csg.grid(csg.Anneal, pop=3, hot=[0.1, 30], rows=40),
    "tabu": csg.grid(csg.Tabu, pop=3, tenure=[0, 0.5], rows=40),
    "ga": csg.grid(csg.GA, pop=3, crossover=[0.9], rows=40),
}


def assert_same_trials(batch, device, generations, groups=None):
    ours, definition = fused(batch, device, groups), TensorRunner(batch, device)
    assert improvements_of(ours, generations) == improvements_of(definition, generations)
    for found, wanted in zip(ours.state(), definition.state(), strict=True):
        assert torch.equal(found, wanted)
    assert ours.best_partitions().tolist() == definition.best_partitions().tolist()


@each_kind
@pytest.mark.parametrize("search", SETTINGS)
def test_each_search_on_each_kind(search, kind, device):
    games = [game_of_kind(kind, n) for n in (7, 4)]
    assert_same_trials(batch_of(games, SETTINGS[search], trials=1, evaluations=14), device, 4)


@each_kind
@pytest.mark.parametrize("search", [csg.BPSO, csg.BDE, csg.RandomSearch])
def test_the_papers_searches_on_each_kind(search, kind, device):
    games = [game_of_kind(kind, n) for n in (7, 4)]
    assert_whole_run_agrees(batch_of(games, search(pop=4), trials=1, evaluations=11), device)


@pytest.mark.parametrize("search", SETTINGS)
@pytest.mark.parametrize("sizes", [(1,), (31, 33), (65, 64)])
def test_sizes_around_a_word(search, sizes, device):
    games = [game_of_kind("voting", n) for n in sizes]
    assert_same_trials(batch_of(games, SETTINGS[search], trials=1, evaluations=11), device, 99)


@pytest.mark.parametrize(
    "search", [csg.Anneal(pop=2, hot=1), csg.Tabu(pop=2)], ids=["anneal", "tabu"]
)
@pytest.mark.parametrize("kind", ["agent-uniform", "skill"])
def test_more_trials_than_a_warp_has_lanes(kind, search, device):
    game = weighted_game(6, 17, 33) if kind == "skill" else game_of_kind(kind, 6)
    assert_same_trials(batch_of(game, search, trials=33, evaluations=12), device, 7, groups=2)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_each_distribution_is_valued_as_defined(name, device):
    batch = batch_of([game_of_kind(name, n) for n in (33, 9)], csg.GA(pop=5), trials=1)
    step = batch.first_step(device)
    partitions = csg.initial_partitions(step) * step.games.real_agents()[:, 0]
    ours, defined = CudaEvaluator(batch, device), Evaluator()
    assert torch.equal(*(one.partitions(partitions, 5, step) for one in (ours, defined)))


@each_kind
@pytest.mark.parametrize("sizes", [(1,), (33, 31), (130,)])
def test_partitions_and_moves_are_valued_as_defined(kind, sizes, device):
    batch = batch_of([game_of_kind(kind, n) for n in sizes], csg.GA(pop=3), trials=1)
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
@pytest.mark.parametrize(
    "kind", [csg.BPSO, csg.BDE, csg.RandomSearch, csg.Anneal, csg.Tabu, csg.GA]
)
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
