"""C-Link and IDP, on every kind of game."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csgtorch as csg
from tests.kinds import (
    ALL_KINDS,
    brute_force,
    plain_coalition_value,
)
from tests.solvers.helpers import CAPS


def test_clink_counts_two_coalitions_as_one_evaluation(tmp_path):
    game = csg.GraphGame(range(4), [(0, 1, 2), (2, 3, 1), (1, 2, -5)])
    singletons, pairs, after_each_merge = 4, 6, 2 + 1
    expected = math.ceil((singletons + pairs + after_each_merge) / 2)
    assert csg.solve(game, method="clink").evaluations == expected
    run = csg.sweep(game, "clink", out=tmp_path / "out", report=False, progress=False)
    assert pd.read_csv(run.path / "trials.csv")["evaluations"].tolist() == [expected]


def plain_clink(game, cap):
    def gain(pair):
        merged = plain_coalition_value(game, pair[0] + pair[1])
        return merged - sum(plain_coalition_value(game, one) for one in pair)

    coalitions = [[agent] for agent in range(game.n)]
    while True:
        pairs = [(a, b) for a, b in itertools.combinations(coalitions, 2) if len(a + b) <= cap]
        if not pairs or gain(best := max(pairs, key=gain)) <= 0:
            return sorted(map(sorted, coalitions))
        best[0].extend(best[1])
        coalitions.remove(best[1])


@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=20)
@given(data=st.data(), cap=CAPS)
def test_the_baselines_work_for_every_kind(kind, data, cap):
    game = data.draw(ALL_KINDS[kind])
    exact, greedy = (csg.solve(game, method=name, max_size=cap) for name in ("idp", "clink"))
    assert (exact.value, exact.optimal) == (float(brute_force(game, cap)), True)
    assert max(np.bincount(exact.partition)) <= (cap or game.n)
    found = [list(map(game.agents.index, one.agents)) for one in greedy.coalitions]
    assert (found, greedy.timed_out) == (plain_clink(game, cap or game.n), False)


def test_clink_equals_its_plain_form_on_many_merges():
    for seed in range(6):
        game = csg.random_game(24, kind="graph", density=0.3, seed=seed)
        found = csg.solve(game, method="clink").coalitions
        assert [list(map(game.agents.index, one.agents)) for one in found] == plain_clink(game, 24)
