"""Targets, and what else can differ between a job's games: budgets and starting partitions."""

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.settings import as_text
from csgtorch.errors import InputError, quoted, unknown
from csgtorch.games.game import Game
from csgtorch.games.solution import Solution, renumbered

# A game's name and an algorithm's label.
Pair = tuple[str, str]


class Target(NamedTuple):
    """The value at which a trial stops."""

    number: float
    relative: bool  # whether it is a percentage of the game's best known value

    @classmethod
    def of(cls, given: Any) -> "Target":
        """Reads a number, "best", or a percentage such as "95%"."""
        text = given.strip().lower() if isinstance(given, str) else None
        if text == "best":
            return cls(100, True)
        given = given.item() if getattr(given, "ndim", None) == 0 else given
        relative, number = bool(text and text.endswith("%")), math.nan
        with suppress(ValueError, OverflowError):
            if text or (isinstance(given, numbers.Real) and not isinstance(given, bool)):
                number = float(text.removesuffix("%") if text else given)
        if not math.isfinite(number) or (relative and number <= 0):
            raise InputError(
                f"the target must be a number, best, or a percentage of the best known value "
                f"such as 95%, not {quoted(given)}"
            )
        return cls(number, relative)

    def __str__(self) -> str:
        return "best" if self == (100, True) else as_text(float(self.number)) + "%" * self.relative

    def value(self, best_known: float) -> float:
        """The target's value. It uses decimals, so 7% of 100 is exactly 7. 95% of −100 is −105."""
        if not self.relative:
            return self.number
        if math.isnan(best_known):  # no feasible partition is known
            return math.inf
        best = Fraction(str(best_known))
        return float(best - abs(best) * (1 - Fraction(str(self.number)) / 100))


class PerGame(NamedTuple):
    """Options by game name. A game that is left out has no target, and the job's budget."""

    targets: Mapping[str, float] = {}
    budgets: Mapping[Pair, int] = {}  # in evaluations
    starts: Mapping[str, NDArray[Any]] = {}  # (k, n); for every game or for none


def checked_starts(
    given: Any, games: Sequence[Game], settings: Mapping[str, Algorithm]
) -> dict[str, NDArray[Any]]:
    """`run`'s `start` as (k, n) partitions for each game."""
    if not isinstance(given, Mapping):
        return {game.name: _checked_start(given, game, settings) for game in games}
    by_name = {key.name if isinstance(key, Game) else key: one for key, one in given.items()}
    names = [game.name for game in games]
    for name in by_name.keys() - set(names):
        raise unknown("game", name, names)
    for name in set(names) - by_name.keys():
        raise InputError(f"start has no partition for the game {quoted(name)}")
    return {game.name: _checked_start(by_name[game.name], game, settings) for game in games}


def _checked_start(given: Any, game: Game, settings: Mapping[str, Algorithm]) -> NDArray[Any]:
    def plain(one: Any) -> Any:
        if isinstance(one, list | tuple):
            return list(map(plain, one))
        return one.partition if isinstance(one, Solution) else getattr(one, "cpu", lambda: one)()

    start: NDArray[Any] = np.empty(0)
    with suppress(ValueError, TypeError):  # ragged
        start = np.atleast_2d(plain(given))
    if start.dtype.kind not in "iu" or start.shape[1:] != (game.n,) or not start.size:
        raise InputError(
            f"start must be a solution, or one or more partitions with an integer for each of "
            f"the {game.n} agents of {quoted(game.name)}"
        )
    if not 0 <= start.min() <= start.max() < game.n:
        raise InputError(f"start: coalitions are numbered from 0 to {game.n - 1} (n − 1)")
    for label, setting in settings.items():
        if start.max() >= (rows := setting.rows_for(game.n)):
            start = renumbered(start)
        if start.max() >= rows:
            raise InputError(
                f"start has {start.max() + 1} coalitions, and {quoted(label)} allows {rows} (rows)"
            )
    return start
