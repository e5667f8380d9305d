"""A graph game's cutting planes and cycles, against brute force, wherever the time ends."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import csgtorch as csg
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.graph import branch_and_cut, cycles, relaxation
from tests.kinds import brute_force, graph_games
from tests.solvers.helpers import (
    CAPS_ABOVE_ONE,
    CHECKS,
    after_checks,
    keep_no_solution,
    recording_bounds,
)


def test_every_separated_cut_holds_for_every_partition():
    n, random, sizes = 7, np.random.default_rng(0), set()
    labels = np.array(list(itertools.product(*(range(agent + 1) for agent in range(n)))))
    for cap in n, 3:
        lp = relaxation.Relaxation(np.ones((n, n)), cap, random)
        together = labels[:, lp.ends[0]] == labels[:, lp.ends[1]]
        together = together[(labels[:, :, None] == labels[:, None]).sum(axis=2).max(axis=1) <= cap]
        assert (lp.cuts @ together.T.astype(int) <= lp.limits[:, None]).all()
    together = (labels[:, lp.ends[0]] == labels[:, lp.ends[1]]).astype(int)
    for _ in range(60):
        lp.x = random.choice([0, 0, 0.4, 0.6, 1], len(lp.x))
        cuts, limits = lp._separate(NEVER)
        assert ((cuts @ together.T).max(axis=1, initial=0) == limits).all()
        assert (cuts @ lp.x > limits).all()
        sizes |= set(np.diff(cuts.indptr))
    assert sizes >= {3, 6, 10, 15}


@pytest.mark.slow
@pytest.mark.parametrize("way", ["as it is", "branching at once", "no cuts", "cycles"])
def test_a_graphs_bounds_are_valid_and_end_at_the_optimum(way, monkeypatch):
    keep_no_solution(monkeypatch)
    if way != "as it is":
        for name, value in ("_ROOT_ROUNDS", 1), ("_NODE_ROUNDS", 1), ("_MIN_PROGRESS", 1e9):
            monkeypatch.setattr(branch_and_cut, name, value)
    if way == "no cuts":
        monkeypatch.setattr(relaxation.Relaxation, "_add", lambda *_: None)

    @settings(max_examples=30)
    @given(graph_games(most=5 if way == "no cuts" else 8), CAPS_ABOVE_ONE, CHECKS)
    def check(game, cap, checks):
        cap = None if way == "cycles" else cap
        incumbent, optimum = GameModel(Request(game, cap)).incumbent, brute_force(game, cap)
        if incumbent.is_closed():
            return
        bounds, deadline = recording_bounds(incumbent), after_checks(checks)
        if way == "cycles":
            cycles.bound_by_cycles(incumbent, cycles.CyclePricer(game.matrix), deadline)
        else:
            branch_and_cut.BranchAndCut(incumbent, np.random.default_rng(0)).run(deadline, True)
        assert all(bound >= optimum * game.denominator for bound in bounds)
        assert incumbent.upper_bound == optimum * game.denominator or not deadline.left()

    check()


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_cut_agrees_with_the_table_on_dense_graphs(seed):
    game, cap = csg.random_game(19, kind="graph", density=1, seed=seed), [None, 4][seed % 2]
    incumbent = GameModel(Request(game, cap)).incumbent
    branch_and_cut.BranchAndCut(incumbent, np.random.default_rng(0)).run(NEVER, True)
    table = csg.solve(game, method="idp", max_size=cap, time_limit=600)
    assert incumbent.value == incumbent.upper_bound == table.value


def test_a_large_sparse_graph_is_proven_by_its_cycles():
    edges = [(at, (at + 1) % 300, -1 if at % 100 == 0 else 2) for at in range(300)]
    edges += [(at, at + 2, -1) for at in range(1, 298, 7)]
    assert csg.solve(csg.GraphGame(range(300), edges), time_limit=60).optimal
