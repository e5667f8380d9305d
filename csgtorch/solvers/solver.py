"""The form that every method of `solve` takes."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

from csgtorch.games.game import Game
from csgtorch.games.solution import Solution
from csgtorch.solvers.supervision import Job


class Request(NamedTuple):
    game: Game
    max_size: int | None
    seed: int
    threads: int


class Solver(Protocol):
    """It has an answer from the moment it is made, and may be asked while its jobs run."""

    def jobs(self) -> Sequence[Job]:
        """One for each thread."""

    def figures(self) -> tuple[Fraction, Fraction]:
        """The value and the bound."""

    def solution(self) -> Solution: ...
