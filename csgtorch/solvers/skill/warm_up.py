"""Gets compilation out of the way, so that no time limit includes it."""

from functools import cache

import numpy as np

from csgtorch.compiling import announcing_compilation
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.skill.annealing_run import Annealer, Schedule
from csgtorch.solvers.skill.compiled.annealing import anneal
from csgtorch.solvers.skill.compiled.greedy import teams_for_all_tasks, teams_for_single_tasks
from csgtorch.solvers.skill.compiled.pricing_tree import explore
from csgtorch.solvers.skill.proving import solve_by_subsets
from csgtorch.solvers.skill.reduction import reduced, whole_problem
from csgtorch.solvers.skill.relaxation import Relaxation
from csgtorch.solvers.skill.standing import Standing

LARGEST_KERNELS = [anneal, explore]


@cache
def warm_up() -> None:
    """Calls every compiled loop once, on three agents of whom any two make a team."""
    game, random = SkillGame(1 - np.eye(3), np.ones((1, 3))), np.random.default_rng(0)
    never = Deadline.after(np.inf)
    with announcing_compilation("the solver"):
        problem = reduced(whole_problem(game, 2)[0])
        teams_for_single_tasks(problem.tables)
        standing = Standing.of(problem, teams_for_all_tasks(problem.tables))
        schedule = Schedule(1, 1, 1, 0, 1, 1)
        Annealer(problem, random).run(standing.team, schedule, 0, Deadline.after(1e9), random)
        Relaxation(standing, random).improve(never)
        solve_by_subsets(standing, never)
