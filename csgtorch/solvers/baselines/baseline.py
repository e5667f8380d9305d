"""What the paper's two baselines share."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from csgtorch.errors import InputError, notices, quoted
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.skill.model import Components, SkillModel
from csgtorch.solvers.skill.plugins import warm_up
from csgtorch.solvers.skill.problem import SkillIncumbent, SkillProblem


class Baseline(NamedTuple):
    """One bounder, with no seed and no pacing by the clock, so a finished run always repeats.

    Until it has an answer, everyone stands alone. It may raise `LimitReached` with a reason, for a
    game on which one step would overrun the limit. That counts as a timeout.
    """

    title: str
    bounder: Callable[[SkillIncumbent, Deadline], None]

    def check(self, game: Game) -> None:
        if not isinstance(game, SkillGame):
            raise InputError(
                f"{self.title} applies only to skill games with summed weights, "
                f"and {quoted(game.name)} is a {game.kind} game"
            )

    def plugins(self, request: Request) -> Plugins:
        def bounder(incumbent: SkillIncumbent, deadline: Deadline, rng: Generator) -> None:
            try:
                self.bounder(incumbent, deadline)
            except LimitReached as reached:
                for reason in reached.args:
                    name = quoted(request.game.name)
                    notices.warning("%s is too large for %s: %s.", name, self.title, reason)
                raise

        self.check(request.game)
        model = partial(SkillModel, start=_singletons)
        return Plugins(model, bounders=[bounder], warm_up=warm_up, runs_to_its_end=True)


def _singletons(problem: SkillProblem) -> tuple[Array, Components, int]:
    agents = np.arange(problem.n)
    return agents, [(agents, problem.incumbent(agents))], 0
