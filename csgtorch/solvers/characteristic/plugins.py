"""Solving a characteristic game: exactly if its table fits, and else by search, with no bound."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.subsets import TableTooLarge, check_table_fits
from csgtorch.solvers.baselines.clink import clink, warm_up_clink
from csgtorch.solvers.characteristic.diving import cover_neighbourhoods, dive, warm_up_diving
from csgtorch.solvers.characteristic.recreating import ruin_and_recreate
from csgtorch.solvers.characteristic.rounding import solve_table
from csgtorch.solvers.characteristic.sampled_columns import MAX_SIZE
from csgtorch.solvers.core.clock import Deadline, LimitReached, growing_runs
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel, warm_up
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import partition_of
from csgtorch.solvers.core.portfolio import Plugin, Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table.proof import MAX_AGENTS_FOR_THE_DP_ALONE, prove_from_table
from csgtorch.solvers.core.table.tabulation import in_threads

_SHARE_FOR_THE_TABLE = 0.6  # pricing needs the rest, to give a bound at all
_SHARE_FOR_THE_PROOF = 0.9
_SHARE_FOR_A_FIRST_DIVE, _SHARE_TO_DIVE, _SHARE_FOR_THE_WEAKER = 0.03, 0.55, 0.12
_FIRST_SECONDS = 0.3


def plugins(request: Request) -> Plugins:
    """The proof comes first and takes every thread. `exact` refuses a table that does not fit."""
    game = request.game
    initial: list[Plugin] = [partial(_prove, request)]
    assert isinstance(game, CharacteristicGame)
    try:
        if game.stored_table is None and request.cap > 1:
            check_table_fits(game.n)
    except TableTooLarge as refusal:
        if request.exact:
            raise TableTooLarge(f"{refusal}; the auto method searches, with no bound") from None
        initial = []
    heuristics = _Heuristics(request.threads)
    initial.append(heuristics.start)
    return Plugins(GameModel, initial, [heuristics.improve], warm_up=partial(_warm_up, game))


def _prove(
    request: Request,
    incumbent: Incumbent[GameModel[CharacteristicGame]],
    deadline: Deadline,
    rng: Generator,
) -> None:
    shares = (1, 1) if request.exact else (_SHARE_FOR_THE_TABLE, _SHARE_FOR_THE_PROOF)

    def prove(on_table: Incumbent[Any], table: Array) -> None:
        prove_from_table(on_table, table, deadline.share(shares[1]), request.threads)

    try:
        solve_table(incumbent, prove, deadline.share(shares[0]), request.threads)
    except TableTooLarge:  # a rounded copy did not fit beside the table
        if request.exact:
            raise


class _Heuristics:
    """Set partitioning finds small coalitions, and C-Link and ruin and recreate any others."""

    def __init__(self, threads: int) -> None:
        self.threads, self.duals = threads, np.zeros(0)

    def start(self, incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
        """C-Link has a thread of its own, so that it gets as far as it would alone."""
        before, turn = deadline.left(), deadline.share(_SHARE_FOR_A_FIRST_DIVE)

        def first_answer(by_diving: bool) -> None:
            with suppress(LimitReached):
                if by_diving:
                    self.duals = dive(incumbent, turn, deadline, rng, 1)
                else:
                    clink(incumbent, deadline)

        in_threads(first_answer, [False, True])
        if deadline.left() > before / 2 and _has_small_coalitions(incumbent):
            turn = deadline.share(_SHARE_TO_DIVE)
            self.duals = dive(incumbent, turn, deadline, rng, self.threads)

    def improve(self, incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
        for run in growing_runs(deadline, _FIRST_SECONDS):
            share = _SHARE_FOR_THE_WEAKER
            share = 1 - share if _has_small_coalitions(incumbent) else share
            cover_neighbourhoods(incumbent, self.duals, run.share(share), rng)
            if run.left():
                ruin_and_recreate(incumbent, run, rng)


def _has_small_coalitions(incumbent: Incumbent[Any]) -> bool:
    """Whether most agents are in coalitions that a pool could hold."""
    partition = partition_of(incumbent.best()[0])
    return bool(np.median(np.bincount(partition)[partition]) <= MAX_SIZE)


def _warm_up(game: CharacteristicGame) -> None:
    warm_up(game)
    if game.n > MAX_AGENTS_FOR_THE_DP_ALONE:
        warm_up_clink()
        warm_up_diving()
