"""Ways into the solvers' parts."""

import numpy as np

from csgtorch.games.subsets import bits_of
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.skill.problem import SkillProblem


def all_subsets(n):
    return bits_of(np.arange(2**n), n)


def unreduced(game):
    """A skill game as the solvers see it, without presolve."""
    weights = np.where(game.max_uses > 0, game.integer_weights[0], 0).astype(object)
    return SkillProblem(game.owns, game.needs, weights, game.max_uses, game.n, np.arange(game.n))


def keep_no_solution(monkeypatch):
    """Then a wrong bound cannot hide behind a good value."""

    def offer(incumbent, labels, value=None):
        labels, value = incumbent._feasible(np.asarray(labels), value)
        incumbent.recent.append(labels)
        return value

    monkeypatch.setattr(Incumbent, "offer", offer)
