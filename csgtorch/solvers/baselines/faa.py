"""After the outline of FAA (Nguyen, EJOR 237(1), 2014), whose formulas were not to hand.

It relaxes the set-packing problem, solves that on a few generated coalitions, and rounds.
"""

import math

import numpy as np

from csgtorch.solvers.baselines.baseline import Baseline
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.programs import LinearProgram
from csgtorch.solvers.rounding import TOLERANCE
from csgtorch.solvers.skill.proving import suits_lp
from csgtorch.solvers.skill.relaxation import Relaxation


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
            amounts = _rounded(relaxation, relaxation.solved.amounts, deadline)
            team = relaxation.types.team_from(relaxation.columns, amounts)
            # Those who are left over do better together or apart.
            self.standing.offer(np.where(team == BENCH, team.max() + 1, team))
            self.standing.offer(team)


def _rounded(relaxation: Relaxation, amounts: Array, deadline: Deadline) -> Array:
    """Takes the whole parts, or else the largest fraction, and solves again for who is left.

    No coalition is generated meanwhile. Past the deadline, it goes on with the amounts it has.
    """
    columns, values, free = relaxation.columns, relaxation.values, relaxation.types.counts
    amounts = np.pad(amounts, (0, len(values) - len(amounts)))
    taken = np.zeros(len(values), np.int64)
    while amounts.max() > TOLERANCE:
        more = np.floor(amounts + TOLERANCE).astype(np.int64)
        if not more.any():
            more[np.lexsort((values, np.round(amounts, 6)))[-1]] = 1
        taken, free = taken + more, free - columns.T @ more
        fits = (columns @ (free <= 0) == 0) & (values > 0)
        amounts = np.where(fits & (more == 0), amounts, 0)
        if fits.any() and deadline.left():
            program = LinearProgram(values[fits], columns[fits].T, free)
            program.seconds_at_a_time = math.inf
            if solved := program.solve(deadline):
                amounts[fits] = solved.amounts
    return taken
