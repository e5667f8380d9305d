"""Lists of games: making them, and running them in shared batches."""

import hashlib

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.display.report.style import Style
from csgtorch.display.report.times import time_section
from csgtorch.experiments.analysis.results import Results
from csgtorch.games import generators
from csgtorch.games.random_streams import stream_seeds, uniforms
from csgtorch.games.solution import renumbered
from tests.helpers import batches, csv_rows, outcome, plain_value, weighted_game
from tests.own_algorithm import Climber
from tests.strategies import small_games

# One size, but with other weights, and from no task that can be done to all of them.
ONE_SIZE = [
    weighted_game(12, 5, 40),
    csg.SkillGame(np.zeros((12, 40)), np.ones((5, 40))),
    csg.SkillGame(np.ones((12, 40)), np.eye(5, 40), [1 / 3, 2.5, 0, 1e12, 7]),
    *csg.random_games(3, 12, 5, 40, density=0.15),
    weighted_game(12, 5, 40, seed=1),
]


@given(st.integers(0, 2**140), st.integers(0, 2**70))
def test_streams_are_numpys(seed, instance):
    drawn = uniforms(stream_seeds(seed, range(instance, instance + 1), 4, 3), 5)
    for part, _, skill in np.ndindex(drawn.shape[:3]):
        sequence = np.random.SeedSequence(seed, spawn_key=(instance, part, skill))
        assert drawn[part, 0, skill].tolist() == np.random.default_rng(sequence).random(5).tolist()


@pytest.mark.parametrize("at_once", [7, 200, 2**20])
def test_random_games_are_the_released_instances(at_once, monkeypatch):
    monkeypatch.setattr(generators, "_DRAWS_AT_ONCE", at_once)
    games = csg.random_games(40, n=6, m=5, r=4, density=0.2, seed=3)
    facts = [(game.name, game.instance, game.digest) for game in games]
    alone = [csg.random_game(6, 5, 4, 0.2, 3, instance) for instance in range(40)]
    assert facts == [(game.name, game.instance, game.digest) for game in alone]
    assert hashlib.sha256(str(facts).encode()).hexdigest()[:16] == "c03b1c21834adfb8"


def test_skill_games_from_tensors():
    games = csg.random_games(3, 6, 2, 4)
    owns, needs = (
        torch.tensor(np.array([getattr(game, part).toarray() for game in games]))
        for part in ("owns", "needs")
    )
    made = csg.skill_games(owns, needs.float().requires_grad_())
    assert [game.digest for game in made] == [game.digest for game in games]
    assert [(game.name, game.instance) for game in made] == [(f"game-{i}", i) for i in range(3)]
    assert csg.skill_games(owns, needs, [2, 0.5])[2].weights == (2, 0.5)
    assert csg.skill_games(owns.tolist(), needs, torch.arange(6).view(3, 2))[2].weights == (4, 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"owns": np.ones((3, 4))}, r"owns must be numbers of shape \(batch, n, r\), not \(3, 4\)"),
        ({"owns": [[[1]], [[1, 0]]]}, "owns must be numbers"),
        ({"owns": np.ones((0, 3, 4))}, "number of games must be at least 1"),
        ({"needs": np.ones((3, 1, 4))}, "owns holds 2 games, but needs holds 3"),
        ({"needs": np.ones((2, 1, 5))}, "game 0: agents have 4 skill columns but tasks have 5"),
        ({"needs": [[[1] * 4], [[0] * 4]]}, "game 1: task 't1' needs no skills"),
        ({"needs": [[[1] * 4], [[np.nan] * 4]]}, "game 1: tasks must .* 0s and 1s"),
        ({"weights": [[1], [-1]]}, "game 1: the weight of task 't1'"),
        ({"weights": [[1]]}, "owns holds 2 games, but weights holds 1"),
    ],
)
def test_bad_tensors_are_explained(changes, message):
    with pytest.raises(csg.InputError, match=message):
        csg.skill_games(**{"owns": np.ones((2, 3, 4)), "needs": np.ones((2, 1, 4))} | changes)


@pytest.mark.parametrize(
    "algorithm", [csg.BPSO(), csg.BDE(), csg.RandomSearch(rows=4), csg.GA(), Climber()], ids=str
)
def test_games_of_one_size_share_a_batch_and_keep_their_trials(algorithm):
    options = {"trials": 3, "generations": 12}
    games = [*ONE_SIZE, weighted_game(12, 5, 39)]
    assert [len(batch.games) for batch in batches(games, algorithm, **options)] == [7, 1]
    together = outcome(csg.run(games, algorithm, **options))
    for batch_size in 3, 5:
        assert outcome(csg.run(games, algorithm, batch_size=batch_size, **options)) == together


def test_a_game_that_fills_a_batch_shares_none():
    planned = batches(ONE_SIZE[:2], csg.RandomSearch(), trials=5, generations=0, batch_size=4)
    assert [len(batch) for batch in planned] == [4, 1, 4, 1]


@pytest.mark.parametrize("backend", ["fused", "tensor"])
def test_a_sweeps_rows_are_its_trials(backend, tmp_path):
    """Padded games, names of several widths, and numbers that gain digits."""
    odd = csg.SkillGame(np.ones((11, 40)), np.eye(5, 40), name='=é, "名"')
    games, options = [*ONE_SIZE, odd], {"trials": 102, "generations": 3, "backend": backend}
    trials = csg.run(games, csg.RandomSearch(pop=2), **options)
    saved = csg.sweep(games, csg.RandomSearch(pop=2), out=tmp_path, report=False, **options)
    for ours, theirs in (saved.to_frame(), trials.to_frame()), (saved.traces(), trials.traces()):
        columns = ["game", "trial", "evaluations", "value"]
        assert sorted(ours[columns].to_numpy().tolist()) == sorted(
            theirs[columns].to_numpy().tolist()
        )
    written = [row["partition"] for row in csv_rows(tmp_path / "trials.csv")]
    found = [row for game in games for row in trials.partitions(game).tolist()]
    assert sorted(written) == sorted(" ".join(map(str, row)) for row in found)


def test_the_tensor_ops_take_a_game_for_each_entry():
    games = [*ONE_SIZE, weighted_game(9, 3, 2)]
    bits = torch.rand((8, 4, 12, 17), generator=torch.Generator().manual_seed(0)) < 0.1
    bits = csg.repair_rows(csg.repair_columns(bits, games), games)
    for game, own, values in zip(games, bits, csg.fitness(bits, games), strict=True):
        partitions = own[..., : game.n].int().argmax(dim=1)
        expected = [plain_value(game, partition) for partition in partitions]
        assert values.tolist() == pytest.approx(expected, abs=game.search_error, rel=0)


@given(small_games(), st.integers(0, 99))
def test_values_of_many_partitions_equal_a_plain_count(game, seed):
    partitions = np.random.default_rng(seed).integers(0, game.n, (3, game.n))
    assert game.values(partitions).tolist() == [plain_value(game, one) for one in partitions]


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.uint64])
def test_values_and_numbering_past_64_coalitions(dtype):
    game = weighted_game(200, 6, 9)
    partitions = np.random.default_rng(0).integers(0, 200, (4, 200)).astype(dtype)
    assert game.values(partitions).tolist() == [plain_value(game, one) for one in partitions]
    for given_, numbered in zip(partitions.tolist(), renumbered(partitions), strict=True):
        order = list(dict.fromkeys(given_))
        assert numbered.tolist() == [order.index(label) for label in given_]


@pytest.mark.parametrize(("batch_size", "shared"), [(None, True), (2, False)])
def test_the_report_says_whose_time_is_not_its_own(batch_size, shared, tmp_path):
    games = [*csg.random_games(2, 5, 2, 5), *csg.random_games(2, 6, 2, 5)]
    options = {"trials": 2, "generations": 2, "batch_size": batch_size, "report": False}
    saved = csg.sweep(games, "random", out=tmp_path, **options)
    section = time_section(Style(Results([saved])))
    said = {part.name: "not their own" in part.caption for part in section.tables}
    # A size's instances share batches only with each other.
    assert said == {"time": False, "time-n": False, "time-by-game": shared}
