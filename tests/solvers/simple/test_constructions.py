"""The constructions for large simple games."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import csgtorch as csg
from benchmarks.drawn_games import drawn_game
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.simple import threshold
from csgtorch.solvers.simple.flow import bundle_paths
from tests.kinds import flow_games, threshold_games


def offered(construct, game, cap=None):
    """The coalitions that a construction offers, before the incumbent has checked them."""
    incumbent, offers = GameModel(Request(game, cap)).incumbent, []
    incumbent.offer = offers.append
    construct(incumbent)
    [labels] = offers
    coalitions = [labels == number for number in np.unique(labels[labels >= 0])]
    return coalitions, [game.coalition_values(game.members(1 - one[None]))[0] for one in coalitions]


def filled(candidates):
    def construct(incumbent):
        arrays = threshold._arrays(incumbent)
        threshold._fill(incumbent, arrays, candidates, NEVER, np.random.default_rng(0))

    return construct


def bundled(incumbent):
    bundle_paths(incumbent, NEVER, np.random.default_rng(0))


@given(flow_games(most=25))
def test_every_bundle_of_paths_but_the_last_wins(game):
    wins = offered(bundled, game)[1]
    assert all(wins[:-1])


@given(threshold_games().filter(lambda game: game.trivial_bound), st.none() | st.integers(1, 3))
def test_every_filled_team_wins_unless_it_is_full_or_the_last(game, cap):
    coalitions, wins = offered(filled(4), game, cap)
    assert all(one.sum() <= (cap or game.n) for one in coalitions)
    assert all(won or one.sum() == cap for one, won in zip(coalitions[:-1], wins, strict=False))


def test_paths_come_close_to_the_cut_of_a_large_network():
    random = np.random.default_rng(0)
    ends = random.integers(2, 500, (5000, 2))
    ends[::10, 0], ends[1::10, 1] = 0, 1
    edges = np.column_stack([ends, random.integers(1, 11, len(ends))]).tolist()
    game = csg.FlowGame(edges, 0, 1, 12)
    assert sum(offered(bundled, game)[1]) >= 0.85 * game.trivial_bound


def test_more_candidates_fill_far_more_teams():
    game = csg.ThresholdGame(drawn_game(3000, 1500, 400, 3.5, 4, heaviest=100), 400)
    assert sum(offered(filled(64), game)[1]) > 1.25 * sum(offered(filled(0), game)[1]) > 0
