"""A game's feasible coalitions as the columns of a set-partitioning problem."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.constraints.compiled import Rules, new_marks, violations_of
from csgtorch.games.constraints.enumeration import feasible_coalitions, most_coalitions
from csgtorch.games.game import Game
from csgtorch.runtime.compiling import kernel
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array

MAX_COLUMNS = 5 * 10**8
_MAX_KEPT_BYTES = 2**30  # more columns are listed and valued again in each pass
_COLUMNS_AT_ONCE, _CELLS_AT_ONCE = 2**18, 2**23
_SECONDS_PER_COLUMN = 3e-8  # at the least, to list and value it
_TOTAL_BITS = 52  # of a partition's value, which leaves int64 room for large duals


class Block(NamedTuple):
    members: sparse.csr_array
    values: Array  # int64, in the fine unit


class Columns:
    """Raises `LimitReached` as soon as it is clear that one pass would outlast the deadline.

    Values are kept in a fine unit, as the game's integers times 2^shift. A negative shift rounds
    them up, so an upper bound in that unit holds for the game.

    Attributes:
        step: every value is a multiple of it, in the game's integers.
        lowest: no partition has less, in the fine unit.
    """

    def __init__(self, game: Game, deadline: Deadline) -> None:
        assert game.constraints is not None
        self.game, self.constraints, self.count, self.step = game, game.constraints, 0, 0
        kept: list[tuple[sparse.csr_array, Array]] = []
        low, high, size, seconds = 0, 1, 0, deadline.left()
        expected = self._expected_count(deadline)
        for members, values in self._valued(deadline):
            self.count, size = self.count + len(values), size + 5 * members.nnz + 12 * len(values)
            low, high = min(low, int(values.min())), max(high, int(values.max()))
            if self.step != 1:
                self.step = math.gcd(self.step, int(np.gcd.reduce(values)))
            kept = [*kept, (members, values)] if size <= _MAX_KEPT_BYTES else []
            if (spent := seconds - deadline.left()) > seconds / 20:
                deadline.check(spent * (expected / self.count - 1))
        self.step, self.largest = self.step or 1, max(high, -low)
        self.shift = _TOTAL_BITS - (game.n * self.largest).bit_length()
        self.lowest = game.n * self.in_fine_unit(low)
        self._kept = [Block(members, self.fine(values)) for members, values in kept]

    def blocks(self, deadline: Deadline) -> Iterator[Block]:
        """Yields every column once. Raises `LimitReached` at the deadline."""
        fresh = (Block(members, self.fine(values)) for members, values in self._valued(deadline))
        for block in self._kept or fresh:
            deadline.check()
            yield block

    def in_fine_unit(self, values: int | Array) -> int | Array:
        return values << self.shift if self.shift >= 0 else -(-values >> -self.shift)

    def fine(self, values: Array) -> Array:
        return np.asarray(self.in_fine_unit(values), np.int64)

    def _expected_count(self, deadline: Deadline) -> int:
        """Estimates the number of columns. Listing them is far quicker than valuing them."""
        if _listed(self.game) is not None:
            return 0
        limit = min(deadline.left() / _SECONDS_PER_COLUMN, MAX_COLUMNS)
        count = most_coalitions(self.constraints)
        if not is_countable(self.game):
            raise LimitReached
        if self.constraints.connected is not None or self.constraints.apart:
            count, turn = 0, deadline.share(0.3)
            for members in feasible_coalitions(self.constraints, _COLUMNS_AT_ONCE):
                turn.check()
                if (count := count + members.shape[0]) > limit:
                    break
        if count > limit:
            raise LimitReached
        return count // 2 if self.constraints.sizes[0] > 1 or self.constraints.together else count

    def _valued(self, deadline: Deadline) -> Iterator[tuple[sparse.csr_array, Array]]:
        game = self.game
        if (listed := _listed(game)) is not None:
            found = np.zeros(listed.shape[0], np.int64)
            lists = listed.indptr.astype(np.int64), listed.indices.astype(np.int64)
            _count_violations(Rules.of(self.constraints), *lists, new_marks(game.n), found)
            allowed = np.flatnonzero(found == 0)
            starts = range(0, len(allowed), _COLUMNS_AT_ONCE)
            blocks: Iterator[sparse.csr_array] = (
                listed[allowed[at : at + _COLUMNS_AT_ONCE]] for at in starts
            )
        else:
            at_once = min(
                _COLUMNS_AT_ONCE,
                _CELLS_AT_ONCE // game.cells_per_coalition + 1,
                game.coalitions_at_once,
            )
            blocks = feasible_coalitions(self.constraints, at_once)
        for members in blocks:
            deadline.check()
            if listed is None and self.constraints.forbids and members.shape[0]:
                members = members[~game.forbidden(members)]
            if members.shape[0]:
                yield members, game.coalition_values(members)


def is_countable(game: Game) -> bool:
    """False if there are plainly too many feasible coalitions to list."""
    constraints = game.constraints
    assert constraints is not None
    if _listed(game) is not None or constraints.connected is not None:
        return True
    # Pairs that must be apart can rule out most coalitions of a small game.
    allowance = 100 if constraints.apart and game.n < 64 else 1
    return most_coalitions(constraints) <= allowance * MAX_COLUMNS


def _listed(game: Game) -> sparse.csr_array | None:
    return game.listed_coalitions if isinstance(game, CharacteristicGame) else None


@kernel
def _count_violations(
    rules: Rules, starts: Array, entries: Array, marks: Array, out: Array
) -> None:
    for row in range(len(out)):
        out[row] = violations_of(rules, entries[starts[row] : starts[row + 1]], marks)
