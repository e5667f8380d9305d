"""The methods of `solve`, by name."""

from typing import TYPE_CHECKING

from csgtorch.errors import InputError
from csgtorch.games.registry import part_for
from csgtorch.solvers.baselines import idp
from csgtorch.solvers.baselines.baseline import Baseline
from csgtorch.solvers.baselines.clink import clink
from csgtorch.solvers.baselines.faa import faa
from csgtorch.solvers.baselines.fpta.solver import fpta
from csgtorch.solvers.core.game_model import game_plugins
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm

PORTFOLIOS = "auto", "exact"
BASELINES = {
    "fpta": Baseline("fpta", fpta, takes_a_cap=False),  # a cap would tie its tree's branches
    "faa": Baseline("FAA-style", faa),
    "idp": Baseline("idp", idp.idp, any_kind=True, warm_up=idp.warm_up),
    "clink": Baseline("clink", clink, any_kind=True),
}


def resolved_device(method: str | None, device: str) -> str:
    """Only idp needs to know at once whether there is a GPU, which takes seconds to find out."""
    if device == "cpu" or (device == "auto" and method != "idp"):
        return device
    from csgtorch.engine.devices import checked_device, choose_device

    return str(choose_device(device)) if method == "idp" else checked_device(device)


def plugins_for(method: "str | Algorithm", request: Request) -> Plugins:
    """Refuses a method that cannot serve the request."""
    name = method.lower() if isinstance(method, str) else ""
    if name in PORTFOLIOS:
        of_kind = part_for(request.game, "plugins") or game_plugins
        return of_kind(request._replace(exact=name == "exact"))
    if name in BASELINES:
        plugins, takes_a_cap = BASELINES[name].plugins(request), BASELINES[name].takes_a_cap
    else:  # only the searches need torch, which takes seconds to import
        from csgtorch.files.algorithm_specs import read_method
        from csgtorch.solvers.search import search_plugins

        algorithm = read_method(method, [*PORTFOLIOS, *BASELINES])
        name, plugins, takes_a_cap = algorithm.name, search_plugins(algorithm, request), False
    if request.cap < request.game.n and not takes_a_cap:
        raise InputError(f"{name} cannot cap a coalition's size; the auto method can")
    return plugins
