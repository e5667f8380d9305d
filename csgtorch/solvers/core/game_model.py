"""The model and plug-ins that need nothing of a game but its values."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Generic, TypeVar, cast

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.compiling import announcing_compilation
from csgtorch.games.game import Game
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.games.registry import kinds_with
from csgtorch.games.solution import Solution
from csgtorch.solvers.core.annealing import anneal_pairs
from csgtorch.solvers.core.clock import NEVER, Deadline
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED, labels_of, members_of, partition_of
from csgtorch.solvers.core.portfolio import Plugin, Plugins, time_shared
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.subset_dp import fits_subset_dp, solve_by_subset_dp

_POSTSOLVE_SECONDS = 0.15
_BOUNDING_SHARE = 0.8

G = TypeVar("G", bound=Game)

_warmed_up: set[str] = set()


class GameModel(Generic[G]):
    """One component, with no presolve. Values are the game's times its denominator."""

    def __init__(self, request: Request) -> None:
        self.request, self.game = request, cast(G, request.game)
        self.coalition_values = self.game.coalition_values
        bound = math.floor(self.game.trivial_bound * self.game.denominator)
        self.incumbent = Incumbent(self, np.full(self.game.n, UNASSIGNED), bound, request.cap)
        self.incumbents = [self.incumbent]
        if request.cap == 1:
            self.incumbent.update_upper_bound(self.incumbent.value)

    def evaluate(self, labels: Array) -> tuple[Array, int]:
        """Unassigned agents stand alone, and coalitions without a positive value are dissolved."""
        partition = partition_of(labels)
        values = self.coalition_values(members_of(partition))
        numbers = np.where(values > 0, np.cumsum(values > 0) - 1, UNASSIGNED)
        return numbers[partition], int(values[values > 0].sum())

    def bounds(self) -> tuple[Fraction, Fraction]:
        unit = Fraction(1, self.game.denominator)
        return self.incumbent.value * unit, self.incumbent.upper_bound * unit

    def solution(self) -> Solution:
        """Members who add nothing are left alone, as far as time allows."""
        labels, costs = self.incumbent.labels, np.zeros(self.game.n)
        members = minimal(self.game, members_of(labels), costs, Deadline.after(_POSTSOLVE_SECONDS))
        return self.solution_of(labels_of(members))

    def solution_of(self, labels: Array) -> Solution:
        bound, max_size = self.bounds()[1], self.request.max_size
        return Solution.of(self.game, partition_of(labels), bound, max_size=max_size)


def game_plugins(
    request: Request,
    initial: Sequence[Plugin] = (),
    heuristics: Sequence[Plugin] = (),
    bounders: Sequence[Plugin] = (),
) -> Plugins:
    """A kind's own plug-ins, after the subset DP. The default heuristic is `anneal_pairs`."""
    bounders = [one if request.exact else time_shared(one, _BOUNDING_SHARE) for one in bounders]
    warm_up = partial(_warm_up, request.game.kind, [*initial, *heuristics, *bounders])
    return Plugins(
        GameModel, initial, heuristics or [anneal_pairs], [_subset_dp, *bounders], warm_up
    )


def minimal(
    game: Game, members: sparse.csr_array, costs: Array, deadline: Deadline
) -> sparse.csr_array:
    """Drops each member whom a coalition does not need: the costliest first, while time lasts."""
    sizes, starts, values = np.diff(members.indptr), members.indptr, game.coalition_values(members)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    agents = members.indices[np.lexsort((-costs[members.indices], rows))]
    kept = np.ones(len(agents), bool)

    def remaining() -> sparse.csr_array:
        return from_rows(np.append(0, kept.cumsum())[starts], agents[kept], game.n)

    for place in range(sizes.max(initial=0)):
        if not deadline.left():
            break
        tried = np.flatnonzero(sizes > place)
        kept[starts[tried] + place] = False
        kept[starts[tried] + place] = game.coalition_values(remaining())[tried] < values[tried]
    return remaining()


def _subset_dp(incumbent: Incumbent[GameModel[Game]], deadline: Deadline, rng: Generator) -> None:
    game = incumbent.problem.game
    if fits_subset_dp(game.n, game.m + game.r, incumbent.upper_bound):
        solve_by_subset_dp(incumbent, game.m + game.r, deadline)


def _warm_up(kind: str, plugins: Sequence[Plugin]) -> None:
    """Given no time, a built-in plug-in still calls each of its compiled loops once."""
    if kind in _warmed_up:
        return
    with announcing_compilation(f"{kind} games"):
        generated = kind in kinds_with("generator")
        example = random_game_of(kind if generated else "voting", GeneratorOptions(12))
        for plugin in plugins if generated else ():
            incumbent = GameModel[Game](Request(example)).incumbent
            plugin(incumbent, Deadline.after(0), np.random.default_rng(0))
        solve_by_subset_dp(GameModel(Request(example)).incumbent, 0, NEVER)
    _warmed_up.add(kind)
