"""Ways into the solvers' parts."""

import itertools

import numpy as np
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.games.subsets import bits_of
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.skill.problem import SkillProblem

CAPS, CAPS_ABOVE_ONE = (st.none() | st.integers(least, 4) for least in (1, 2))
CHECKS = st.integers(0, 60) | st.just(10**9)  # for `after_checks`


def drawn(n, distribution, **options):
    return csg.random_game(n, kind="characteristic", distribution=distribution, **options)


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


def after_checks(count):
    """A deadline that passes once it has been asked so often, so that every cut-off repeats."""
    asked = itertools.count(1)
    return NEVER.until(lambda: next(asked) > count)


def recording_bounds(incumbent):
    """The list to which every upper bound that it is offered is added."""
    bounds = []

    def update_upper_bound(bound):
        bounds.append(bound)
        Incumbent.update_upper_bound(incumbent, bound)

    incumbent.update_upper_bound = update_upper_bound
    return bounds
