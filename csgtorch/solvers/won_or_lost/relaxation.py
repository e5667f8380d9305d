"""The packing LP over winning coalitions, by column generation.

If every winner costs at least 1 at some prices, no partition has more winners than their total.
Only that is ever used as a bound, never the LP's own value.
"""

import math

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import distinct_rows
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import GameStanding, members_of, team_from
from csgtorch.solvers.kinds.trimming import without_idle
from csgtorch.solvers.programs import Linear, LinearProgram, solve_integer
from csgtorch.solvers.rounding import TOLERANCE
from csgtorch.solvers.won_or_lost.cheapest import WinnerPricing

MAX_AGENTS = 2000
_COLUMNS_TO_PACK = 3000


class WinnerRelaxation:
    """At any time, no winner costs less than 1 at `prices`, and `bound` is their total."""

    def __init__(self, standing: GameStanding, random: np.random.Generator) -> None:
        self.standing, n = standing, standing.n
        self.pricing = WinnerPricing(standing.game, standing.max_size, random)
        self.prices, self.bound, self.converged = np.ones(n), float(n), False
        self.columns = sparse.csr_array((0, n), dtype=bool)
        self.program = LinearProgram(np.zeros(0), self.columns.T, np.ones(n))
        self.solved: Linear | None = None  # over `columns`, some of which may be newer

    def improve(self, deadline: Deadline, whole_part_only: bool = False) -> None:
        """Generates columns until the LP is solved, or can lower the standing's bound no more."""
        game, duals = self.standing.game, np.zeros(self.standing.n)
        self._add(without_idle(game, members_of(self.standing.team), duals, deadline))
        while not self.converged and deadline.left():
            if self.columns.shape[0]:
                if (solved := self.program.solve(deadline)) is None:
                    return
                self.solved, duals = solved, solved.duals
                if whole_part_only and solved.value + TOLERANCE >= self.standing.bound:
                    return
            if self._add_cheaper(self.pricing.cheap(duals, deadline), duals):
                continue
            winners, least, finished = self.pricing.cheapest(duals, deadline)
            if least > 0 and duals.sum() / least < self.bound:
                self.prices, self.bound = duals / least, float(duals.sum()) / least
                self.standing.lower_bound_to(math.floor(self.bound + TOLERANCE))
            if not self._add_cheaper(winners, duals):
                self.converged = finished
                return

    def pack(self, deadline: Deadline) -> None:
        """Offers the best packing of the columns that the LP likes best."""
        if self.solved is None:
            return
        columns = self.columns[np.argsort(self.columns @ self.solved.duals)[:_COLUMNS_TO_PACK]]
        ones, seats = np.ones(columns.shape[0]), np.ones(self.standing.n)
        if found := solve_integer(ones, columns.T, seats, 1, deadline).solutions:
            self.standing.offer(team_from(columns[found[-1] > 0.5]))

    def _add_cheaper(self, winners: sparse.csr_array, prices: Array) -> bool:
        return self._add(winners[winners @ prices < 1 - TOLERANCE])

    def _add(self, winners: sparse.csr_array) -> bool:
        """Whether any of them is new."""
        known = self.columns.shape[0]
        self.columns = distinct_rows(self.columns, winners)
        new = self.columns[known:]
        self.program.add_columns(np.ones(new.shape[0]), new)
        return new.shape[0] > 0


def prove_winners(standing: GameStanding, deadline: Deadline, random: np.random.Generator) -> None:
    if standing.n <= MAX_AGENTS:
        relaxation = WinnerRelaxation(standing, random)
        relaxation.improve(deadline.within(0.7 * deadline.left()), whole_part_only=True)
        relaxation.pack(deadline)
