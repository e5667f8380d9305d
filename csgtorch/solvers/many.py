"""Many games at once. Small ones go straight to the subset DP, with no portfolio."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from csgtorch.compiling import announcing_compilation
from csgtorch.games.game import Game
from csgtorch.games.solution import Solution
from csgtorch.solvers.baselines import idp
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.game_model import warm_up_tables
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table.subset_dp import best_partition, run_dp
from csgtorch.solvers.core.table.tabulation import tabulate

_MAX_AGENTS, _MAX_AGENTS_ON_A_GPU = 14, 20
_MAX_CELLS = 2**24  # of 2^n × a coalition's tasks and skills; past that, presolve pays
_ENTRIES_AT_ONCE = 2**22
_MIN_SECONDS = 0.05  # so that any time limit leaves these games their proof


def solve_each(
    games: Sequence[Game], request: Request, method: object, alone: Callable[[int], Solution]
) -> Iterator[tuple[int, Solution]]:
    """Yields each game's number and solution, as they end. `alone` solves one by its number."""
    by_idp = method == "idp"
    largest = _MAX_AGENTS_ON_A_GPU if by_idp and request.device != "cpu" else _MAX_AGENTS
    by_size, left = defaultdict(list), set(range(len(games)))
    for number, game in enumerate(games if by_idp or method in ("auto", "exact") else ()):
        if game.n <= largest and (by_idp or game.needs.nnz << game.n <= _MAX_CELLS):
            by_size[game.n].append(number)
    with announcing_compilation("small games"):
        for game in {
            games[at].kind: games[at] for some in by_size.values() for at in some
        }.values():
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
    """Games of one size. Each one's `seconds` is its share of their time."""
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
