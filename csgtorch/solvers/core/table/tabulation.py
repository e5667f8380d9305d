"""Makes a game's table, unless that would outlast the deadline."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.games.registry import part_for
from csgtorch.games.subsets import bits_of, check_table_fits
from csgtorch.games.tabulators import Fill
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array, from_rows

_CELLS_AT_ONCE = 2**21
_MASKS_AT_ONCE, _PROBED_MASKS, _BLOCK_SECONDS = 2**18, 2**12, 0.1
_BLOCKS_BEFORE_A_FORECAST = 3

# The exact value of each row of a boolean (coalitions, agents) matrix.
ValueFunction = Callable[[sparse.csr_array], Array]

T = TypeVar("T")


def tabulate(game: Game, deadline: Deadline, threads: int = 1) -> Array:
    """(2^n,) values times the denominator. It may be the game's own array, so do not change it.

    Raises `TableTooLarge`, or `LimitReached` as soon as it cannot finish in time.
    """

    def make() -> Array:
        check_table_fits(game.n)  # before a tabulator shifts bits by an agent's number
        tabulator = part_for(game, "tabulator")
        if fill := tabulator and tabulator(game):
            return filled(fill, game.n, deadline, threads)
        return table_among(game, np.arange(game.n), deadline)

    return game.table_from(make)


def table_among(game: Game, agents: Array, deadline: Deadline) -> Array:
    """The value of every subset of those agents, by bit mask. It raises as `subset_values` does."""
    values_of, cells = values_among(game, agents), game.m + game.r
    return subset_values(values_of, len(agents), cells, deadline, game.coalitions_at_once)


def subset_values(
    values_of: ValueFunction, n: int, cells: int, deadline: Deadline, limit: int = _CELLS_AT_ONCE
) -> Array:
    """All 2^n values. Raises `LimitReached` as soon as it cannot finish in time.

    Args:
        cells: the memory that valuing one coalition takes.
        limit: the most coalitions in one call.
    """
    at_once, blocks = min(max(64, _CELLS_AT_ONCE // (4 * n + cells + 64)), limit), []

    def value_block(first: int) -> None:
        masks = np.arange(first, min(first + at_once, 2**n))
        blocks.append(values_of(sparse.csr_array(bits_of(masks, n))))

    in_time(value_block, range(0, 2**n, at_once), deadline)
    return np.concatenate(blocks)


def values_among(game: Game, agents: Array) -> ValueFunction:
    """The game's value function, with those agents numbered from 0."""
    return lambda members: game.coalition_values(
        from_rows(members.indptr, agents[members.indices], game.n)
    )


def in_time(work: Callable[[int], object], blocks: range, deadline: Deadline) -> None:
    """Works on each block. Raises `LimitReached` if even the fastest block's pace is too slow."""
    fastest = math.inf
    for done, block in enumerate(blocks):
        deadline.check((len(blocks) - done) * fastest if done >= _BLOCKS_BEFORE_A_FORECAST else 0)
        started = time.perf_counter()
        work(block)
        fastest = min(fastest, time.perf_counter() - started)


def in_threads(work: Callable[[T], object], shares: Sequence[T]) -> None:
    """Calls `work` on each share in a thread of its own. The first is the caller's."""
    if len(shares) == 1:
        work(shares[0])
        return
    with ThreadPoolExecutor(len(shares) - 1, "csgtorch-table") as pool:
        others = [pool.submit(work, share) for share in shares[1:]]
        work(shares[0])
        for other in others:
            other.result()


def split_range(whole: range, parts: int) -> list[range]:
    """Splits a range into at most that many consecutive ones."""
    size = -(-len(whole) // parts)
    return [whole[at : at + size] for at in range(0, len(whole), size)]


def filled(fill: Fill, n: int, deadline: Deadline, threads: int) -> Array:
    """A new table of 2^n values from that tabulator. It raises as `tabulate` does."""
    check_table_fits(n)
    table, size = np.empty(2**n, np.int64), min(2**n, _MASKS_AT_ONCE)
    if size > _PROBED_MASKS:  # a game with many tasks is slow, and a block must end soon
        started = time.perf_counter()
        fill(table[:_PROBED_MASKS], 0)
        probes = max(int(_BLOCK_SECONDS / (time.perf_counter() - started + 1e-9)), 1)
        size = min(size, _PROBED_MASKS << probes.bit_length() - 1)

    def fill_blocks(firsts: range) -> None:
        in_time(lambda first: fill(table[first : first + size], first), firsts, deadline)

    in_threads(fill_blocks, split_range(range(0, 2**n, size), threads))
    return table
