"""`csgtorch.solve`"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from csgtorch.errors import InputError
from csgtorch.files.file_text import error_context
from csgtorch.games.claims import Claim, ClaimedCoalition, claimed_partition
from csgtorch.games.game import Game, checked_game
from csgtorch.games.names import is_listing
from csgtorch.games.solution import Solution
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.baselines import idp
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import warm_up_tables
from csgtorch.solvers.core.portfolio import Portfolio
from csgtorch.solvers.core.request import Callback, Interrupted, Request
from csgtorch.solvers.core.table.subset_dp import best_partition, run_dp
from csgtorch.solvers.core.table.tabulation import tabulate
from csgtorch.solvers.registry import as_solved, plugins_for, resolved_device

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm

_MAX_AGENTS, _MAX_AGENTS_ON_A_GPU = 14, 20
_MAX_CELLS = 2**24  # of 2^n × a coalition's tasks and skills; past that, presolve pays
_ENTRIES_AT_ONCE = 2**22
_MIN_SECONDS = 0.05  # so that any time limit leaves these games their proof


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
    start: Any = None,
) -> Solution | list[Solution]:
    """The best partition that can be found in the time, and an upper bound on the optimum.

    It obeys the game's constraints, and stops as soon as the two meet. On Ctrl-C it raises
    `Interrupted`.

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
        start: an earlier `Solution`, a result file's path, or each agent's coalition number. The
            answer is never worth less. For a list of games, it is a list with an entry, or None,
            for each.
    """
    games: list[Any] = list(game) if isinstance(game, Iterable) and is_listing(game) else [game]
    solutions: list[Any] = [None] * len(games)
    options = max_size, time_limit, seed, threads, callback
    try:
        if games:
            request = Request(games[0], *options, device=device)
            starts = start if is_listing(game) or start is None else [start]
            for number, solution in solutions_of(games, method, request, is_listing(game), starts):
                solutions[number] = solution
    except Interrupted as stopped:
        stopped.solutions = solutions
        raise
    return solutions if is_listing(game) else solutions[0]


def solutions_of(
    games: list[Game],
    method: "str | Algorithm",
    request: Request,
    together: bool = True,
    starts: Any = None,
) -> Iterator[tuple[int, Solution]]:
    """Each game's number and solution, as they end. The request's own game is not used."""
    request, games = request.checked(), list(map(checked_game, games))
    name = method.lower() if isinstance(method, str) else None
    request = request._replace(device=resolved_device(name, request.device))

    starts = _checked_starts(starts, games, request.max_size)

    def alone(number: int) -> Solution:
        own = as_solved(request._replace(game=games[number], start=starts[number]), method)
        try:
            return replace(Portfolio(plugins_for(method, own), own).solve(), game=games[number])
        except Interrupted as stopped:
            stopped.solution = replace(stopped.solution, game=games[number])
            raise

    if together:
        return solve_each(games, request, name, alone)
    return enumerate(map(alone, range(len(games))))


def _checked_starts(given: Any, games: list[Game], max_size: int | None) -> list[Any]:
    if given is None:
        return [None] * len(games)
    if not is_listing(given) or len(given := list(given)) != len(games):
        raise InputError(f"start must be a list with an entry for each of {len(games):,} games")
    pairs = zip(given, games, strict=True)
    return [None if one is None else checked_start(one, game, max_size) for one, game in pairs]


def solve_each(
    games: Sequence[Game], request: Request, method: object, alone: Callable[[int], Solution]
) -> Iterator[tuple[int, Solution]]:
    """Yields each game's number and solution, as they end. `alone` solves one by its number."""
    by_idp = method == "idp"
    largest = _MAX_AGENTS_ON_A_GPU if by_idp and request.device != "cpu" else _MAX_AGENTS
    by_size, left = defaultdict(list), set(range(len(games)))
    for number, game in enumerate(games if by_idp or method in ("auto", "exact") else ()):
        is_small = game.n <= largest and game.constraints is None
        if is_small and (by_idp or game.needs.nnz << game.n <= _MAX_CELLS):
            by_size[game.n].append(number)
    with announcing_compilation("small games"):
        by_kind = {games[at].kind: games[at] for some in by_size.values() for at in some}
        for game in by_kind.values():
            warm_up_tables(game)
        if by_idp:
            idp.warm_up()
    for n, numbers in by_size.items():
        at_once = max(_ENTRIES_AT_ONCE >> n, 1) if by_idp and request.device != "cpu" else 1
        for first in range(0, len(numbers), at_once):
            some = numbers[first : first + at_once]
            with suppress(LimitReached):
                solutions = _by_dp([games[at] for at in some], request, by_idp)
                left -= set(some)
                yield from zip(some, solutions, strict=True)
    for number in sorted(left):
        yield number, alone(number)


def _by_dp(games: Sequence[Game], request: Request, by_idp: bool) -> list[Solution]:
    """Solves games of one size. Each one's `seconds` is its share of their time."""
    started, cap = time.perf_counter(), request._replace(game=games[0]).cap
    deadline = Deadline.after(max(request.time_limit * len(games), _MIN_SECONDS))
    tables = [tabulate(game, deadline) for game in games]
    if any(table.dtype == object for table in tables):
        raise LimitReached
    bests: Sequence[Array] | Array
    if by_idp:
        bests = idp.best_values(np.stack(tables), cap, request.device, deadline)
    else:
        bests = [run_dp(table, cap, deadline) for table in tables]
    partitions = list(map(best_partition, bests))
    facts = {"seconds": (time.perf_counter() - started) / len(games), "max_size": request.max_size}
    return [
        Solution.of(game, partition, Fraction(int(best[-1]), game.denominator), **facts)
        for game, partition, best in zip(games, partitions, bests, strict=True)
    ]


def checked_start(given: Any, game: Game, max_size: int | None) -> Array:
    """(n,) coalition numbers from 0, from a partition, a `Solution` or a result file."""
    if isinstance(given, str | os.PathLike):
        from csgtorch.files.results.reading import read_partition  # it is slow to import

        partition = read_partition(Path(given), game)
    elif isinstance(given, Solution):
        teams = [ClaimedCoalition("", one.agents) for one in given.coalitions]
        with error_context("the start is for another game"):
            partition = claimed_partition(game, Claim(teams))
    else:
        with error_context("the start"):
            game.value(given)
        partition = np.asarray(getattr(given, "cpu", lambda: given)())
    _, partition, sizes = np.unique(partition, return_inverse=True, return_counts=True)
    if max_size is not None and sizes.max() > max_size:
        raise InputError(
            f"the start has a coalition of {sizes.max():,} agents; the max size is {max_size:,}"
        )
    return partition
