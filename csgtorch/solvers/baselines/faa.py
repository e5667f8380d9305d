"""After the outline of FAA (Nguyen, EJOR 237(1), 2014), whose formulas were not to hand.

It relaxes the set-packing problem, solves that on a few generated coalitions, and rounds.
"""

import numpy as np

from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import TOLERANCE, LinearProgram
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.skill.master import SkillMaster, suits_lp
from csgtorch.solvers.skill.problem import SkillIncumbent


def faa(incumbent: SkillIncumbent, deadline: Deadline) -> None:
    if not suits_lp(incumbent.problem):
        raise LimitReached("its linear programs would not keep to a time limit")
    master = SkillMaster(incumbent, np.random.default_rng(0), repeatable=True)
    master.run(deadline)
    labels = master.labels_of(master.columns, _rounded(master, deadline))
    # Those who are left over do better together or apart.
    incumbent.offer(np.where(labels == UNASSIGNED, labels.max() + 1, labels))
    incumbent.offer(labels)


def _rounded(master: SkillMaster, deadline: Deadline) -> Array:
    """Fixes the integer parts, or else the largest fraction, and solves again for who is left.

    No column is generated meanwhile. Past the deadline, it goes on with the solution that it has.
    """
    columns, values, free, x = master.columns, master.values, master.types.counts, master.solution.x
    fixed = np.zeros(len(values), np.int64)
    while x.max() > TOLERANCE:
        more = np.floor(x + TOLERANCE).astype(np.int64)
        if not more.any():
            more[np.lexsort((values, np.round(x, 6)))[-1]] = 1
        fixed, free = fixed + more, free - columns.T @ more
        fits = (columns @ (free <= 0) == 0) & (values > 0)
        x = np.where(fits & (more == 0), x, 0)
        if fits.any() and deadline.left():
            lp = LinearProgram(values[fits], columns[fits].T, free, repeatable=True)
            if solved := lp.solve(deadline):
                x[fits] = solved.x
    return fixed
