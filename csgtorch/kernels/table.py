"""The table of fused runners. Each runs on both devices, over any valuer.

It holds what a plan needs to know before any kernel is imported, since the machine that plans may
have neither a GPU nor Triton.
"""

import math
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from torch import Tensor

from csgtorch.algorithms import bde, bpso
from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.ga import GA
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.algorithms.tabu import Tabu
from csgtorch.encoding.scoring import form_of, scale_of
from csgtorch.encoding.step import Step
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.kernels.valuers import CONSTRAINED, VALUERS

_CPU_ONLY_FORMS = ("flow",)
# Kernels compare scores, and tensor ops values. Past this, dividing two scores by anything but a
# power of two could give one value.
_MAX_SCORE = 2**51
_MAX_POP_TO_RANK = 4096  # the GA's CUDA kernel compares every pair of individuals


class Cost(NamedTuple):
    """What a search adds for each individual, column and bit, and for each agent of a trial.

    Work is in one GPU thread's instructions, in the worst case.
    """

    individual_bytes: int = 0
    column_bytes: int = 0
    bit_bytes: int = 0
    agent_bytes: int = 0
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
        uncovered: from a setting and the device, the variant that the kernels lack, or None.
        checked_with: parameters that take the self-check through every branch.
    """

    search: type[Algorithm]
    module: str
    cost: Cost = Cost()
    tolerance: Callable[[Any, Step], Tensor] | None = None
    uncovered: Callable[[Any, str], str | None] = lambda *_: None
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
        uncovered=lambda setting, _: None if setting.write_back else "write_back=false",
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
        uncovered=lambda setting, _: (
            None if setting.initialiser in (None, "paper") else "random search with an initialiser"
        ),
    ),
    Fused(Anneal, "anneal", Cost(agent_bytes=64, column_work=20, bit_work=0)),
    Fused(Tabu, "tabu", Cost(agent_bytes=72, column_work=20, bit_work=0)),
    Fused(
        GA,
        "ga",
        Cost(individual_bytes=32, column_bytes=8, column_work=200, bit_work=0),
        uncovered=lambda setting, device: (
            f"a GA with a pop above {_MAX_POP_TO_RANK:,} on a GPU"
            if device == "cuda" and (setting.pop or 0) > _MAX_POP_TO_RANK
            else None
        ),
    ),
)


def valued_form(game: Game, device: str) -> str | None:
    """The game's form if kernels on "cpu" or "cuda" have a valuer for it, and otherwise None."""
    form = form_of(game)
    if form not in VALUERS or (device != "cpu" and (form in _CPU_ONLY_FORMS or game.constraints)):
        return None
    form = CONSTRAINED * bool(game.constraints) + str(form)
    if math.frexp(scale_of(game))[0] == 0.5:  # a power of two
        return form
    if isinstance(game, CharacteristicGame):
        return form if game.n * game.search_source.largest <= _MAX_SCORE else None
    return None if isinstance(game, GraphGame) and game.total_weight > _MAX_SCORE else form


def fused_entry(algorithm: Algorithm) -> Fused | None:
    """The entry of this search's class, if it has one."""
    return next((one for one in _FUSED if one.search is type(algorithm)), None)


def why_not_fused(algorithm: Algorithm, device: str) -> str | None:
    """The part of this search that no fused kernel on "cpu" or "cuda" covers, or None."""
    if (entry := fused_entry(algorithm)) is None:
        return algorithm.name
    if algorithm.repair is not None:
        return "a replaced repair"
    if callable(algorithm.initialiser):
        return "an initialiser that is a function"
    return entry.uncovered(algorithm, device)
