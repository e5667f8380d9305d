"""One thread anneals, while another bounds the weight and then the head count."""

from functools import cache, partial
from typing import cast

import numpy as np
from numpy.random import Generator

from csgtorch.compiling import announcing_compilation
from csgtorch.games.assignment import FREE
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.assignment.lagrangian import LagrangianRelaxation
from csgtorch.solvers.assignment.mip import AssignmentMIP, mip_entries
from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.assignment.search import Search
from csgtorch.solvers.core.clock import NEVER, Deadline, growing_runs
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request

_QUICK_MIP_SECONDS, _MAX_TASK_CHOICE_SECONDS = 1, 60
# HiGHS needs about a second for each so many entries before it has anything to add.
_ENTRIES_A_SECOND, _MAX_ENTRIES = 10_000, 1_000_000
_FIRST_SOLUTION_SECONDS, _FIRST_RUN_SECONDS = 0.3, 0.03

AssignmentIncumbent = Incumbent[AssignmentProblem]


def assignment_plugins(kept: Array, min_sizes: Array) -> Plugins:
    """`kept` is each agent's fixed task or `FREE`, and `min_sizes` each task's head count."""
    return Plugins(partial(_started, kept, min_sizes), [], [_anneal], [_prove], _warm_up)


def _started(kept: Array, min_sizes: Array, request: Request) -> AssignmentProblem:
    """With a greedy solution, even if the time limit is 0."""
    problem = AssignmentProblem(cast(SkillGame, request.game), kept, min_sizes, request.max_size)
    if problem.m:
        search = Search(problem, np.random.default_rng(request.seed))
        search.greedy(Deadline.after(_FIRST_SOLUTION_SECONDS))
    return problem


def _anneal(incumbent: AssignmentIncumbent, deadline: Deadline, rng: Generator) -> None:
    search = Search(incumbent.problem, rng)
    if not incumbent.problem.greedy_finished:
        search.greedy(deadline)
    for run in growing_runs(deadline, _FIRST_RUN_SECONDS):
        search.anneal(run)


def _prove(incumbent: AssignmentIncumbent, deadline: Deadline, rng: Generator) -> None:
    problem = incumbent.problem
    relaxation, search = LagrangianRelaxation(problem), Search(problem, rng)
    relaxation.bound_team_sizes(deadline.share(0.25))
    relaxation.count_people()
    mip, entries = cache(lambda: AssignmentMIP(problem, relaxation.sizes)), mip_entries(problem)

    def fits(turn: Deadline) -> bool:
        return entries <= min(_MAX_ENTRIES, _ENTRIES_A_SECOND * turn.left())

    for_weight = deadline.until(problem.weight_is_closed)
    # A small MIP often closes at once, and the relaxation would only keep it waiting.
    if fits(quick := for_weight.share(1 / 8).within(_QUICK_MIP_SECONDS)):
        mip().maximise_weight(quick)
    if for_weight.left():
        relaxation.solve_skill_lp(for_weight.share(0.25))
        by_skills = problem.weight_bound
        relaxation.bound_weight(for_weight.share(0.4))
        if problem.weight_bound == by_skills and for_weight.left():  # only counts of skills bind
            chosen = relaxation.choose_tasks(for_weight.share(0.6).within(_MAX_TASK_CHOICE_SECONDS))
            search.greedy(for_weight, first=chosen)
        relaxation.dive(for_weight.share(0.6))
    if fits(for_weight):
        mip().maximise_weight(for_weight)
    while left := for_weight.left():
        relaxation.count_people()
        search.anneal(for_weight.share(0.5 if left > 1 else 1))
    relaxation.count_people()
    if fits(quick := deadline.share(1 / 8).within(_QUICK_MIP_SECONDS)):
        mip().minimise_people(quick)
    relaxation.bound_people(deadline.share(0.6))
    if fits(deadline):
        mip().minimise_people(deadline)


@cache
def _warm_up() -> None:
    """Calls every compiled loop once."""
    request = Request(SkillGame(1 - np.eye(3), np.ones((2, 3))))
    with announcing_compilation("assign"):
        problem = _started(np.full(3, FREE), np.ones(2, np.int64), request)
        Search(problem, np.random.default_rng(0)).anneal(Deadline.after(0))
        LagrangianRelaxation(problem).bound_team_sizes(NEVER)
