"""`anneal` and `ga`."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.algorithms.anneal import Chain
from csgtorch.algorithms.ga import recombine
from csgtorch.algorithms.partitions import Population, initial_partitions, neighbours
from csgtorch.encoding.draws import Draws
from tests.helpers import CPU, ROOT, batch_of, outcome, weighted_game

SEARCHES = [csg.Anneal(), csg.GA()]


def step_of(algorithm, generation=1, trials=50):
    step = batch_of(weighted_game(12, 3, 5), algorithm, trials, generations=10).first_step(CPU)
    return replace(step, draws=Draws(step.draws.keys, generation))


def coalitions(partition):
    return {frozenset((partition == row).nonzero()[:, 0].tolist()) for row in partition}


def test_both_beat_random_search_over_four_rows_at_the_papers_budget():
    game = csg.load(ROOT / "benchmarks/games/random-n30.json")
    trials = csg.run(game, [csg.RandomSearch(rows=4), *SEARCHES], trials=4, threads=1)
    control, *others = trials.values[0]
    assert all(values.min() > control.max() for values in others)
    assert trials.evaluations.unique().tolist() == [20 * 501]


@pytest.mark.parametrize("algorithm", SEARCHES)
def test_padding_and_batches_change_no_trial(algorithm):
    games = [weighted_game(12, 3, 5), weighted_game(13, 3, 5)]
    options = {"trials": 3, "evaluations": 210, "backend": "tensor", "threads": 1}
    together, apart = (csg.run(games, algorithm, batch_size=size, **options) for size in (6, 1))
    assert outcome(together) == outcome(apart)
    assert together.evaluations.unique().tolist() == [210]


def test_a_neighbour_is_one_move_or_one_swap_away():
    step = step_of(csg.Anneal())
    before = initial_partitions(step)
    after = neighbours(before, step)
    changed = (before != after).sum(dim=2)
    assert set(changed.unique().tolist()) - {0} == {1, 2}
    assert before[changed == 2].sort().values.equal(after[changed == 2].sort().values)


@pytest.mark.parametrize(("heat", "low", "high"), [(0, 0, 0), (0.25, 0.32, 0.42)])
def test_a_chain_accepts_a_loss_by_the_metropolis_rule(heat, low, high):
    """At a quarter of a median loss of 4, a loss of 1 is accepted with probability 1 / e."""
    search = csg.Anneal(hot=heat, cold=heat)
    step, values = step_of(search, trials=1000), torch.full((1000, 1), 12.0, dtype=torch.float64)
    state = Chain(initial_partitions(step)[:, :1], values, values / 3)
    asked = search.ask(state, step)[0]
    taken = search.tell(state, asked, values - 1, step).values == 11
    assert low <= taken.float().mean() <= high
    assert search.tell(state, asked, values, step).partitions.equal(asked)


def test_the_temperature_follows_the_scale_of_the_losses_and_ignores_rare_penalties():
    table = csg.random_game(12, kind="characteristic", distribution="ndcs").table().round(3)
    penalised = np.where(np.arange(len(table)) % 8 == 7, -1e9, table)  # three must not be together
    medians = []
    for values in table, 1000 * table, penalised:
        game = csg.CharacteristicGame(12, values)
        state = csg.run(game, "anneal", trials=20, keep_state=True).state
        medians.append(state.median_loss.median().item())
    assert medians[1] == pytest.approx(1000 * medians[0], rel=0.2)
    assert medians[2] == pytest.approx(medians[0], rel=0.3)


def test_crossover_passes_on_coalitions_intact():
    step = step_of(csg.GA(), trials=5)
    first, second = initial_partitions(step), initial_partitions(step_of(csg.GA(), 2, trials=5))
    families = torch.stack([first, second, recombine(first, second, step)], dim=2).flatten(0, 1)
    inherited = 0
    for one, other, child in (map(coalitions, family) for family in families):
        taken = frozenset().union(*(child & other))
        assert child - other <= {group - taken for group in one}
        inherited += len(child & other)
    assert inherited > 100


def test_the_best_of_parents_and_children_survive():
    search, step = csg.GA(pop=3), step_of(csg.GA(pop=3), trials=1)
    parents = Population(initial_partitions(step), torch.tensor([[5.0, 3, 1]]).double())
    asked = search.ask(parents, step)[0]
    after = search.tell(parents, asked, torch.tensor([[3.0, 0, 9]]).double(), step)
    assert after.values.tolist() == [[9, 5, 3]]
    assert after.partitions[0, 2].equal(asked[0, 0])
