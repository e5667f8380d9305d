"""The methods of `solve`, by name."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.random import Generator

from csgtorch.errors import InputError, notices, quoted
from csgtorch.games.constraints.enumeration import most_coalitions
from csgtorch.games.game import Game, check_is_unconstrained
from csgtorch.games.registry import part_for
from csgtorch.games.skill_game import SkillGame
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.baselines import idp
from csgtorch.solvers.baselines.clink import clink, warm_up_clink
from csgtorch.solvers.baselines.faa import faa
from csgtorch.solvers.baselines.fpta import fpta
from csgtorch.solvers.constrained.plugins import constrained_plugins
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import VerbatimModel, game_plugins, warm_up_tables
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.skill import plugins as skill_solver
from csgtorch.solvers.skill.model import Components, SkillModel
from csgtorch.solvers.skill.problem import SkillProblem

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm


class Baseline(NamedTuple):
    """One bounder, with no seed and no pacing by the clock, so a finished run always repeats.

    Until it has an answer, everyone stands alone. It may raise `LimitReached` with a reason, for a
    game on which one step would overrun the limit. That counts as a timeout.
    """

    title: str
    bounder: Callable[[Incumbent[Any], Deadline], None]
    any_kind: bool = False  # otherwise, it starts from a presolved skill game
    takes_a_cap: bool = True
    warm_up: Callable[[], object] = lambda: None

    def check(self, game: Game) -> None:
        check_is_unconstrained(game, self.title, self.takes_a_cap)
        if not (self.any_kind or isinstance(game, SkillGame)):
            raise InputError(
                f"{self.title} applies only to skill games with summed weights, "
                f"and {quoted(game.name)} is a {game.kind} game"
            )

    def plugins(self, request: Request) -> Plugins:
        def bounder(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
            try:
                self.bounder(incumbent, deadline)
            except LimitReached as reached:
                for reason in reached.args:
                    self.warn_of_size(request.game, reason)
                raise

        self.check(request.game)
        if request.start is not None:
            raise InputError(f"{self.title} takes no start; auto, exact and the searches do")
        model = VerbatimModel if self.any_kind else partial(SkillModel, start=_singletons)
        warm_up = partial(self.compile, request.game)
        return Plugins(model, bounders=[bounder], warm_up=warm_up, runs_to_its_end=True)

    def compile(self, game: Game) -> None:
        if not self.any_kind:
            return skill_solver.warm_up()
        with announcing_compilation(self.title):
            warm_up_tables(game)
            self.warm_up()

    def warn_of_size(self, game: Game, reason: object) -> None:
        notices.warning("%s is too large for %s: %s.", quoted(game.name), self.title, reason)


def _singletons(problem: SkillProblem, given: Array | None) -> tuple[Array, Components, int]:
    agents = np.arange(problem.n)
    return agents, [(agents, problem.incumbent(agents))], 0


_MAX_AGENTS_FOR_A_TABLE = 24
_MAX_COLUMNS = {"characteristic": 10**8, "graph": 3 * 10**6}
PORTFOLIOS = "auto", "exact"
BASELINES = {
    "fpta": Baseline("fpta", fpta, takes_a_cap=False),  # a cap would tie its tree's branches
    "faa": Baseline("FAA-style", faa),
    "idp": Baseline("idp", idp.idp, any_kind=True, warm_up=idp.warm_up),
    "clink": Baseline("clink", clink, any_kind=True, warm_up=warm_up_clink),
}


def resolved_device(method: str | None, device: str) -> str:
    """Only idp needs to know at once whether there is a GPU, which takes seconds to find out."""
    if device == "cpu" or (device == "auto" and method != "idp"):
        return device
    from csgtorch.engine.devices import checked_device, choose_device

    return str(choose_device(device)) if method == "idp" else checked_device(device)


def as_solved(request: Request, method: "str | Algorithm") -> Request:
    """Moves the size cap to where that method looks for it: the request, or the game.

    A kind's own solver takes a cap. Set partitioning is for all other constraints, and for a cap
    that leaves few enough coalitions where the kind's own bound would be weak.
    """
    request, name = request.with_the_games_cap(), method.lower() if isinstance(method, str) else ""
    game = request.game
    if request.max_size is None and game.constraints is None:
        return request
    capped = game.constrained(max_size=request.max_size)
    assert capped.constraints is not None
    columns = most_coalitions(capped.constraints) if capped.constraints.is_only_a_cap else 0
    is_listed = game.n > _MAX_AGENTS_FOR_A_TABLE and columns <= _MAX_COLUMNS.get(game.kind, 0)
    by_a_cap = name in BASELINES or (name in PORTFOLIOS and not is_listed)
    if capped.constraints.is_only_a_cap and by_a_cap:
        return request._replace(game=game.unconstrained)
    return request._replace(game=capped, max_size=None)


def _of_kind(request: Request) -> Plugins:
    return (part_for(request.game, "plugins") or game_plugins)(request)


def plugins_for(method: "str | Algorithm", request: Request) -> Plugins:
    """Refuses a method that cannot serve the request."""
    name = method.lower() if isinstance(method, str) else ""
    if name in PORTFOLIOS:
        request = request._replace(exact=name == "exact")
        if request.game.constraints:
            return constrained_plugins(request, _of_kind)
        return _of_kind(request)
    if name in BASELINES:
        if request.cap < request.game.n and not BASELINES[name].takes_a_cap:
            raise InputError(f"{name} cannot cap a coalition's size; the auto method can")
        return BASELINES[name].plugins(request)
    # Only the searches need torch, which takes seconds to import.
    from csgtorch.files.algorithm_specs import read_method
    from csgtorch.solvers.search import search_plugins

    return search_plugins(read_method(method, [*PORTFOLIOS, *BASELINES]), request)
