"""The table of fused runners, by search, kind of game and device.

It holds what a plan needs to know before any kernel is imported, since the machine that plans may
have neither a GPU nor Triton.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from torch import Tensor

from csgtorch.algorithms import bde, bpso
from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.ga import GA
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.encoding.step import Step
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.voting_game import VotingGame

VALUED_KINDS = "skill", "graph", "voting"  # kernels value any search's partitions of these
# Kernels compare scores, and tensor ops values. Past this, two scores could round to one value.
_MAX_SCORE = 2**51


class Cost(NamedTuple):
    """What a search adds for each individual, for each of its agents' columns, and for each bit.

    Work is in one GPU thread's instructions, in the worst case.
    """

    individual_bytes: int = 0
    column_bytes: int = 0
    bit_bytes: int = 0
    column_work: int = 600
    bit_work: int = 25
    float64_bit_work: int = 0


class Fused(NamedTuple):
    """A search's fused kernels.

    Attributes:
        search: its exact class, since a subclass may have changed any step.
        module: the file in `kernels/cpu` and in `kernels/cuda` that defines its `Runner`.
        tolerance: from the state after `ask` and the step, the (batch, pop, n) columns whose draws
            lie within rounding of a threshold. None if its trials equal the tensor ops' exactly.
        uncovered: from a setting, the name of a variant that the kernels lack, or None.
        checked_with: parameters that take the self-check through every branch.
    """

    search: type[Algorithm]
    module: str
    kinds: tuple[str, ...] = ("skill",)
    devices: tuple[str, ...] = ("cpu", "cuda")
    cost: Cost = Cost()
    tolerance: Callable[[Any, Step], Tensor] | None = None
    uncovered: Callable[[Any], str | None] = lambda _: None
    checked_with: Mapping[str, Any] = {}

    def runner(self, device: str) -> Any:
        """The class that runs a batch on "cpu" or "cuda"."""
        return import_module(f"csgtorch.kernels.{device}.{self.module}").Runner


_FUSED = (
    Fused(
        bpso.BPSO,
        "bpso",
        cost=Cost(column_bytes=4, bit_bytes=4),
        tolerance=bpso.near_threshold,
        uncovered=lambda setting: None if setting.write_back else "write_back=false",
        checked_with={"inertia": (0.5, 1.5), "clamp": 2},  # the lazy step and the dense one
    ),
    Fused(
        bde.BDE,
        "bde",
        cost=Cost(individual_bytes=128, bit_work=0, float64_bit_work=30),
        tolerance=bde.near_threshold,
    ),
    Fused(
        RandomSearch,
        "random_search",
        uncovered=lambda setting: setting.initialiser and "random search with an initialiser",
    ),
    Fused(Anneal, "anneal", VALUED_KINDS, cost=Cost(8, 4, column_work=100, bit_work=0)),
    Fused(GA, "ga", VALUED_KINDS, devices=("cpu",)),
)
RUNNERS = {
    (one.search, kind, device): one
    for one in _FUSED
    for kind in one.kinds
    for device in one.devices
}


def valued_kind(game: Game) -> str | None:
    """The kind as which kernels value this game's partitions, or None if they cannot."""
    if isinstance(game, GraphGame) and game.total_weight > _MAX_SCORE:
        return None
    built_in = SkillGame, GraphGame, VotingGame
    return next((one.kind for one in built_in if isinstance(game, one)), None)


def fused_entry(algorithm: Algorithm) -> Fused | None:
    """The entry of this search's class, whatever kinds and devices it covers."""
    return next((one for one in _FUSED if one.search is type(algorithm)), None)


def why_not_fused(algorithm: Algorithm, device: str) -> str | None:
    """The part of this search that no fused kernel on "cpu" or "cuda" covers, or None."""
    if (entry := fused_entry(algorithm)) is None or device not in entry.devices:
        return algorithm.name
    if algorithm.repair is not None:
        return "a replaced repair"
    if callable(algorithm.initialiser):
        return "an initialiser that is a function"
    return entry.uncovered(algorithm)
