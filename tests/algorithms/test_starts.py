"""The first population that searches share."""

import pytest
import torch

import csgtorch as csg
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS
from tests.helpers import CPU, batch_of, game_of_kind, outcome, weighted_game


class Own(csg.Algorithm):
    def init(self, step):
        return csg.initial_partitions(step)

    def ask(self, state, step):
        return state, state

    def tell(self, state, partitions, values, step):
        return state


GAME = weighted_game(30, 6, 9)
SHARING = ["anneal", "ga", "tabu", "aco", "memetic", Own()]


def coalition_counts(partitions):
    return (partitions.sort().values.diff() != 0).sum(dim=-1) + 1


@pytest.mark.parametrize(("n", "rows"), [(1, None), (2, None), (3, None), (30, None), (30, 7)])
def test_it_spans_every_number_of_coalitions(n, rows):
    step = batch_of(game_of_kind("voting", n), csg.GA(rows=rows), trials=200).first_step(CPU)
    counts = coalition_counts(csg.initial_partitions(step))
    assert counts.unique().tolist() == list(range(1, (rows or n) + 1))
    assert (counts[:, -2:] == torch.tensor([1, rows or n])).all()


@pytest.mark.parametrize(("pop", "counts"), [(1, [30]), (2, [1, 30])])
def test_a_tiny_population_keeps_the_extremes(pop, counts):
    step = batch_of(GAME, csg.GA(pop=pop), trials=1).first_step(CPU)
    assert coalition_counts(csg.initial_partitions(step)).tolist() == [counts]


def test_every_search_but_the_papers_starts_alike():
    values = csg.run(GAME, [*SHARING, "bpso", "random"], trials=9, evaluations=20).values[0]
    assert (values[:6] == values[0]).all()
    assert values[6].equal(values[7])
    assert not values[0].equal(values[7])


@pytest.mark.parametrize("initialiser", ["varied", "paper", 3, "3"])
def test_one_option_sets_the_start_of_all(initialiser):
    searches = [*SHARING, "bpso", "bde", "random", "ga:initialiser=grand"]
    trials = csg.run(GAME, searches, trials=9, evaluations=20, initialiser=initialiser)
    *shared, own = trials.values[0]
    assert all(values.equal(shared[0]) for values in shared)
    assert (own == GAME.value([0] * 30)).all()


def test_the_papers_initialiser_keeps_the_papers_trials():
    runs = (
        csg.run(GAME, ["bpso", "random"], trials=3, generations=9, initialiser=one)
        for one in (None, "paper")
    )
    first, second = (outcome(trials)[1:] for trials in runs)
    assert first == second


def test_an_initialiser_beside_a_start_is_refused():
    with pytest.raises(csg.InputError, match="either an initialiser or a start"):
        csg.run(GAME, "ga", initialiser="few", start=[0] * 30)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_no_trial_ends_below_the_singletons_or_the_grand_coalition(distribution):
    game = game_of_kind(distribution, 200)
    values = csg.run(game, ["anneal", "ga", "tabu", "aco"], trials=2, generations=1).values
    assert values.min() >= max(game.value([0] * 200), game.value(range(200)))
