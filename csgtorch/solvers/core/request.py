"""What a solver is asked, and what it tells its caller along the way."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from csgtorch.errors import InputError, checked_integer, checked_real, quoted
from csgtorch.games.game import Game, checked_game
from csgtorch.games.solution import Solution
from csgtorch.runtime.resources import checked_threads
from csgtorch.solvers.core.csr import Array

MAX_TIME_LIMIT = 1e9


class Progress(NamedTuple):
    seconds: float
    value: float
    bound: float


Callback = Callable[[Progress], object]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` is the best so far.

    For a list of games, `solutions` has those that were done, and None for the others.
    """

    solutions: Sequence[Solution | None] = ()

    def __init__(self, solution: Solution) -> None:
        best = f"the best {solution.game.measure} so far is {solution.value}"
        super().__init__(f"{best}; see this error's .solution")
        self.solution = solution


class Request(NamedTuple):
    game: Game
    max_size: int | None = None
    time_limit: float = MAX_TIME_LIMIT
    seed: int = 0
    threads: Any = 1
    callback: Callback | None = None
    exact: bool = False  # whether bounders keep to a proof that looks out of reach
    device: str = "cpu"
    start: Array | None = None  # a partition, numbered from 0, that the answer must match or beat

    @property
    def cap(self) -> int:
        """The most agents in a coalition."""
        return min(self.max_size or self.game.n, self.game.n)

    def with_the_games_cap(self) -> "Request":
        """A copy with the smaller of `max_size` and the cap in the game's constraints."""
        caps = self.max_size, getattr(self.game.constraints, "max_size", None)
        return self._replace(max_size=min(filter(None, caps), default=None))

    def checked(self) -> "Request":
        """A copy with the user's arguments validated. No `threads` means every core."""
        game, max_size, time_limit, seed, threads, callback, *_ = self
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, not {quoted(callback)}")
        return self._replace(
            game=checked_game(game),
            max_size=None if max_size is None else checked_integer("the max size", max_size, 1),
            time_limit=min(checked_real("the time limit", time_limit, 0, math.inf), MAX_TIME_LIMIT),
            seed=checked_integer("seed", seed, 0),
            threads=checked_threads(threads),
        )
