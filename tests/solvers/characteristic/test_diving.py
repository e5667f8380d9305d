"""Set partitioning over sampled columns."""

import math
from itertools import combinations

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.solvers.characteristic import diving
from csgtorch.solvers.characteristic.sampled_columns import ColumnPool
from csgtorch.solvers.core.clock import NEVER, Deadline
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.request import Request
from tests.helpers import game_of_kind


def hidden_triples(members):
    """Only the agents 3i, 3i + 1 and 3i + 2 gain much by joining, so no merge of two finds them."""
    is_triple = members.view(len(members), -1, 3).all(-1).any(-1) & (members.sum(-1) == 3)
    return 10.0 * is_triple + torch.sin(members.double() @ torch.arange(1.0, 61).double()) / 10


@pytest.mark.parametrize(("count", "size"), [(2, 2), (7, 7), (9, 2), (12, 5), (40, 3)])
def test_sampling_meets_every_coalition_once(count, size):
    agents = np.arange(count) + 3
    pool = ColumnPool(game_of_kind("ndcs", 50), agents, 7, np.random.default_rng(0))
    pool.game.coalitions_at_once = 50
    pool.price(size, 10**6, lambda: True, threads=2)
    listed = sorted(tuple(sorted(row[:size])) for row in pool.rows[count:].tolist())
    assert listed == list(combinations(agents.tolist(), size))
    assert size not in pool.unlisted_sizes()


@pytest.mark.parametrize("max_size", [1, 2, 40])
def test_a_dive_with_no_time_still_gives_a_partition(max_size):
    incumbent = GameModel(Request(game_of_kind("ndcs", 40), max_size)).incumbent
    alone, none, rng = incumbent.value, Deadline.after(0), np.random.default_rng(0)
    diving.dive(incumbent, none, none, rng, 1)
    assert incumbent.value == alone
    diving.dive(incumbent, none, NEVER, rng, 1)
    assert (incumbent.value > 1.5 * alone) == (max_size > 1)
    assert np.bincount(incumbent.labels[incumbent.labels >= 0]).max() <= max_size


def test_a_cover_of_all_the_agents_is_optimal():
    game, rng = game_of_kind("ndcs", 14), np.random.default_rng(0)
    incumbent = GameModel(Request(game, 7)).incumbent
    duals = diving.dive(incumbent, NEVER, NEVER, rng, 1)
    labels = diving._cover(incumbent, np.arange(14), duals, 0, NEVER, rng)
    assert game.value(labels) == csg.solve(game, max_size=7).value


@pytest.mark.slow
def test_a_function_gets_its_hidden_triples():
    game = csg.CharacteristicGame(60, hidden_triples)
    solution = csg.solve(game, time_limit=4)
    assert solution.partition == tuple(np.arange(60) // 3)
    assert solution.bound == math.inf
    assert csg.solve(game, method="clink").value < solution.value
