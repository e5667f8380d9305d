"""`csgtorch.solve`"""

from typing import TYPE_CHECKING

from csgtorch.games.game import Game
from csgtorch.games.solution import Solution
from csgtorch.solvers.core.portfolio import Portfolio
from csgtorch.solvers.core.request import Callback, Request
from csgtorch.solvers.registry import plugins_for

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm


def solve(
    game: Game,
    *,
    method: "str | Algorithm" = "auto",
    time_limit: float = 10,
    max_size: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Solution:
    """The best partition that can be found in the time, and an upper bound on the optimum.

    It stops as soon as the two meet.

    Args:
        method: "auto"; "exact", which never gives up on a proof; a baseline, "fpta" or "faa"; or
            a search, such as "bpso", "mine.py:Mine" or `BPSO(inertia=1)`.
        time_limit: in seconds, without imports and compilation.
        max_size: the most agents in a coalition.
        seed: fixes the random draws. Runs still differ, as searches are paced by the clock.
        threads: the default is every core.
        callback: called with a `Progress` about ten times a second.
    """
    request = Request(game, max_size, time_limit, seed, threads, callback).checked()
    return Portfolio(plugins_for(method, request), request).solve()
