"""The exact methods, in the order in which they are tried on one problem."""

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import equal_rows, tasks_done
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.diving import dive
from csgtorch.solvers.skill.packing import close_gap, recombine
from csgtorch.solvers.skill.problem import Problem
from csgtorch.solvers.skill.relaxation import Relaxation
from csgtorch.solvers.skill.standing import Standing
from csgtorch.solvers.subsets import all_subsets, best_packing, fits_subsets

# Past these, one LP or one pricing can outlast the time limit.
_MAX_TYPES = 3000
_MAX_NEEDS = 30_000
_MAX_OWNED = 200_000
_DIVES, _MAX_AGENTS_WITHOUT_DIVES = 8, 40
# The subset table takes up to a second, and columns often far less.
_MAX_AGENTS_FOR_A_QUICK_TABLE, _SECONDS_BEFORE_THE_TABLE = 15, 0.2


def suits_lp(problem: Problem) -> bool:
    if problem.needs.nnz > _MAX_NEEDS:
        return False
    firsts = equal_rows(problem.owns)[1]
    return len(firsts) <= _MAX_TYPES and problem.owns[firsts].nnz <= _MAX_OWNED


def prove(
    standing: Standing, deadline: Deadline, persist: bool, random: np.random.Generator
) -> None:
    """Unless it must `persist`, it gives its thread back where a proof is out of reach."""
    deadline = deadline.unless(standing.settled)
    if is_small(standing.problem):
        if standing.n > _MAX_AGENTS_FOR_A_QUICK_TABLE and suits_lp(standing.problem):
            prove_by_columns(standing, deadline.within(_SECONDS_BEFORE_THE_TABLE), True, random)
        solve_by_subsets(standing, deadline)
    elif suits_lp(standing.problem):
        prove_by_columns(standing, deadline, persist, random)


def prove_by_columns(
    standing: Standing, deadline: Deadline, persist: bool, random: np.random.Generator
) -> None:
    relaxation, seconds = Relaxation(standing, random), deadline.left()
    if not persist and not relaxation.can_be_priced(deadline.within(max(seconds / 12, 0.3))):
        return
    relaxation.improve(deadline if persist else deadline.within(0.8 * seconds))
    if relaxation.converged:  # a dive costs about as much as the LP did
        diving = deadline.within(min(10 * (seconds - deadline.left()), deadline.left() / 4))
        for _ in range(_DIVES if standing.n > _MAX_AGENTS_WITHOUT_DIVES else 0):
            dive(relaxation, diving)
    recombine(relaxation, deadline.within(max(seconds / 10, 0.2)))
    relaxation.improve(deadline)
    if relaxation.converged and close_gap(relaxation, deadline) and not is_small(standing.problem):
        standing.settled.set()  # if a gap is left, the weights are finer than HiGHS can tell


def is_small(problem: Problem) -> bool:
    return fits_subsets(problem.n, problem.m + problem.r, problem.quick_bound)


def solve_by_subsets(standing: Standing, deadline: Deadline) -> None:
    if not deadline.left():
        return
    problem = standing.problem
    held = sparse.csr_array(all_subsets(problem.n)) @ problem.owns
    weights: Array = problem.weights.astype(np.int64 if problem.quick_bound < 2**63 else object)
    values = np.concatenate([weights @ done for done in tasks_done(held, problem.needs)])
    if packed := best_packing(values, problem.max_size, deadline):
        standing.offer(packed[0])
        standing.lower_bound_to(packed[1])
