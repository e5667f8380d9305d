"""The methods of `solve`, by name."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from csgtorch.errors import InputError, quoted, unknown
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.baselines.baseline import Baseline
from csgtorch.solvers.baselines.faa import FAA
from csgtorch.solvers.baselines.fpta.solver import FPTA
from csgtorch.solvers.skill.portfolio import Portfolio
from csgtorch.solvers.skill.warm_up import warm_up
from csgtorch.solvers.solver import Request, Solver
from csgtorch.solvers.won_or_lost.one_task import OneTaskSolver, as_one_task

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm

BASELINES: dict[str, type[Baseline]] = {"fpta": FPTA, "faa": FAA}
_PERSISTS = {"auto": False, "exact": True}


def solver_for(method: "str | Algorithm", request: Request) -> Callable[[], Solver]:
    """Checks and compiles. Calling the result starts the work that counts against the limit."""
    name = method.lower() if isinstance(method, str) else ""
    if name in BASELINES:
        BASELINES[name].check(request.game)
        warm_up()
        return partial(BASELINES[name], request)
    if name in _PERSISTS and isinstance(request.game, SkillGame):
        warm_up()
        return partial(Portfolio, request, _PERSISTS[name])
    if name in _PERSISTS and (alike := as_one_task(request.game)):
        warm_up()
        return partial(OneTaskSolver, request, alike, _PERSISTS[name])
    if name in _PERSISTS:
        from csgtorch.solvers.kinds.solver import KindSolver
        from csgtorch.solvers.kinds.strategies import strategy_for

        return partial(KindSolver, strategy_for(request.game), request, _PERSISTS[name])

    from csgtorch.solvers.by_search import BySearch

    algorithm = search_for(method, [*_PERSISTS, *BASELINES])
    if request.max_size is not None and request.max_size < request.game.n:
        raise InputError(f"{algorithm.name} cannot cap a coalition's size; the auto method can")
    search = BySearch(algorithm, request)
    return lambda: search


def search_for(method: "str | Algorithm", other_names: Iterable[str]) -> "Algorithm":
    # Only the searches need torch, which takes seconds to import.
    from csgtorch.algorithms.algorithm import Algorithm
    from csgtorch.algorithms.built_in import BUILT_IN
    from csgtorch.algorithms.specs import settings_of

    if isinstance(method, str):
        name = method.partition(":")[0].lower()
        if name not in BUILT_IN:
            raise unknown("method", method, [*other_names, *BUILT_IN])
        (_, method), *others = settings_of(BUILT_IN[name], name, method.partition(":")[2])
        if others:
            raise InputError("a method is one setting; for a grid of them, use sweep")
    if not isinstance(method, Algorithm):
        raise InputError(f"a method is a name or an algorithm, not {quoted(method)}")
    return method
