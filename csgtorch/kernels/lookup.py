"""Which searches have a fused kernel. A kernel's module is imported only on first use."""

from importlib import import_module
from typing import Any, Literal

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.bde import BDE
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame

# By exact type: a subclass may have changed any step.
_RUNNERS: dict[type[Algorithm], tuple[str, str]] = {
    BPSO: ("bpso", "BpsoRunner"),
    BDE: ("bde", "BdeRunner"),
    RandomSearch: ("random_search", "RandomSearchRunner"),
}


def kernels_serve(game: Game) -> bool:
    return isinstance(game, SkillGame)


def why_no_kernel(algorithm: Algorithm) -> str | None:
    """The part of this search that has no kernel, or None."""
    if type(algorithm) not in _RUNNERS:
        return algorithm.name
    if algorithm.repair is not None:
        return "a replaced repair"
    if isinstance(algorithm, BPSO) and not algorithm.write_back:
        return "write_back=false"
    return None


def runner_for(algorithm: Algorithm, kernels: Literal["cpu", "cuda"]) -> Any:
    module, name = _RUNNERS[type(algorithm)]
    return getattr(import_module(f"csgtorch.kernels.{kernels}.{module}"), name)
