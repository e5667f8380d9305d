"""A skill game's set-packing LP, by column generation. Its rows are types of agent.

Columns are 0/1, since a second agent of one type adds nothing to a coalition.
"""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.solvers.core.agent_types import AgentTypes
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.column_generation import ColumnGeneration, PricingResult
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import integer_bound
from csgtorch.solvers.skill.pricing import SkillPricer
from csgtorch.solvers.skill.problem import SkillIncumbent, SkillProblem

# Past these, one LP or one pricing can outlast the time limit.
_MAX_TYPES, _MAX_NEEDS, _MAX_OWNED = 3000, 30_000, 200_000

_SMOOTHING = (0.7, 0.6, 0.5, 0.4, 0.0)
_SOLUTIONS_PER_ITERATION = 20


def suits_lp(problem: SkillProblem) -> bool:
    if problem.needs.nnz > _MAX_NEEDS:
        return False
    owns = AgentTypes(problem.owns).owns
    return owns.shape[0] <= _MAX_TYPES and owns.nnz <= _MAX_OWNED


class SkillMaster(ColumnGeneration):
    """It takes columns from the incumbent's solutions, and gives it each Lagrangian bound."""

    pricer: SkillPricer

    def __init__(self, incumbent: SkillIncumbent, rng: Generator, repeatable: bool = False) -> None:
        problem = incumbent.problem
        self.incumbent, self.rng, self.types = incumbent, rng, AgentTypes(problem.owns)
        pricer = SkillPricer(problem, self.types, rng, repeatable)
        # These are feasible, since a coalition that does a task owns that task's rarest skill.
        duals = problem.rarest_skill_duals()[self.types.representatives] / problem.float_scale
        super().__init__(pricer, duals.astype(float), _SMOOTHING, pool_size=6 * len(duals) + 600)
        self.add(sparse.eye_array(len(duals), format="csr", dtype=bool))

    def iterate(self, deadline: Deadline) -> bool:
        recent = self.incumbent.recent
        count = min(len(recent), _SOLUTIONS_PER_ITERATION) if not self.converged else 0
        self.add(*(self.types.columns_of(recent.pop()) for _ in range(count)))
        return super().iterate(deadline)

    def price(self, duals: Array, deadline: Deadline) -> PricingResult:
        priced = super().price(duals, deadline)
        unit = self.incumbent.problem.float_scale
        self.incumbent.update_upper_bound(integer_bound(self.bound.value, unit))
        return priced

    def can_be_priced(self, deadline: Deadline) -> bool:
        """Whether exact pricing ends in time, at duals like those that it will meet."""
        # Half way from the centre's bound to the incumbent's value, where the LP's value lies.
        scale = self.incumbent.value / self.incumbent.problem.float_scale / self.centre.value
        duals = self.centre.duals * (1 + scale) / 2
        while deadline.left():
            if self.price(duals, deadline).finished:
                return True
            duals = self.centre.duals  # pricing stopped at a column; try where there is none
        return False

    def labels_of(self, columns: sparse.csr_array, x: Array | None = None) -> Array:
        """The solution that has each column so many times, or once."""
        if x is not None:
            columns = columns[np.repeat(np.arange(len(x)), np.rint(x).astype(int))]
        coalitions, types = columns.nonzero()
        return self.types.labels_of(types, coalitions)
