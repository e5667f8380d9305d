"""The nucleolus and the least core's value, by a sequence of LPs in exact arithmetic.

Each LP minimises the greatest excess of the coalitions whose payoff is still free. Those with a
positive dual have that excess in every optimum, so their payoff is fixed, and so is that of every
coalition in their linear span. The span grows each time, so n − 1 LPs fix all payoffs.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.games.subsets import bits_of, check_table_fits, subset_sums
from csgtorch.payoff_division.core.bounds import fractions
from csgtorch.payoff_division.core.simplex import ExactSimplex
from csgtorch.solvers.characteristic.rounding import unrounded_table
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import members_of
from csgtorch.solvers.core.table.tabulation import tabulate

_MAX_AGENTS = 30
_SECONDS_PER_ENTRY = 1e-8  # of the table, in each LP; it decides whether to begin
_ROWS = 128  # of the table, each of which offers its greatest excess as a column
_ENTRIES_AT_ONCE, _MASKS_AT_ONCE = 2**16, 2**12
_FLOAT_ERROR = 1e-13  # of an excess, as a share of the magnitudes that make it up


class Nucleolus(NamedTuple):
    payoffs: Array  # (n,) fractions
    least_core_value: Fraction


def nucleolus(game: Game, total: Fraction, deadline: Deadline, threads: int) -> Nucleolus:
    """Divides `total`, the best structure's value. It raises as `tabulate` does."""
    if game.n == 1:
        return Nucleolus(np.array([total]), Fraction(0))
    if game.n > _MAX_AGENTS:
        raise LimitReached
    deadline.check(game.n * 2**game.n * _SECONDS_PER_ENTRY)
    alone = game.coalition_values(members_of(np.arange(game.n))).astype(object)
    sequence = _Sequence(game, total * game.denominator, deadline, threads)
    excess, payoffs, tight = sequence.least_excess(alone)
    least = excess
    if excess > 0:  # the least core may pay an agent less than its value alone, but not by more
        least = sequence.least_excess(alone - math.ceil(excess))[0]
    while sequence.fix(tight, payoffs):
        _, payoffs, tight = sequence.least_excess(alone)
    return Nucleolus(payoffs / game.denominator, least / game.denominator)


class _Sequence:
    """All amounts are times the game's denominator.

    `fixed` (k, n) holds independent coalitions, and `amounts` their payoffs. `values` is the table
    in floats, with −inf for each coalition in their span.
    """

    def __init__(self, game: Game, total: Fraction, deadline: Deadline, threads: int) -> None:
        table = unrounded_table(game, deadline)
        unit = float(1 if table is None else game.denominator)
        table = tabulate(game, deadline, threads) if table is None else table
        check_table_fits(game.n + 1)  # the copy, and the sums that find the span
        self.game, self.total, self.deadline = game, total, deadline
        self.values = table.astype(np.float64) * unit
        self.fixed, self.amounts = np.zeros((0, game.n), object), np.zeros(0, object)
        self.null_space = np.eye(game.n, dtype=np.int64).astype(object)
        self.fix(np.ones((1, game.n), object), np.full(game.n, total / game.n))

    def fix(self, coalitions: Array, payoffs: Array) -> bool:
        """Fixes what those (k, n) coalitions get, and returns whether any payoff is still free."""
        for members in coalitions:
            products = self.null_space @ members
            for pivot in np.flatnonzero(products)[:1]:
                rows = self.null_space * products[pivot]
                rows = np.delete(rows - np.outer(products, self.null_space[pivot]), pivot, axis=0)
                self.null_space = rows // np.gcd.reduce(rows, axis=1)[:, None]
                self.fixed = np.vstack([self.fixed, members])
                self.amounts = np.append(self.amounts, members @ payoffs)
        if not len(self.null_space):
            return False
        spanned = np.flatnonzero(subset_sums(self.null_space[0].astype(np.int64)) == 0)
        half = self.game.n // 2
        for row in self.null_space[1:].astype(np.int64):
            self.deadline.check()
            lows, highs = subset_sums(row[:half]), subset_sums(row[half:])
            spanned = spanned[lows[spanned & 2**half - 1] == -highs[spanned >> half]]
        self.values[spanned] = -np.inf
        return True

    def least_excess(self, floors: Array) -> tuple[Fraction, Array, Array]:
        """The least greatest excess, payoffs that reach it, and coalitions that must have it.

        The simplex method solves the dual LP, which has a row for each agent. Its own duals are the
        payoffs above their (n,) `floors`, and the excess plus a shift that makes it positive.
        """
        n, shift = self.game.n, math.ceil(self.total - floors.sum()) + 1
        gains = self.amounts - self.fixed @ floors
        common = math.lcm(*(gain.denominator for gain in gains))
        # An equality gives two columns, of opposite signs.
        equalities = np.pad(np.vstack([self.fixed, -self.fixed]).astype(int), ((0, 0), (0, 1)))
        equality_values = np.array([int(gain * common) for gain in (*gains, *-gains)], object)

        def oracle(duals: Array, scale: int) -> tuple[Array, Array]:
            are_exact = duals.dtype == object
            shifted = fractions(duals, scale * common) if are_exact else duals / common
            payoffs, excess = shifted[:n] + floors, shifted[n] - shift
            if are_exact:
                masks = self._exceeding(payoffs, excess)
            else:
                masks = self._greatest_excesses(payoffs.astype(float), float(excess))
            members = bits_of(masks, n).astype(np.int64)
            values = (self._exact_values(masks) - members @ floors + shift) * common
            columns = np.pad(members, ((0, 0), (0, 1)), constant_values=1)
            return np.vstack([equalities, columns]), np.append(equality_values, values)

        simplex = ExactSimplex([0] * n + [1])
        simplex.solve(oracle, self.deadline)
        shifted = simplex.duals() / common
        tight = [column[:n] for column in simplex.used_columns() if column[n]]
        return shifted[n] - shift, shifted[:n] + floors, np.array(tight)

    def _greatest_excesses(self, payoffs: Array, excess: float) -> Array:
        """The mask of greatest float excess in each row of the table, if above `excess`."""
        rows = self.values.reshape(min(_ROWS, len(self.values)), -1)
        low_bits = rows.shape[1].bit_length() - 1
        lows, highs = subset_sums(payoffs[:low_bits]), subset_sums(payoffs[low_bits:])
        step = max(_ENTRIES_AT_ONCE >> low_bits, 1)
        blocks = (rows[at : at + step] - lows for at in range(0, len(rows), step))
        best = np.concatenate([block.argmax(axis=1) for block in blocks])
        masks = best + (np.arange(len(rows)) << low_bits)
        return masks[self.values[masks] - lows[best] - highs > excess]

    def _exceeding(self, payoffs: Array, excess: Fraction) -> Array:
        """Some masks whose exact excess is above `excess`, if any is. Floats rule out the most."""
        floats, half = payoffs.astype(float), self.game.n // 2
        lowest = float(excess) - _FLOAT_ERROR * (np.abs(floats).sum() + abs(float(excess)))
        near = np.flatnonzero(self.values - subset_sums(floats) >= lowest)
        scale = math.lcm(excess.denominator, *(one.denominator for one in payoffs))
        scaled = np.array([int(one * scale) for one in payoffs], object)
        lows, highs = subset_sums(scaled[:half]) + int(excess * scale), subset_sums(scaled[half:])
        for first in range(0, len(near), _MASKS_AT_ONCE):
            self.deadline.check()
            masks = near[first : first + _MASKS_AT_ONCE]
            allowed = lows[masks & 2**half - 1] + highs[masks >> half]
            if len(exceeding := masks[self._exact_values(masks) * scale > allowed]):
                return exceeding[:_ROWS]
        return near[:0]

    def _exact_values(self, masks: Array) -> Array:
        if not len(masks):
            return masks.astype(object)
        members = sparse.csr_array(bits_of(masks, self.game.n))
        return self.game.coalition_values(members).astype(object)
