"""Which searches and games have kernels. A kernel's module is imported only on first use."""

from importlib import import_module
from typing import Any, Literal

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.bde import BDE
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.ga import GA
from csgtorch.algorithms.partition_search import PartitionSearch
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.voting_game import VotingGame

Kernels = Literal["cpu", "cuda"]

# By exact type: a subclass may have changed any step.
_RUNNERS: dict[type[Algorithm], tuple[str, str]] = {
    BPSO: ("bpso", "BpsoRunner"),
    BDE: ("bde", "BdeRunner"),
    RandomSearch: ("random_search", "RandomSearchRunner"),
    Anneal: ("anneal", "AnnealRunner"),
    GA: ("ga", "GaRunner"),
}
_CPU_ONLY = {GA}
KINDS_WITH_KERNELS = SkillGame.kind, GraphGame.kind, VotingGame.kind
# Kernels compare scores, and tensor ops values. Past this, two scores could round to one value.
_MAX_SCORE = 2**51


def kernels_serve(game: Game) -> bool:
    """Whether kernels can value its partitions."""
    if type(game) is GraphGame:
        return game.total_weight <= _MAX_SCORE
    return isinstance(game, SkillGame) or type(game) is VotingGame


def fused_kernel_serves(algorithm: Algorithm, game: Game) -> bool:
    """For a search that has a fused kernel, and a game that kernels serve."""
    return isinstance(game, SkillGame) or isinstance(algorithm, PartitionSearch)


def why_no_kernel(algorithm: Algorithm, kernels: Kernels) -> str | None:
    """The part of this search that has no fused kernel, or None."""
    if type(algorithm) not in _RUNNERS or (kernels == "cuda" and type(algorithm) in _CPU_ONLY):
        return algorithm.name
    if algorithm.repair is not None:
        return "a replaced repair"
    if callable(algorithm.chosen_initialiser):
        return "an initialiser that is a function"
    if isinstance(algorithm, RandomSearch) and algorithm.chosen_initialiser is not None:
        return "random search with an initialiser"
    if isinstance(algorithm, BPSO) and not algorithm.write_back:
        return "write_back=false"
    return None


def runner_for(algorithm: Algorithm, kernels: Kernels) -> Any:
    module, name = _RUNNERS[type(algorithm)]
    return getattr(import_module(f"csgtorch.kernels.{kernels}.{module}"), name)
