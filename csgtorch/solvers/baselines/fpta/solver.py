"""Tries candidates by falling value. The first that can be coloured is optimal."""

from csgtorch.solvers.baselines.fpta.candidates import Candidates
from csgtorch.solvers.baselines.fpta.colouring import Colouring
from csgtorch.solvers.baselines.fpta.decomposition import decomposition, walk_of
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.skill.problem import SkillIncumbent


def fpta(incumbent: SkillIncumbent, deadline: Deadline) -> None:
    problem = incumbent.problem
    colouring = Colouring(problem, walk_of(decomposition(problem, deadline)), deadline)
    for value, candidate in Candidates(problem, deadline).by_falling_value():
        incumbent.update_upper_bound(value)
        if (labels := colouring.labels([one.skills for one in candidate])) is not None:
            incumbent.offer(labels, value)
            return
