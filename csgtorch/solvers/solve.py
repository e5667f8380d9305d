"""`csgtorch.solve`"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from csgtorch.cores import checked_threads
from csgtorch.errors import InputError, checked_integer, checked_real, quoted
from csgtorch.games.game import Game, checked_game
from csgtorch.games.solution import Solution
from csgtorch.games.weights import plain_number
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.methods import solver_for
from csgtorch.solvers.solver import Request, Solver
from csgtorch.solvers.supervision import supervise

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm

LONGEST_TIME_LIMIT = 1e9


class Progress(NamedTuple):
    seconds: float
    value: float
    bound: float


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` is the best so far."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(f"the best value so far is {solution.value}; see this error's .solution")
        self.solution = solution


def solve(
    game: Game,
    *,
    method: "str | Algorithm" = "auto",
    time_limit: float = 10,
    max_size: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Solution:
    """The best partition that can be found in the time, and a bound on any other.

    It stops as soon as the two meet.

    Args:
        method: "auto"; "exact", which never gives up on a proof; or a search, such as
            "bpso" or `BPSO(inertia=1)`.
        time_limit: in seconds, without imports and compilation.
        max_size: the most agents in a coalition.
        seed: fixes the random draws. Runs still differ, as searches are paced by the clock.
        threads: the default is every core.
        callback: called with a `Progress` about ten times a second.
    """
    checked_game(game)
    callback = checked_callback(callback)
    time_limit = checked_time_limit(time_limit)
    max_size = None if max_size is None else checked_integer("the max size", max_size, 1)
    request = Request(game, max_size, checked_integer("seed", seed, 0), checked_threads(threads))
    return run_solver(solver_for(method, request), time_limit, callback)


def checked_time_limit(seconds: float) -> float:
    return min(checked_real("the time limit", seconds, 0, float("inf")), LONGEST_TIME_LIMIT)


def checked_callback(callback: Any) -> Callable[[Progress], object] | None:
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {quoted(callback)}")
    return callback


def run_solver(
    start: Callable[[], Solver], time_limit: float, callback: Callable[[Progress], object] | None
) -> Solution:
    started, deadline = time.perf_counter(), Deadline.after(time_limit)
    solver = start()
    # Checking the answer costs about as much as setting up did.
    deadline = deadline.within(deadline.left() - (time.perf_counter() - started) / 2)

    def report() -> None:
        if callback is not None:
            figures = (plain_number(float(figure)) for figure in solver.figures())
            callback(Progress(time.perf_counter() - started, *figures))

    interrupted = supervise(solver.jobs(), deadline, report)
    out_of_time = not deadline.left()
    solution = solver.solution()
    out_of_time |= solution.timed_out
    seconds = time.perf_counter() - started
    solution = replace(solution, seconds=seconds, timed_out=out_of_time and not solution.optimal)
    if interrupted:
        raise Interrupted(solution) from interrupted
    return solution
