"""Payoff methods for a characteristic game, which need not be monotone."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from csgtorch.errors import InputError
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.scaling import UNROUNDED_BITS, numerators_of
from csgtorch.games.subsets import MAX_TABLE_AGENTS, TableTooLarge, bits_of, subset_sums
from csgtorch.payoff_division.core.bounds import Component
from csgtorch.payoff_division.core.simplex import MakeOracle, Oracle
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.exact import ExactValues, values_of_table
from csgtorch.payoff_division.power_indices.indices import PowerIndices, Sampler, Sampling
from csgtorch.payoff_division.power_indices.samplers import any_game_samplers
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.characteristic.rounding import (
    floor_by_singletons,
    rounded_up,
    unrounded_table,
)
from csgtorch.solvers.core.clock import NEVER, Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import members_of
from csgtorch.solvers.core.table.pricing import Table, made_feasible
from csgtorch.solvers.core.table.proof import warm_up_pricing
from csgtorch.solvers.core.table.tabulation import tabulate

MAX_AGENTS = 2000
_MASKS_AT_ONCE = 2**12
_MAX_TIGHT_COALITIONS = 2**20


class CharacteristicMethods(PayoffMethods[CharacteristicGame]):
    """All that is exact comes from the table. With none, it samples, and leaves the core open."""

    table: Table | None = None
    numbers: Array | None = None  # the user's own, if `table` holds them rounded up
    unit = 1  # of `table`, in the game's integers

    @staticmethod
    def warm_up() -> None:
        with announcing_compilation("payoffs"):
            warm_up_pricing(MAX_TABLE_AGENTS)

    def presolve(self) -> None:
        if self.game.n > MAX_AGENTS:
            raise InputError(
                f"payoffs takes a characteristic game of up to {MAX_AGENTS:,} agents, since one "
                "sample values n coalitions"
            )
        self.alone = self.game.coalition_values(members_of(self.active))
        self.offsets = self.alone

    def prepare(self, deadline: Deadline, threads: int) -> None:
        with suppress(LimitReached, TableTooLarge):
            if (numbers := unrounded_table(self.game, deadline)) is None:
                values = tabulate(self.game, deadline, threads)
            else:  # a coalition below the floor blocks no payoffs
                floor, ceiling = floor_by_singletons(numbers), numbers.max().item()
                values, self.unit = rounded_up(numbers, floor, ceiling, 1 << self.active)
            self.table, self.numbers = Table(values, self.game.n, NEVER, 1), numbers
            span = self.table.span * self.unit / self.game.denominator
            self.rounding = span * self.game.source.noise
            self.symmetric = _symmetric_types(self.values, self.game.n)

    @property
    def values(self) -> Array:
        """Every coalition's value, once there is a table."""
        assert self.table is not None
        return self.table.values if self.numbers is None else self.numbers

    def vetoes(self, deadline: Deadline) -> tuple[Array, Array]:
        """A coalition of positive value shows that nobody outside it has a veto."""
        if self.table is None:
            winners = np.flatnonzero(self.alone > 0)
            return self.active[:0], {0: self.active, 1: winners}.get(len(winners), winners[:0])
        common, values = -1, self.values
        for first in range(0, len(values), _MASKS_AT_ONCE * 16):
            masks = first + np.flatnonzero(values[first : first + _MASKS_AT_ONCE * 16] > 0)
            if not (common := common & int(np.bitwise_and.reduce(masks))):
                break
        return np.flatnonzero(bits_of(np.array([max(common, 0)]), self.game.n)), self.active[:0]

    def power_indices(self, sampling: Sampling, deadline: Deadline) -> PowerIndices:
        """Marginal contributions can cancel, so a value of 0 does not make a dummy."""
        found = super().power_indices(sampling, deadline)
        matters = found.matters | (self.alone != 0)
        if self.table is None:
            return found._replace(matters=matters)
        for agent in np.flatnonzero(~matters):
            without, added = self.values.reshape(-1, 2, 1 << agent).swapaxes(0, 1)
            matters[agent] = not np.array_equal(without, added)
        errors = found.errors * matters if any(found.samples) else found.errors
        return found._replace(dummy=~matters, matters=matters, errors=errors)

    def exact_methods(self) -> dict[str, Callable[[Deadline], ExactValues]]:
        if self.table is None:
            return {}
        values, denominator = self.values, self.game.denominator
        if values.dtype.kind == "f":
            values = np.rint(np.ldexp(values, UNROUNDED_BITS))
        elif self.numbers is not None:
            denominator = 1
        return {"enumeration": partial(values_of_table, values, denominator)}

    def samplers(self) -> tuple[Sampler, Sampler]:
        return any_game_samplers(self.game)

    def first_payoffs(self, vetoes: Array) -> tuple[Array, int] | None:
        if (table := self.table) is None:
            return None
        duals = made_feasible(table.scan(np.zeros(table.n, np.int64), NEVER)).duals
        return (duals - (table.alone << table.shift)).astype(object) * self.unit, 2**table.shift

    def oracles(self, agents: Array) -> list[tuple[Array, MakeOracle]]:
        return [(agents, self._by_table)]

    def _by_table(self, component: Component, deadline: Deadline) -> Oracle:
        """Exact duals are rounded down for the pass, so it finds every coalition that may block."""
        table = self.table
        assert table is not None

        def oracle(duals: Array, scale: int) -> tuple[Array, Array]:
            if duals.dtype == object:
                scan = table.scan((duals << table.shift) // (scale * self.unit), deadline)
                masks, _, limit = table.candidates(
                    scan, 0, _MAX_TIGHT_COALITIONS, deadline, rounded=self.numbers is not None
                )
                masks = self._blocking(masks, duals, scale, deadline)
                if limit < 0 and not len(masks):
                    raise LimitReached
            else:
                masks = table.best_columns(
                    table.scan(duals / self.unit * 2.0**table.shift, deadline)
                )
            return bits_of(masks, table.n).astype(np.int64), self._normalised(masks)

        return oracle

    def _normalised(self, masks: Array) -> Array:
        """Those coalitions' exact values, less their members' values alone."""
        values = self.values[masks] if self.numbers is None else numerators_of(self.numbers[masks])
        return values - bits_of(masks, self.game.n) @ self.alone

    def _blocking(self, masks: Array, duals: Array, scale: int, deadline: Deadline) -> Array:
        """Some of the masks that have a positive reduced cost, in exact arithmetic, if any has."""
        half = self.game.n // 2
        lows, highs = subset_sums(duals[:half]), subset_sums(duals[half:])
        for first in range(0, len(masks), _MASKS_AT_ONCE):
            deadline.check()
            some = masks[first : first + _MASKS_AT_ONCE]
            paid = lows[some & 2**half - 1] + highs[some >> half]
            if len(blocking := some[self._normalised(some).astype(object) * scale > paid]):
                return blocking[:100]
        return masks[:0]


def _symmetric_types(table: Array, n: int) -> Array:
    """For each agent, the first one who can take its place in any coalition at the same value."""

    def are_symmetric(first: int, second: int) -> bool:
        split = table.reshape(-1, 2, 1 << second - first - 1, 2, 1 << first)
        one, other = split[:, 0, :, 1], split[:, 1, :, 0]
        # Most pairs differ early, which spares them a pass over the table.
        first_block = slice(_MASKS_AT_ONCE)
        return all(one.flat[first_block] == other.flat[first_block]) and np.array_equal(one, other)

    types = list(range(n))
    for agent in range(n):
        earlier = (one for one in set(types[:agent]) if are_symmetric(one, agent))
        types[agent] = next(earlier, agent)
    return np.array(types)
