import numpy as np
import pytest

from benchmarks.drawn_games import drawn_game
from csgtorch.solvers.core.clock import NEVER, Deadline
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.skill import enumeration, proof
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.packing import dive
from csgtorch.solvers.skill.presolve import presolve


@pytest.mark.parametrize("cap", [None, 2])
def test_a_dive_alone_comes_close_to_the_lp(cap):
    game = drawn_game(90, 12, 14, 3, 3)
    problem = presolve(game, cap)[0]
    incumbent = problem.incumbent(np.full(problem.n, UNASSIGNED))
    master = SkillMaster(incumbent, np.random.default_rng(0))
    master.run(NEVER)
    assert incumbent.value == 0
    dive(master, Deadline.after(600))
    assert incumbent.value >= 0.95 * incumbent.upper_bound
    assert np.bincount(incumbent.labels + 1)[1:].max() <= (cap or game.n)


def test_a_small_game_dives_if_its_tied_columns_overflow_the_pool(monkeypatch):
    monkeypatch.setattr(enumeration, "_MAX_COLUMNS", 1)
    problem = presolve(drawn_game(40, 12, 14, 3, 3), None)[0]
    incumbent = problem.incumbent(np.full(problem.n, UNASSIGNED))
    dives = []
    monkeypatch.setattr(proof, "dive", lambda *arguments: dives.append(dive(*arguments)))
    prover = proof.Prover(exact=True, by_table=False, on_pool=lambda _: None)
    prover(incumbent, Deadline.after(600), np.random.default_rng(0))
    assert dives
    assert incumbent.value >= 0.95 * incumbent.upper_bound
