"""`csgtorch.solve`"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, overload

from csgtorch.games.game import Game, checked_game
from csgtorch.games.names import is_listing
from csgtorch.games.solution import Solution
from csgtorch.solvers.core.portfolio import Portfolio
from csgtorch.solvers.core.request import Callback, Interrupted, Request
from csgtorch.solvers.many import solve_each
from csgtorch.solvers.registry import plugins_for, resolved_device

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm


@overload
def solve(game: Game, **options: Any) -> Solution: ...
@overload
def solve(game: Iterable[Game], **options: Any) -> list[Solution]: ...
def solve(  # type: ignore[misc]
    game: Game | Iterable[Game],
    *,
    method: "str | Algorithm" = "auto",
    time_limit: float = 10,
    max_size: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callback | None = None,
    device: str = "auto",
) -> Solution | list[Solution]:
    """The best partition that can be found in the time, and an upper bound on the optimum.

    It stops as soon as the two meet. On Ctrl-C it raises `Interrupted`.

    Args:
        game: a game; or a list of them, which gives a list of solutions, far faster for small ones.
        method: "auto"; "exact", which never gives up on a proof; a baseline, "fpta", "faa", "idp"
            or "clink"; or a search, such as "bpso", "mine.py:Mine" or `BPSO(inertia=1)`.
        time_limit: in seconds for each game, without imports and compilation.
        max_size: the most agents in a coalition.
        seed: fixes the random draws. Runs still differ, as searches are paced by the clock.
        threads: the default is every core.
        callback: called with a `Progress` about ten times a second.
        device: "auto", "cpu", "cuda" or "cuda:N", for idp and the searches.
    """
    games: list[Any] = list(game) if isinstance(game, Iterable) and is_listing(game) else [game]
    solutions: list[Any] = [None] * len(games)
    options = max_size, time_limit, seed, threads, callback
    try:
        if games:
            request = Request(games[0], *options, device=device)
            for number, solution in solutions_of(games, method, request, is_listing(game)):
                solutions[number] = solution
    except Interrupted as stopped:
        stopped.solutions = solutions
        raise
    return solutions if is_listing(game) else solutions[0]


def solutions_of(
    games: list[Game], method: "str | Algorithm", request: Request, together: bool = True
) -> Iterator[tuple[int, Solution]]:
    """Each game's number and solution, as they end. The request's own game is not used."""
    request, games = request.checked(), list(map(checked_game, games))
    name = method.lower() if isinstance(method, str) else None
    request = request._replace(device=resolved_device(name, request.device))

    def alone(game: Game) -> Solution:
        own = request._replace(game=game)
        return Portfolio(plugins_for(method, own), own).solve()

    return solve_each(games, request, name, alone) if together else enumerate(map(alone, games))
