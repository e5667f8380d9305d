"""The plug-ins that solve a skill game: annealing, beside the LP and exact methods."""

import threading
from contextlib import suppress
from functools import cache, partial

import numpy as np
from numpy.random import Generator

from csgtorch.compiling import announcing_compilation
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.subsets import MAX_TABLE_AGENTS, TableTooLarge
from csgtorch.games.tabulators import by_task_weights
from csgtorch.solvers.core.clock import NEVER, Deadline, LimitReached
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table.proof import (
    MAX_AGENTS_FOR_THE_DP_ALONE,
    prove_from_table,
    table_is_in_reach,
    turn_before_the_table,
    warm_up_pricing,
)
from csgtorch.solvers.core.table.subset_dp import fits_subset_dp, solve_by_subset_dp
from csgtorch.solvers.core.table.tabulation import filled, tabulate
from csgtorch.solvers.skill.annealing_run import Annealer, Schedule
from csgtorch.solvers.skill.block_search import BlockSearch, block_count
from csgtorch.solvers.skill.compiled.annealing import anneal
from csgtorch.solvers.skill.compiled.greedy import teams_for_all_tasks, teams_for_single_tasks
from csgtorch.solvers.skill.compiled.pricing_tree import explore
from csgtorch.solvers.skill.diving import dive
from csgtorch.solvers.skill.local_search import LocalSearch
from csgtorch.solvers.skill.master import SkillMaster, suits_lp
from csgtorch.solvers.skill.model import SkillModel
from csgtorch.solvers.skill.packing import close_gap, solve_restricted_mip
from csgtorch.solvers.skill.presolve import presolve
from csgtorch.solvers.skill.problem import SkillIncumbent

LARGEST_KERNELS = [anneal, explore]

_DIVES, _MAX_AGENTS_WITHOUT_DIVES = 8, 40
# Past this size the subset DP takes up to a second, and column generation often far less.
_MAX_AGENTS_FOR_A_QUICK_DP, _SECONDS_BEFORE_THE_DP = 15, 0.2


def plugins(request: Request) -> Plugins:
    # Pricing is compiled only for a small game, so a large game's small components go without.
    by_table = request.game.n <= MAX_TABLE_AGENTS
    bounder = partial(prove, exact=request.exact, by_table=by_table)
    compile_all = partial(_warm_up_for, request.game.n)
    return Plugins(SkillModel, [], [_Annealing(request.threads)], [bounder], compile_all)


def prove(
    incumbent: SkillIncumbent, deadline: Deadline, rng: Generator, exact: bool, by_table: bool
) -> None:
    """Unless it must be `exact`, it gives its thread back where a proof is out of reach."""
    problem = incumbent.problem
    by_table = by_table and problem.trivial_bound < 2**63 and table_is_in_reach(problem.n, deadline)
    if by_table and problem.n > MAX_AGENTS_FOR_THE_DP_ALONE:
        _prove_from_table(incumbent, deadline, rng)
    elif fits_subset_dp(problem.n, problem.m + problem.r, problem.trivial_bound):
        if problem.n > _MAX_AGENTS_FOR_A_QUICK_DP and suits_lp(problem):
            prove_by_lp(incumbent, deadline.within(_SECONDS_BEFORE_THE_DP), rng, exact=True)
        if deadline.left():
            solve_by_subset_dp(incumbent, problem.m + problem.r, deadline)
    if deadline.left() and suits_lp(problem):
        incumbent.within_tolerance = prove_by_lp(incumbent, deadline, rng, exact)


def _prove_from_table(incumbent: SkillIncumbent, deadline: Deadline, rng: Generator) -> None:
    problem = incumbent.problem
    if suits_lp(problem):
        prove_by_lp(incumbent, turn_before_the_table(problem.n, deadline), rng, exact=True)
    with suppress(LimitReached, TableTooLarge):
        turn = deadline.share(0.8)
        fill = by_task_weights(problem, problem.weights.astype(np.int64))
        prove_from_table(incumbent, filled(fill, problem.n, turn, 1), turn)


def prove_by_lp(incumbent: SkillIncumbent, deadline: Deadline, rng: Generator, exact: bool) -> bool:
    """The LP bound, primal heuristics on its columns, and then reduced-cost enumeration.

    Returns whether that finished. A gap that is left then is finer than HiGHS can tell.
    """
    master, seconds = SkillMaster(incumbent, rng), deadline.left()
    if not exact and not master.can_be_priced(deadline.share(1 / 12, min_seconds=0.3)):
        return False
    master.run(deadline if exact else deadline.within(0.8 * seconds))
    if master.converged and incumbent.n > _MAX_AGENTS_WITHOUT_DIVES:
        # A dive costs about as much as the LP did.
        diving = deadline.share(0.25).within(10 * (seconds - deadline.left()))
        for _ in range(_DIVES):
            dive(master, diving)
    solve_restricted_mip(master, deadline.within(max(seconds / 10, 0.2)))
    master.run(deadline)
    return master.converged and close_gap(master, deadline)


class _Annealing:
    """A heuristic that keeps one search for each component, which all threads share."""

    def __init__(self, threads: int) -> None:
        self.threads, self.lock = max(threads, 2), threading.Lock()
        self.searches: dict[SkillIncumbent, LocalSearch | BlockSearch] = {}

    def __call__(self, incumbent: SkillIncumbent, deadline: Deadline, rng: Generator) -> None:
        with self.lock:
            if incumbent not in self.searches and block_count(incumbent) > 1:
                self.searches[incumbent] = BlockSearch(incumbent, self.threads)
            elif incumbent not in self.searches:
                self.searches[incumbent] = LocalSearch(incumbent, rng)
        self.searches[incumbent].step(deadline, rng)


def _warm_up_for(n: int) -> None:
    warm_up()
    with announcing_compilation("the solver's table"):
        warm_up_pricing(n)


@cache
def warm_up() -> None:
    """Calls every compiled loop once, on three agents of whom any two make a team."""
    game, rng = SkillGame(1 - np.eye(3), np.ones((1, 3))), np.random.default_rng(0)
    with announcing_compilation("the solver"):
        problem = presolve(game, 2)[0]
        teams_for_single_tasks(problem.arrays)
        incumbent = problem.incumbent(teams_for_all_tasks(problem.arrays))
        Annealer(problem, rng).run(
            incumbent.labels, Schedule(1, 1, 1, 0, 1, 1), 0, Deadline(0), rng
        )
        SkillMaster(incumbent, rng).run(NEVER)
        solve_by_subset_dp(incumbent, 0, NEVER)
        tabulate(game, NEVER)
