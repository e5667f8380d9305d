"""Solving a characteristic game: exactly if its table fits, and else by search, with no bound."""

from functools import partial
from typing import Any

from numpy.random import Generator

from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.subsets import TableTooLarge, check_table_fits
from csgtorch.solvers.baselines.clink import clink
from csgtorch.solvers.characteristic.rounding import solve_table
from csgtorch.solvers.characteristic.sampling import ruin_and_recreate
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import GameModel, warm_up
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.portfolio import Plugin, Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table.proof import prove_from_table

_SHARE_FOR_THE_TABLE = 0.6  # pricing needs the rest, to give a bound at all
_SHARE_FOR_THE_PROOF = 0.9
_MAX_AGENTS_TO_MERGE = 2000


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
    if game.n <= _MAX_AGENTS_TO_MERGE:
        initial.append(_merge_greedily)
    return Plugins(GameModel, initial, [ruin_and_recreate], warm_up=partial(warm_up, game))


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


def _merge_greedily(incumbent: Incumbent[Any], deadline: Deadline, rng: Generator) -> None:
    clink(incumbent, deadline.share(0.5))
