"""The CPU's valuers, and every search over them, against the definition."""

import numpy as np
import pytest
import torch
from scipy import sparse

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from csgtorch.encoding.draws import Draws
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.step import Moves
from csgtorch.engine import execution, planning
from csgtorch.engine.self_check import check_step
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS
from csgtorch.kernels.cpu import evaluator
from csgtorch.kernels.cpu.evaluator import CpuDraws
from tests.helpers import (
    CPU,
    KINDS_ON_CUDA,
    batch_of,
    batches,
    game_of_kind,
    outcome,
    runner_for,
    weighted_game,
)

KINDS = *KINDS_ON_CUDA, "flow"
SIZES = 1, 2, 15, 16, 17, 33, 65
GAMES = {
    **{
        f"{kind}-{n}": [game_of_kind(kind, n, seed) for seed in (0, 1)]
        for kind in KINDS
        for n in SIZES
    },
    **{name: [game_of_kind(name, 33, seed) for seed in (0, 1)] for name in DISTRIBUTIONS},
    "sparse graph": [csg.random_game(150, kind="graph", density=0.02, seed=at) for at in (0, 1)],
    "many thresholds": [csg.ThresholdGame(weighted_game(20, 33, 100), quota) for quota in (9, 70)],
    "several words": [weighted_game(20, 33, 100, seed) for seed in (0, 1)],
    "inverted index": [drawn_game(60, 700, 500, 3, 1.5)],
    "no feasible task": [csg.SkillGame([[0]] * 3, [[1]])],
    "heavy": [csg.SkillGame(torch.eye(5), torch.eye(5), [2**45, 1, 0.5, 0, 3])],
    "decimal edges": [csg.GraphGame(list("abcd"), [("a", "b", -0.1), ("b", "c", 0.7)])],
    "no edges": [csg.GraphGame(list("abc"), [])],
}
each_game = pytest.mark.parametrize("games", GAMES.values(), ids=GAMES)


@pytest.mark.slow
@each_game
@pytest.mark.parametrize("rows", [None, 3])
def test_partitions_moves_coalitions_and_bits(games, rows, monkeypatch):
    monkeypatch.setattr(evaluator, "_MIN_WORK_PER_THREAD", 1)
    batch = batch_of(games, csg.GA(pop=19, rows=rows), trials=3)
    step, ours = batch.first_step(CPU), evaluator.CpuEvaluator(batch, threads=2)
    partitions = csg.initial_partitions(step)
    values = ours.partitions(partitions, 18, step)
    assert torch.equal(values, Evaluator().partitions(partitions, 18, step))
    assert torch.allclose(values[0], games[0].values(partitions[0, :18]), rtol=1e-15, atol=0)
    members = partitions == partitions[..., :1]
    members[:, 0] = False
    values = ours.coalitions(members, 18, step)
    assert torch.equal(values, Evaluator().coalitions(members, 18, step))
    own = games[0].coalition_values(sparse.csr_array(members[0, :18].numpy()))
    assert values[0].tolist() == pytest.approx(own / games[0].denominator, rel=1e-15)
    agents, partners = (step.draws.integers(purpose, step.n, 19, 5) for purpose in "ab")
    move = Moves(partitions, agents, step.draws.integers("row", step.rows, 19, 5), agents)
    for moves in move, Moves(partitions, agents, partitions.gather(2, partners), partners):
        assert torch.equal(ours.moves(moves, 94, step), Evaluator().moves(moves, 94, step))
    bits = step.draws.uniform("bits", *step.shape[1:]) < 0.3
    assert all(map(torch.equal, ours.bits(bits, 7, step), Evaluator().bits(bits, 7, step)))


@pytest.mark.slow
@each_game
@pytest.mark.parametrize(
    "settings",
    [
        csg.grid(csg.Anneal, pop=3, hot=[0, 0.1, 20]),
        csg.grid(csg.Tabu, pop=3, tenure=[0, 0.5]),
        csg.grid(csg.GA, pop=17, crossover=[0, 0.5, 1]),
        csg.grid(csg.GA, pop=3, rows=2, mutation=[0, 1]),
    ],
    ids=["anneal", "tabu", "ga", "ga in two rows"],
)
def test_fused_steps(games, settings):
    batch = batch_of(games, settings, evaluations=8 * settings[0].pop + 2)
    runner = runner_for(batch.algorithm, "cpu")(batch, 2)
    while not runner.finished():
        assert check_step(runner, batch) == 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("search", [csg.BPSO, csg.BDE, csg.RandomSearch])
def test_the_papers_searches_on_every_kind(search, kind):
    games = [game_of_kind(kind, 17, seed) for seed in (0, 1)]
    batch = batch_of(games, search(pop=5), evaluations=43)
    runner = runner_for(batch.algorithm, "cpu")(batch, 2)
    while not runner.finished():
        assert check_step(runner, batch) == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "agent-uniform"])
@pytest.mark.parametrize("search", ["anneal:hot=1", "tabu:pop=4,rows=9", "ga"])
def test_whole_trials_are_the_definitions(search, kind, monkeypatch):
    monkeypatch.setattr(execution, "max_chunk", lambda _: 70)  # so that a partition is reloaded
    games = [game_of_kind(kind, 40, seed) for seed in (0, 1)]
    runs = (
        csg.run(games, search, trials=3, evaluations=603, backend=x) for x in ("auto", "tensor")
    )
    assert outcome(next(runs)) == outcome(next(runs))


@pytest.mark.parametrize("search", ["bpso", "anneal", "tabu", "ga"])
def test_scores_that_round_to_one_value_tie(search):
    table = 2**54 * np.bitwise_count(np.arange(64)).astype(int) + np.arange(64) % 7
    game = csg.CharacteristicGame(6, table)
    runs = (csg.run(game, search, trials=9, evaluations=300, backend=x) for x in ("auto", "tensor"))
    assert outcome(next(runs)) == outcome(next(runs))


@pytest.mark.parametrize("shape", [(), (1,), (7,), (5, 1), (1, 33), (3, 1, 17), (2, 3, 4), (0, 2)])
def test_draws(shape):
    keys = torch.tensor([-(2**63), 0, 12345])
    assert torch.equal(CpuDraws(keys, 7).words("x", *shape), Draws(keys, 7).words("x", *shape))


@pytest.mark.parametrize("search", [csg.Anneal(), csg.Tabu(), csg.BPSO()], ids=str)
def test_games_of_a_kind_share_a_batch(search):
    kinds = *KINDS, "gamma"
    games = [game_of_kind(kind, 8, seed) for seed in range(3) for kind in kinds]
    games += [csg.CharacteristicGame(21, lambda bits, k=k: bits.sum(-1) ** k) for k in (1, 2, 3)]
    assert [len(batch) for batch in batches(games, search, trials=2, generations=1)] == [6] * 10


def test_large_tables_share_batches_only_as_far_as_memory_allows(monkeypatch):
    monkeypatch.setattr(planning, "_HOST_BATCH_BYTES", 2**20)
    games = [csg.CharacteristicGame(16, np.arange(2**16) * k) for k in (1, 2, 3)]
    assert [len(one.games) for one in batches(games, "random", trials=1)] == [2, 1]


def test_a_graph_whose_decimals_could_round_alike_runs_as_defined(caplog):
    game = csg.GraphGame(list("abc"), [("a", "b", 2**51), ("b", "c", 0.1), ("a", "c", -2)])
    assert csg.run(game, csg.Anneal(), trials=1, generations=3).values == 2**51
    assert "No fused kernel covers" in caplog.text
