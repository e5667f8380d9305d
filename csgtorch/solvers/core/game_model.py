"""The model and plug-ins that need nothing of a game but its values."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Generic, TypeVar, cast

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.games.registry import kinds_with, part_for
from csgtorch.games.solution import Solution
from csgtorch.games.subsets import MAX_TABLE_AGENTS, TableTooLarge
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.core.annealing import anneal_pairs
from csgtorch.solvers.core.clock import NEVER, Deadline, LimitReached
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED, labels_of, members_of, partition_of
from csgtorch.solvers.core.portfolio import Plugin, Plugins, time_shared
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table.proof import (
    prove_from_table,
    table_is_in_reach,
    turn_before_the_table,
    warm_up_pricing,
)
from csgtorch.solvers.core.table.subset_dp import best_partition, fits_subset_dp, run_dp
from csgtorch.solvers.core.table.tabulation import tabulate

_POSTSOLVE_SECONDS = 0.15
_BOUNDING_SHARE = 0.8

G = TypeVar("G", bound=Game)

_warmed_up: set[str] = set()


class GameModel(Generic[G]):
    """One component, with no presolve. Values are the game's times its denominator."""

    coalitions_valued: int | None = None  # by a method that counts them

    def __init__(self, request: Request) -> None:
        self.request, self.game = request, cast(G, request.game)
        self.coalition_values = self.game.coalition_values
        self.alone = self.coalition_values(members_of(np.arange(self.game.n)))
        bound = self.game.trivial_bound * self.game.denominator
        bound = bound if bound == math.inf else math.floor(bound)
        self.incumbent = Incumbent(self, np.full(self.game.n, UNASSIGNED), bound, request.cap)
        self.incumbents = [self.incumbent]
        if request.start is not None:
            self.incumbent.offer(request.start)
        if request.cap == 1:
            self.incumbent.update_upper_bound(self.incumbent.value)

    def evaluate(self, labels: Array) -> tuple[Array, int]:
        """Unassigned agents stand alone. A coalition without a positive value is dissolved,
        unless members with negative values alone would then lose more."""
        partition = partition_of(labels)
        members = members_of(partition)
        values = self.coalition_values(members)
        apart = np.zeros_like(self.alone[: members.shape[0]])
        np.add.at(apart, partition, self.alone)
        kept = values > np.minimum(apart, 0)
        numbers = np.where(kept, np.cumsum(kept) - 1, UNASSIGNED)
        return numbers[partition], int(np.where(kept, values, apart).sum())

    def bounds(self) -> tuple[Fraction, Fraction]:
        unit = Fraction(1, self.game.denominator)
        return self.incumbent.value * unit, self.incumbent.upper_bound * unit

    def solution(self) -> Solution:
        """The incumbent, with members who add nothing set apart as far as time allows."""
        labels, costs = self.incumbent.labels, np.zeros(self.game.n)
        if self.alone.min() < 0:
            return self.solution_of(labels)
        members = minimal(self.game, members_of(labels), costs, Deadline.after(_POSTSOLVE_SECONDS))
        return self.solution_of(labels_of(members))

    def solution_of(self, labels: Array) -> Solution:
        bound, max_size = self.bounds()[1], self.request.max_size
        return Solution.of(self.game, partition_of(labels), bound, max_size=max_size)


class VerbatimModel(GameModel[Game]):
    """It keeps a partition as it was offered, so that the answer is the method's own."""

    def evaluate(self, labels: Array) -> tuple[Array, int]:
        return labels, int(self.coalition_values(members_of(partition_of(labels))).sum())

    def solution(self) -> Solution:
        count = self.coalitions_valued
        return replace(
            self.solution_of(self.incumbent.labels), evaluations=count and -(-count // 2)
        )


def game_plugins(
    request: Request,
    initial: Sequence[Plugin] = (),
    heuristics: Sequence[Plugin] = (),
    bounders: Sequence[Plugin] = (),
) -> Plugins:
    """A kind's own plug-ins, after the proof from its table. The default heuristic anneals."""
    own = [*initial, *heuristics, *bounders]
    by_table = partial(_prove_from_table, tuple(bounders), max(request.threads // 2, 1))
    bounders = [one if request.exact else time_shared(one, _BOUNDING_SHARE) for one in bounders]
    heuristics = heuristics or [anneal_pairs]
    return Plugins(
        GameModel, initial, heuristics, [by_table, *bounders], partial(warm_up, request.game, own)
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


def warm_up(game: Game, plugins: Sequence[Plugin] = ()) -> None:
    """Compiles the plug-ins. Given no time, each still calls its compiled loops once."""
    with announcing_compilation(f"{game.kind} games"):
        warm_up_tables(game)
        warm_up_pricing(game.n)
        if plugins and game.kind in set(kinds_with("generator")) - _warmed_up:
            example = random_game_of(game.kind, GeneratorOptions(12))
            for plugin in plugins:
                incumbent = GameModel[Game](Request(example)).incumbent
                plugin(incumbent, Deadline.after(0), np.random.default_rng(0))
            _warmed_up.add(game.kind)


def warm_up_tables(game: Game) -> None:
    """Compiles what values and tabulates that game, and the subset DP."""
    game.coalition_values(members_of(np.zeros(game.n, np.int64)))
    tabulator = game.n <= MAX_TABLE_AGENTS and part_for(game, "tabulator")
    if fill := tabulator and tabulator(game):
        fill(np.zeros(2, np.int64), 0)
    best_partition(run_dp(np.zeros(2, np.int64), 1, NEVER))


def _prove_from_table(
    bounders: Sequence[Plugin],
    threads: int,
    incumbent: Incumbent[GameModel[Game]],
    deadline: Deadline,
    rng: Generator,
) -> None:
    game = incumbent.problem.game
    small = fits_subset_dp(game.n, game.m + game.r, incumbent.upper_bound)
    if not small:
        if 2**63 <= incumbent.upper_bound < math.inf or not table_is_in_reach(game.n, deadline):
            return
        turn = turn_before_the_table(game.n, deadline)
        for bounder in bounders:
            with suppress(LimitReached):
                bounder(incumbent, turn, rng)
        deadline = deadline.share(_BOUNDING_SHARE)
    with suppress(LimitReached, TableTooLarge):
        prove_from_table(incumbent, tabulate(game, deadline, threads), deadline, threads)
