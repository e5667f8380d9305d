"""The CPU kernels for partitions, moves, annealing and the GA, against the definition."""

import pytest
import torch

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from csgtorch.encoding.draws import Draws
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.step import Moves
from csgtorch.engine.self_check import check_step
from csgtorch.kernels.cpu import evaluator
from csgtorch.kernels.cpu.evaluator import CpuDraws
from tests.helpers import CPU, batch_of, batches, game_of_kind, outcome, runner_for, weighted_game

SIZES = 1, 2, 15, 16, 17, 33, 65
GAMES = {
    **{
        f"{kind}-{n}": [game_of_kind(kind, n, seed) for seed in (0, 1)]
        for kind in ("skill", "graph", "voting")
        for n in SIZES
    },
    "several words": [weighted_game(20, 33, 100, seed) for seed in (0, 1)],
    "inverted index": [drawn_game(60, 700, 500, 3, 1.5)],
    "no feasible task": [csg.SkillGame([[0]] * 3, [[1]])],
    "heavy": [csg.SkillGame(torch.eye(5), torch.eye(5), [2**45, 1, 0.5, 0, 3])],
    "decimal edges": [csg.GraphGame(list("abcd"), [("a", "b", -0.1), ("b", "c", 0.7)])],
    "no edges": [csg.GraphGame(list("abc"), [])],
}
each_game = pytest.mark.parametrize("games", GAMES.values(), ids=GAMES)


@each_game
@pytest.mark.parametrize("rows", [None, 3])
def test_partitions_moves_and_swaps(games, rows, monkeypatch):
    monkeypatch.setattr(evaluator, "_MIN_WORK_PER_THREAD", 1)
    batch = batch_of(games, csg.Anneal(pop=19, rows=rows), trials=3)
    step, ours = batch.first_step(CPU), evaluator.CpuEvaluator(batch, threads=2)
    partitions = csg.initial_partitions(step)
    values = ours.partitions(partitions, 18, step)
    assert torch.equal(values, Evaluator().partitions(partitions, 18, step))
    assert torch.equal(values[0], games[0].values(partitions[0, :18]))
    agents, partners = (step.draws.integers(purpose, step.n, 19, 5) for purpose in "ab")
    move = Moves(partitions, agents, step.draws.integers("row", step.rows, 19, 5), agents)
    for moves in move, Moves(partitions, agents, partitions.gather(2, partners), partners):
        assert torch.equal(ours.moves(moves, 94, step), Evaluator().moves(moves, 94, step))
    bits = step.draws.uniform("bits", *step.shape[1:]) < 0.3
    assert all(map(torch.equal, ours.bits(bits, 7, step), Evaluator().bits(bits, 7, step)))


@each_game
@pytest.mark.parametrize(
    "settings",
    [
        csg.grid(csg.Anneal, pop=3, hot=[0, 0.1, 20]),
        csg.grid(csg.GA, pop=17, crossover=[0, 0.5, 1]),
        csg.grid(csg.GA, pop=3, rows=2, mutation=[0, 1]),
    ],
    ids=["anneal", "ga", "ga in two rows"],
)
def test_fused_steps(games, settings):
    batch = batch_of(games, settings, evaluations=8 * settings[0].pop + 2)
    runner = runner_for(batch.algorithm, "cpu")(batch, 2)
    while not runner.finished():
        assert check_step(runner, batch) == 0


@pytest.mark.parametrize("kind", ["skill", "graph", "voting"])
@pytest.mark.parametrize("search", [csg.Anneal(hot=1), csg.Anneal(pop=1), csg.GA()], ids=str)
def test_whole_trials_are_the_definitions(search, kind):
    runs = (
        csg.run(game_of_kind(kind, 40), search, trials=4, generations=300, backend=x)
        for x in ("fused", "tensor")
    )
    assert outcome(next(runs)) == outcome(next(runs))


@pytest.mark.parametrize("shape", [(), (1,), (7,), (5, 1), (1, 33), (3, 1, 17), (2, 3, 4), (0, 2)])
def test_draws(shape):
    keys = torch.tensor([-(2**63), 0, 12345])
    assert torch.equal(CpuDraws(keys, 7).words("x", *shape), Draws(keys, 7).words("x", *shape))


@pytest.mark.parametrize("search", [csg.Anneal(), csg.Tabu(), csg.BPSO()], ids=str)
def test_games_of_a_kind_share_a_batch(search):
    games = [
        game_of_kind(kind, 8, seed) for seed in range(3) for kind in ("graph", "voting", "flow")
    ]
    found = batches(games, search, trials=2, generations=1)
    assert sorted((len(batch), batch.parts[0].game.kind) for batch in found) == [
        *[(2, "flow")] * 3,
        (6, "graph"),
        (6, "voting"),
    ]


def test_a_graph_whose_values_are_rounded_runs_as_defined(caplog):
    game = csg.GraphGame(list("abc"), [("a", "b", 2**55), ("b", "c", 1), ("a", "c", -2)])
    assert csg.run(game, csg.Anneal(), trials=1, generations=3).values == 2**55
    assert "No fused kernel covers graph games; they run as tensor ops." in caplog.text
