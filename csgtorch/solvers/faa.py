"""After the outline of FAA (Nguyen, EJOR 237(1), 2014), whose formulas were not to hand.

It relaxes the set-packing problem, solves that on a few generated coalitions, and rounds.
"""

import math

import numpy as np

from csgtorch.solvers.baseline import Baseline
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.problem import TOLERANCE
from csgtorch.solvers.proving import suits_lp
from csgtorch.solvers.relaxation import Relaxation


class FAA(Baseline):
    title = "FAA-style"

    def _work(self, deadline: Deadline) -> None:
        if not suits_lp(self.reduction.problem):
            self._give_up("its linear programs would not keep to a time limit")
            return
        relaxation = Relaxation(self.standing, np.random.default_rng(0))
        # Where turns and pauses fall would change which of several equal answers is found.
        relaxation.pricing.turn = math.inf
        relaxation.program.seconds_at_a_time = math.inf
        relaxation.pricing.relaxed.seconds_at_a_time = math.inf
        relaxation.improve(deadline)
        if relaxation.solved is not None:
            amounts = _rounded(relaxation, relaxation.solved.amounts)
            self.standing.offer(relaxation.types.team_from(relaxation.columns, amounts))


def _rounded(relaxation: Relaxation, amounts: Array) -> Array:
    """Whole parts; then one more of each that fits, by falling fraction; then any, by value."""
    columns, values = relaxation.columns, relaxation.values
    amounts = np.pad(amounts, (0, len(values) - len(amounts)))
    taken = np.floor(amounts + TOLERANCE).astype(np.int64)
    free = relaxation.types.counts - columns.T @ taken
    fractions = np.round(amounts - taken, 6)
    by_fraction = np.lexsort((-values, -fractions))[: np.count_nonzero(fractions > 0)]
    by_value = np.argsort(-values, kind="stable")[: np.count_nonzero(values)]
    for order, most in (by_fraction, 1), (by_value, math.inf):
        for column in order:
            members = columns.indices[columns.indptr[column] : columns.indptr[column + 1]]
            more = min(free[members].min(), most)
            taken[column] += more
            free[members] -= more
    return taken
