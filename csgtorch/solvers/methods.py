"""The methods of `solve`, by name."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from csgtorch.errors import InputError, quoted, unknown
from csgtorch.solvers.baseline import Baseline
from csgtorch.solvers.faa import FAA
from csgtorch.solvers.fpta.solver import FPTA
from csgtorch.solvers.portfolio import Portfolio
from csgtorch.solvers.solver import Request, Solver
from csgtorch.solvers.warm_up import warm_up

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm

BASELINES: dict[str, type[Baseline]] = {"fpta": FPTA, "faa": FAA}
SOLVERS: dict[str, Callable[[Request], Solver]] = {
    "auto": partial(Portfolio, persist=False),
    "exact": partial(Portfolio, persist=True),
    **BASELINES,
}


def solver_for(method: "str | Algorithm", request: Request) -> Callable[[], Solver]:
    """Checks and compiles. Calling the result starts the work that counts against the limit."""
    if isinstance(method, str) and method.lower() in SOLVERS:
        warm_up()
        return partial(SOLVERS[method.lower()], request)

    # Only the searches need torch, which takes seconds to import.
    from csgtorch.algorithms.algorithm import Algorithm
    from csgtorch.algorithms.built_in import BUILT_IN
    from csgtorch.solvers.by_search import BySearch

    if isinstance(method, str):
        if method.lower() not in BUILT_IN:
            raise unknown("method", method, [*SOLVERS, *BUILT_IN])
        method = BUILT_IN[method.lower()]()
    if not isinstance(method, Algorithm):
        raise InputError(f"a method is a name or an algorithm, not {quoted(method)}")
    if request.max_size is not None and request.max_size < request.game.n:
        raise InputError(f"{method.name} cannot cap a coalition's size; the auto method can")
    search = BySearch(method, request)
    return lambda: search
