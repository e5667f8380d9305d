"""The methods of `solve`, by name."""

from typing import TYPE_CHECKING

from csgtorch.errors import InputError
from csgtorch.games.registry import part_for
from csgtorch.solvers.baselines.baseline import Baseline
from csgtorch.solvers.baselines.faa import faa
from csgtorch.solvers.baselines.fpta.solver import fpta
from csgtorch.solvers.core.game_model import game_plugins
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm

PORTFOLIOS = "auto", "exact"
BASELINES = {"fpta": Baseline("fpta", fpta), "faa": Baseline("FAA-style", faa)}


def plugins_for(method: "str | Algorithm", request: Request) -> Plugins:
    """Refuses a method that cannot serve the request."""
    name = method.lower() if isinstance(method, str) else ""
    if name in PORTFOLIOS:
        of_kind = part_for(request.game, "plugins") or game_plugins
        return of_kind(request._replace(exact=name == "exact"))
    if name in BASELINES:
        plugins = BASELINES[name].plugins(request)
    else:  # only the searches need torch, which takes seconds to import
        from csgtorch.files.algorithm_specs import read_method
        from csgtorch.solvers.search import search_plugins

        algorithm = read_method(method, [*PORTFOLIOS, *BASELINES])
        name, plugins = algorithm.name, search_plugins(algorithm, request)
    # A cap would tie the branches of fpta's tree together, and the searches' encoding has none.
    if request.cap < request.game.n and name != "faa":
        raise InputError(f"{name} cannot cap a coalition's size; the auto method can")
    return plugins
