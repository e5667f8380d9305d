"""Payoff methods for a characteristic game, which need not be monotone."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from csgtorch.compiling import announcing_compilation
from csgtorch.errors import InputError
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.subsets import MAX_TABLE_AGENTS, TableTooLarge, bits_of, subset_sums
from csgtorch.payoff_division.core.bounds import Component
from csgtorch.payoff_division.core.oracles import MakeOracle
from csgtorch.payoff_division.core.simplex import Oracle
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.exact import ExactValues, values_of_table
from csgtorch.payoff_division.power_indices.indices import PowerIndices
from csgtorch.payoff_division.power_indices.samplers import any_game_samplers
from csgtorch.payoff_division.power_indices.sampling import Sampler, Sampling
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
            self.table = Table(tabulate(self.game, deadline, threads), self.game.n, NEVER, 1)
            self.rounding = self.table.span * self.game.source.noise / self.game.denominator

    def vetoes(self, deadline: Deadline) -> tuple[Array, Array]:
        """A coalition of positive value shows that nobody outside it has a veto."""
        if self.table is None:
            winners = np.flatnonzero(self.alone > 0)
            return self.active[:0], {0: self.active, 1: winners}.get(len(winners), winners[:0])
        common, values = -1, self.table.values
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
            without, added = self.table.values.reshape(-1, 2, 1 << agent).swapaxes(0, 1)
            matters[agent] = not np.array_equal(without, added)
        errors = found.errors * matters if any(found.samples) else found.errors
        return found._replace(dummy=~matters, matters=matters, errors=errors)

    def exact_methods(self) -> dict[str, Callable[[Deadline], ExactValues]]:
        if self.table is None:
            return {}
        return {"enumeration": partial(values_of_table, self.table.values, self.game.denominator)}

    def samplers(self) -> tuple[Sampler, Sampler]:
        return any_game_samplers(self.game)

    def first_payoffs(self, vetoes: Array) -> tuple[Array, int] | None:
        if (table := self.table) is None:
            return None
        duals = made_feasible(table.scan(np.zeros(table.n, np.int64), NEVER)).duals
        return (duals - (self.alone << table.shift)).astype(object), 2**table.shift

    def oracles(self, agents: Array) -> list[tuple[Array, MakeOracle]]:
        return [(agents, self._by_table)]

    def _by_table(self, component: Component, deadline: Deadline) -> Oracle:
        """Exact duals are rounded down for the pass, so it finds every coalition that may block."""
        table = self.table
        assert table is not None

        def oracle(duals: Array, scale: int) -> tuple[Array, Array]:
            exact = duals.dtype == object
            fine = (duals << table.shift) // scale if exact else duals * 2.0**table.shift
            scan = table.scan(fine, deadline)
            masks = table.best_columns(scan)
            if exact:
                masks, _, limit = table.candidates(scan, 0, _MAX_TIGHT_COALITIONS, deadline)
                masks = _blocking(table, masks, duals, scale, deadline)
                if limit < 0 and not len(masks):
                    raise LimitReached
            return bits_of(masks, table.n).astype(np.int64), table.normalised(masks)

        return oracle


def _blocking(table: Table, masks: Array, duals: Array, scale: int, deadline: Deadline) -> Array:
    """Some of the masks that have a positive reduced cost, in exact arithmetic, if any has."""
    half = table.n // 2
    lows, highs = subset_sums(duals[:half]), subset_sums(duals[half:])
    for first in range(0, len(masks), _MASKS_AT_ONCE):
        deadline.check()
        some = masks[first : first + _MASKS_AT_ONCE]
        paid = lows[some & 2**half - 1] + highs[some >> half]
        if len(blocking := some[table.normalised(some).astype(object) * scale > paid]):
            return blocking[:100]
    return masks[:0]
