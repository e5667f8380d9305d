"""The incumbent, the clock and the portfolio."""

import subprocess
import sys

import numpy as np
import pytest

import csgtorch as csg
from csgtorch.solvers.core import clock
from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.game_model import GameModel
from csgtorch.solvers.core.portfolio import Plugins, Portfolio
from csgtorch.solvers.core.request import Request
from tests.helpers import ROOT

GAME = csg.VotingGame([1] * 30, 3)


def test_the_incumbent_only_improves_and_dissolves_what_breaks_the_cap():
    incumbent = GameModel(Request(GAME, max_size=3)).incumbent
    triples = np.arange(30) // 3
    assert incumbent.offer(np.where(triples < 4, triples, -1)) == 4
    assert incumbent.offer(np.minimum(triples, 2)) == 2  # the third has 24 members
    assert incumbent.offer(np.minimum(triples, 2), value=9) == 2
    incumbent.update_upper_bound(99)
    assert (incumbent.value, incumbent.upper_bound, incumbent.is_closed()) == (4, 10, False)
    with pytest.raises(RuntimeError, match="above its upper bound"):
        incumbent.update_upper_bound(3)


@pytest.mark.parametrize("labels", [[0] * 29, [0.5] * 30, [-2] * 30])
def test_the_incumbent_refuses_what_is_no_solution(labels):
    with pytest.raises(csg.InputError, match="for each of 30 agents"):
        GameModel(Request(GAME)).incumbent.offer(labels)


@pytest.mark.parametrize(("overhead", "each"), [(0, 1e-7), (0, 1e-3), (0.01, 1e-6), (0, 0.3)])
def test_calls_are_sized_to_the_clock(overhead, each, monkeypatch):
    now, calls = [0.0], []
    monkeypatch.setattr(clock, "time", type("Time", (), {"perf_counter": lambda: now[0]}))
    for progress, steps in paced(Deadline.after(10), 1):
        assert progress == pytest.approx(now[0] / 10)
        calls.append(overhead + steps * each)
        now[0] += calls[-1]
    assert max(calls) <= max(0.1, each)
    assert np.median(calls) >= max(0.015, 3 * overhead)


def test_each_kind_of_plugin_is_called_in_its_turn():
    calls = []

    def heuristic(incumbent, deadline, rng):
        calls.append("heuristic")
        if "bounder" in calls:
            incumbent.offer(np.arange(30) // 3)

    def named(name):
        return lambda *_: calls.append(name)

    plugins = Plugins(GameModel, [named("initial")], [heuristic], [named("bounder")])
    solution = Portfolio(plugins, Request(GAME, threads=4)).solve()
    assert (solution.value, solution.optimal, solution.timed_out) == (10, True, False)
    assert (calls[0], calls.count("initial"), calls.count("bounder")) == ("initial", 1, 1)


def test_a_plugins_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Portfolio(Plugins(GameModel, heuristics=[lambda *_: 1 / 0]), Request(GAME)).solve()


NOTHING_COMPILES_ON_THE_CLOCK = """
import sys
from numba.core.dispatcher import Dispatcher
import csgtorch as csg
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.solvers.core.portfolio import Portfolio

def signatures():
    modules = [one for name, one in list(sys.modules.items()) if name.startswith("csgtorch.")]
    things = [thing for module in modules for thing in vars(module).values()]
    kernels = [one for one in things if isinstance(one, Dispatcher)]
    return {(str(one), len(one.signatures)) for one in kernels if one.signatures}

def watched(portfolio, *arguments, run=Portfolio.run):
    before = signatures()
    result = run(portfolio, *arguments)
    assert signatures() == before, signatures() - before
    return result

Portfolio.run = watched
for kind in "voting", "flow", "graph", "threshold", "skill":
    for n in 12, 70:
        game = random_game_of(kind, GeneratorOptions(n, 12, 14, 0.3, seed=1))
        csg.solve(game, time_limit=0.3, max_size=4)
        csg.payoffs(game, time_limit=0.3)
csg.assign(csg.random_game(150, 100, 30, 0.1), time_limit=0.5)
"""


@pytest.mark.slow
def test_nothing_is_compiled_while_the_clock_runs():
    subprocess.run([sys.executable, "-c", NOTHING_COMPILES_ON_THE_CLOCK], cwd=ROOT, check=True)


def test_a_plugin_that_a_closed_gap_cuts_short_has_not_timed_out():
    def bounder(incumbent, deadline, rng):
        incumbent.update_upper_bound(incumbent.value)
        deadline.check()

    solution = Portfolio(Plugins(GameModel, bounders=[bounder]), Request(GAME)).solve()
    assert (solution.optimal, solution.timed_out) == (True, False)


@pytest.mark.parametrize("seed", range(3))
def test_only_a_proof_ends_the_search_beside_a_task_of_huge_weight(seed):
    rng = np.random.default_rng(seed)
    owns, needs = rng.random((40, 12)) < 0.25, rng.random((12, 12)) < 0.3
    needs[:, 0] |= ~needs.any(axis=1)
    game = csg.SkillGame(owns, needs, [10**12, *rng.integers(1, 5, 11).tolist()])
    found = csg.solve(game, time_limit=1)
    assert found.optimal or found.timed_out
