"""Exact methods need a table of 64-bit integers. This makes one from a game's unrounded values.

Values are rounded up, and those too poor to be in an optimum are raised to a floor, so that they do
not set the unit. An upper bound for the rounded table is therefore one for the game.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from csgtorch.games.characteristic.function_source import FunctionSource
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.scaling import (
    MAX_TOTAL,
    UNROUNDED_BITS,
    agents_in,
    largest_by_size,
    numerators_of,
    relative_noise,
)
from csgtorch.games.characteristic.sources import UnroundedSource
from csgtorch.games.game import Game
from csgtorch.games.subsets import check_table_fits, subset_sums
from csgtorch.games.weights import EXACT_IN_FLOAT64
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import partition_of
from csgtorch.solvers.core.table.subset_dp import MAX_AGENTS_IN_PYTHON
from csgtorch.solvers.core.table.tabulation import in_time, tabulate

_MASKS_AT_ONCE = 2**16
# A gap below one part in this many of every coalition's value is a tie between sums of floats.
_FLOAT_TIE = 10**11

# It closes the incumbent's gap from a table of integers, or raises `LimitReached`.
TableMethod = Callable[[Incumbent[Any], Array], object]


def solve_table(
    incumbent: Incumbent[Any], method: TableMethod, for_the_table: Deadline, threads: int = 1
) -> None:
    """Tabulates the incumbent's game, of any kind, by that deadline, and runs the method on it."""
    game = incumbent.problem.game
    if (numbers := unrounded_table(game, for_the_table)) is None:
        method(incumbent, tabulate(game, for_the_table, threads))
        return
    are_floats, alone = game.source.noise > 0, numbers[1 << np.arange(game.n)]
    if not are_floats and (gains := _zero_normalised(numbers, alone)) is not None:
        _solve_scaled(incumbent, method, gains, game.denominator, numerators_of(alone).sum())
        return
    _solve_in_rounds(incumbent, method, numbers, are_floats)
    if not incumbent.is_closed() and game.n <= MAX_AGENTS_IN_PYTHON:
        method(incumbent, numerators_of(numbers))


def _zero_normalised(numbers: Array, alone: Array) -> Array | None:
    """Integers less their members' values alone, if those are huge and the rest needs no rounding.

    A coalition that loses by forming is in no optimum, so it gets −1.
    """
    if not EXACT_IN_FLOAT64 / len(alone) <= sum(abs(int(one)) for one in alone) < 2**63:
        return None
    check_table_fits(len(alone))
    gains = numbers.astype(np.int64)
    check_table_fits(len(alone))
    apart = subset_sums(alone.astype(np.int64))
    loses = gains < apart
    gains -= apart
    gains[loses] = 0
    if len(alone) * int(gains.view(np.uint64).max()) >= MAX_TOTAL:  # a gain can pass 2^63
        return None
    gains[loses] = -1
    return gains


def _solve_in_rounds(
    incumbent: Incumbent[Any], method: TableMethod, numbers: Array, are_floats: bool
) -> None:
    """A better incumbent raises the floor, and so gives the next round a finer unit."""
    game = incumbent.problem.game
    by_size = largest_by_size(numbers)[: incumbent.max_size + 1]
    largest, n = max(by_size), incumbent.n
    # Penalised singletons leave no floor, so the first round guesses that the optimum has none.
    lowest: float = -n * max(largest, min(map(abs, filter(None, by_size)), default=0))
    while not incumbent.is_closed():
        before = incumbent.value
        floor = max(floor_by_singletons(numbers), before / game.denominator - n * largest)
        _solve_rounded(incumbent, method, numbers, 2 * max(floor, lowest) - largest, largest)
        values = numerators_of(numbers[_masks(incumbent.labels)]).tolist()
        smallest = min(map(abs, filter(None, values)), default=0)
        if (
            are_floats
            and (gap := incumbent.upper_bound - incumbent.value) <= smallest // _FLOAT_TIE
        ):
            incumbent.tied_gap = gap
            incumbent.update_upper_bound(incumbent.value)
        if incumbent.value == before and floor >= lowest:  # another round would be the same
            return
        lowest = -math.inf


def unrounded_table(game: Game, deadline: Deadline) -> Array | None:
    """(2^n,): the user's own numbers, or None for a game whose values all fit 64-bit integers."""
    source = game.source if isinstance(game, CharacteristicGame) else None
    if isinstance(source, FunctionSource) and source.numbers is None:
        check_table_fits(game.n)
        size, table = min(game.coalitions_at_once, _MASKS_AT_ONCE), np.zeros(2**game.n, np.int64)

        def fill(first: int) -> None:
            nonlocal table
            block = source.numbers_of_masks(first, min(size, 2**game.n - first))
            if block.dtype.kind == "f" and table.dtype.kind != "f":
                integers, table = table[:first], np.zeros(len(table))
                table[:first] = integers
            table[first : first + size] = block

        in_time(fill, range(0, 2**game.n, size), deadline)
        source.numbers, source.noise = table, source.noise or relative_noise(table)
    return source.numbers if isinstance(source, UnroundedSource) else None


def floor_by_singletons(numbers: Array) -> float:
    """A coalition worth less than this is worth less than its members are alone."""
    total = np.minimum(numbers[1 << np.arange(agents_in(numbers))], 0).sum(dtype=float)
    return float(total) * (1 + 1e-14)  # the sum may have been rounded up


def rounded_up(numbers: Array, floor: float, ceiling: float, exact: Array) -> tuple[Array, int]:
    """An int64 table of the numbers, clipped to that range, and its unit in the game's integers.

    The coalitions whose masks are in `exact` must be in the range, and are rounded down instead.
    """
    check_table_fits(n := agents_in(numbers))
    exponent = math.frexp(n * max(ceiling, -floor))[1] - MAX_TOTAL.bit_length() + 1
    is_float = numbers.dtype.kind == "f"
    exponent = max(exponent, -UNROUNDED_BITS if is_float else 0)
    table = np.empty(len(numbers), np.int64)
    for first in range(0, len(numbers), _MASKS_AT_ONCE):
        some = slice(first, first + _MASKS_AT_ONCE)
        if is_float:
            table[some] = np.ceil(np.ldexp(numbers[some].clip(floor, ceiling), -exponent))
        else:
            block = numbers[some].clip(max(math.floor(floor), 1 - 2**63), ceiling)
            table[some] = -(-block >> exponent)
    unit = 2 ** (exponent + UNROUNDED_BITS)
    table[exact] = numerators_of(numbers[exact]) // unit
    return table, unit


def _solve_rounded(
    incumbent: Incumbent[Any], method: TableMethod, numbers: Array, floor: float, largest: float
) -> None:
    """The incumbent's coalitions are rounded down, so that its own rounding leaves no gap.

    Any other partition's value is then at most its rounded one plus what they lost by that.
    """
    own, floor = _masks(incumbent.labels), floor or -1
    own = own[numbers[own] >= floor]
    table, unit = rounded_up(numbers, floor, largest, own)
    _solve_scaled(incumbent, method, table, unit, int((numerators_of(numbers[own]) % unit).sum()))


def _solve_scaled(
    incumbent: Incumbent[Any], method: TableMethod, table: Array, unit: int, offset: int
) -> None:
    """No partition's value may exceed its value in the table times `unit`, plus `offset`."""
    rounded = Incumbent(_RoundedProblem(table), incumbent.labels, math.inf, incumbent.max_size)
    try:
        method(rounded, table)
    finally:
        incumbent.offer(rounded.labels)
        incumbent.update_upper_bound(max(rounded.upper_bound * unit + offset, incumbent.value))


class _RoundedProblem:
    def __init__(self, table: Array) -> None:
        self.table = table

    def evaluate(self, labels: Array) -> tuple[Array, int]:
        return labels, int(self.table[_masks(labels)].sum())


def _masks(labels: Array) -> Array:
    """Each coalition's bit mask. Unassigned agents stand alone."""
    return np.bincount(partition_of(labels), 1 << np.arange(len(labels))).astype(np.int64)
