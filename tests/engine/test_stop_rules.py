"""Targets, patience, callbacks that stop, equal time, and given first populations."""

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.engine import timing
from csgtorch.engine.job import Job
from csgtorch.files.algorithm_specs import BUILT_IN
from tests.helpers import game_of_kind, outcome, weighted_game
from tests.own_algorithm import Climber, HillClimber, Peeker

GAME = weighted_game(14, 6, 9)
each_search = pytest.mark.parametrize(
    "kind", [*BUILT_IN.values(), Climber, HillClimber], ids=lambda kind: kind.name
)
each_backend = pytest.mark.parametrize("backend", ["auto", "tensor"])


def assert_is_prefix(stopped, full):
    """Returns each trial's evaluations, its last improvement's, and its value."""
    spent, traces = stopped.evaluations[0].numpy(), full.traces()
    before = traces[traces["evaluations"] <= spent[traces["trial"]]]
    assert stopped.traces().to_numpy().tolist() == before.to_numpy().tolist()
    last = before.groupby("trial").last()
    assert stopped.values[0].tolist() == last["value"].tolist()
    return spent, last["evaluations"].to_numpy(), last["value"].to_numpy()


@pytest.mark.slow
@each_backend
@each_search
def test_a_stopped_trial_is_the_start_of_the_full_one_in_any_batch(kind, backend):
    options = {"trials": 6, "pop": 4, "evaluations": 202, "backend": backend}
    full = csg.run(GAME, kind(), **options)
    target = full.values.median().item()
    for rule in {"target": target}, {"patience": 31}:
        runs = [csg.run(GAME, kind(), batch_size=size, **rule, **options) for size in (1, 4, None)]
        assert outcome(runs[0]) == outcome(runs[1]) == outcome(runs[2])
        spent, improved_at, values = assert_is_prefix(runs[0], full)
        assert spent.min() < 202
        if "target" in rule:
            assert spent.tolist() == np.where(values >= target, improved_at, 202).tolist()
            assert (runs[0].traces().query("value >= @target")["trial"].value_counts() == 1).all()
        else:  # a scoring is never cut short, and none is of more than four
            assert ((spent - improved_at >= 31) | (spent == 202)).all()
            assert (spent - improved_at < 31 + 4).all()


def test_a_rule_applies_within_a_generation_that_scores_several_times():
    full, stopped = (
        csg.run(GAME, Peeker(), trials=4, pop=4, evaluations=300, patience=x) for x in (None, 1)
    )
    spent, improved_at, _ = assert_is_prefix(stopped, full)
    assert (spent - improved_at <= 12).all()


@pytest.mark.parametrize("kind", ["graph", "voting", "flow"])
def test_the_best_known_value_or_a_share_of_it(kind):
    games = [game_of_kind(kind, 12, seed) for seed in (1, 2)]
    optima = torch.tensor([csg.solve(game).value for game in games])[:, None]
    for target, share in ("best", 1), ("50%", 0.5):
        trials = csg.run(games, csg.Anneal(), trials=4, generations=200, target=target)
        assert torch.equal(trials.evaluations < 4020, trials.values >= optima * share)
        assert (trials.evaluations < 4020).any()


@each_backend
def test_a_target_in_decimals_is_met_by_an_equal_value(backend):
    game = csg.SkillGame([[1]] * 3, [[1]], [0.1])
    options = {"trials": 2, "backend": backend, "start": [0, 1, 2], "generations": 3}
    for target, spent in (0.3, 20), ("best", 20), ("100%", 20), (0.3000001, 80), (-1e300, 20):
        assert csg.run(game, csg.Anneal(), target=target, **options).evaluations.max() == spent


@each_backend
@pytest.mark.parametrize("kind", [csg.BPSO, csg.Anneal, HillClimber])
def test_a_callback_stops_some_trials_or_all_and_keeps_their_results(kind, backend):
    seen = []

    def callback(generation, _):
        seen.append(generation)
        if generation == 2:
            raise StopIteration(torch.tensor([False, True, False]))
        if generation == 6:
            raise StopIteration

    options = {"trials": 3, "generations": 20, "backend": backend}
    stopped = csg.run(GAME, kind(), callback=callback, every=2, **options)
    spent = assert_is_prefix(stopped, csg.run(GAME, kind(), **options))[0].tolist()
    assert spent == ([26, 22, 26] if kind.sequential else [140, 60, 140])
    assert seen == [0, 2, 4, 6]


@each_backend
@each_search
def test_every_search_begins_from_a_start(kind, backend):
    best, options = csg.solve(GAME), {"trials": 2, "pop": 4, "backend": backend}
    poor = torch.zeros(14, dtype=torch.int64)
    assert csg.run(GAME, kind(), start=poor, evaluations=4, **options).values.max() == GAME.value(
        poor
    )
    trials = csg.run(GAME, kind(), start=[poor, best], evaluations=30, **options)
    assert trials.traces()[["evaluations", "value"]].to_numpy().tolist() == [[4, best.value]] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "initialiser",
    ["paper", "few", "singletons", "grand", 3, lambda step: csg.initial_partitions(step, 2)],
)
def test_searches_with_one_initialiser_start_alike(initialiser):
    searches = [kind(initialiser=initialiser) for kind in (*BUILT_IN.values(), HillClimber)]
    games = [GAME, weighted_game(13, 6, 9)]
    first = csg.run(games, searches, trials=3, evaluations=20)
    assert (first.partitions(GAME) == first.partitions(GAME)[0]).all()
    later = (
        csg.run(games, searches, trials=2, evaluations=70, backend=x) for x in ("auto", "tensor")
    )
    assert outcome(next(later)) == outcome(next(later))


def test_the_default_initialisers_are_the_documented_ones():
    defaults = {"paper": ("bpso", "random"), "varied": ("anneal", "ga", "tabu", "aco", "memetic")}
    for initialiser, names in defaults.items():
        for kind in map(BUILT_IN.get, names):
            both = csg.run(GAME, [kind(), kind(initialiser=initialiser)], trials=3, evaluations=20)
            assert torch.equal(*both.partitions())


def test_each_game_has_its_own_start_and_few_rows_renumber_it():
    other = csg.random_game(3, 2, 2)
    start = {GAME: np.arange(14) % 2 * 9, other.name: [2, 2, 0]}
    trials = csg.run([GAME, other], csg.GA(rows=2), trials=1, evaluations=1, start=start)
    assert trials.partitions(GAME).tolist() == [[0, 1] * 7]
    assert trials.partitions(other).tolist() == [[0, 0, 1]]


def test_seconds_give_each_search_and_game_the_evaluations_of_that_time(monkeypatch):
    def timed(job, label, games, evaluations):
        each = {"random": 1e-6, "tabu": 4e-6}[label] * games[0].n
        return 0.0002 + 5 * evaluations * each, 5

    monkeypatch.setattr(Job, "time_first_batch", timed)
    games = [GAME, weighted_game(7, 6, 9)]
    trials = csg.run(games, [csg.RandomSearch(), csg.Tabu()], trials=5, seconds=0.02)
    expected = 0.02 / np.outer([14, 7], [1e-6, 4e-6])
    assert trials.evaluations[..., 0].numpy() == pytest.approx(expected, rel=0.02)
    alone = csg.run(games[1], csg.Tabu(), trials=5, evaluations=int(trials.evaluations[1, 1, 0]))
    assert torch.equal(alone.partitions(), trials.partitions(1)[1])


def test_too_few_seconds_still_give_a_generation(caplog):
    assert csg.run(GAME, csg.Tabu(), trials=1, seconds=1e-6).evaluations == 20
    assert "One generation of 'tabu'" in caplog.text


def test_small_games_of_one_size_share_a_pilot():
    games = [*csg.random_games(3, 5, 2, 5), GAME]
    assert list(map(len, timing.pilot_groups(games, 5, 0.001))) == [3, 1]
    assert list(map(len, timing.pilot_groups(games, 50, 0.1))) == [1] * 4


def stop_with(value):
    def callback(*_):
        raise StopIteration(value)

    return {"callback": callback}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"target": bad}, "target must be a number")
            for bad in ("high", "", "%", "0%", True, np.nan, [3], 10**400)
        ),
        ({"patience": 0}, "patience"),
        ({"seconds": 0}, "seconds"),
        ({"seconds": 1, "evaluations": 9}, "either evaluations or seconds"),
        ({"seconds": 1, "generations": 9}, "either generations or seconds"),
        ({"start": [0, 1]}, "each of the 14 agents"),
        ({"start": [[0] * 14, [0]]}, "each of the 14 agents"),
        ({"start": [0.5] * 14}, "an integer"),
        ({"start": [14] * 14}, "from 0 to 13"),
        ({"start": range(14)}, "14 coalitions, and 'ga:rows=5' allows 5"),
        ({"start": {}}, "no partition for the game"),
        ({"start": {"other": [0]}}, "unknown game"),
        (stop_with([1, 2]), "a boolean for each of the batch's 2 trials"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(csg.InputError, match=message):
        csg.run(GAME, csg.GA(rows=5), trials=2, **options)


@pytest.mark.parametrize(
    ("initialiser", "message"),
    [
        ("singleton", "singletons"),
        (0, "at least 1"),
        (lambda _: None, "the initialiser: partitions"),
    ],
)
def test_bad_initialisers_are_refused(initialiser, message):
    with pytest.raises(csg.InputError, match=message):
        csg.run(GAME, csg.BPSO(initialiser=initialiser))
