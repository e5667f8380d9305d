"""The plug-ins that solve a skill game: annealing, beside the LP and exact methods."""

import threading
import time
from functools import cache, partial

import numpy as np
from numpy.random import Generator

from csgtorch.games.skill_game import SkillGame
from csgtorch.games.subsets import MAX_TABLE_AGENTS
from csgtorch.runtime.compiling import announcing_compilation
from csgtorch.solvers.core.clock import NEVER, Deadline
from csgtorch.solvers.core.portfolio import Plugins
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.table.proof import (
    warm_up_pricing,
)
from csgtorch.solvers.core.table.subset_dp import solve_by_subset_dp
from csgtorch.solvers.core.table.tabulation import tabulate
from csgtorch.solvers.skill.annealing_run import Annealer, Schedule
from csgtorch.solvers.skill.block_search import BlockSearch, block_count
from csgtorch.solvers.skill.compiled.annealing import anneal
from csgtorch.solvers.skill.compiled.branching import branch
from csgtorch.solvers.skill.compiled.greedy import teams_for_all_tasks, teams_for_single_tasks
from csgtorch.solvers.skill.compiled.pricing_tree import explore
from csgtorch.solvers.skill.enumeration import Enumeration, PoolNeighbourhoods
from csgtorch.solvers.skill.local_search import LocalSearch
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.model import SkillModel
from csgtorch.solvers.skill.pool import PoolSearch
from csgtorch.solvers.skill.presolve import presolve
from csgtorch.solvers.skill.problem import SkillIncumbent
from csgtorch.solvers.skill.proof import Prover

LARGEST_KERNELS = [anneal, explore, branch]

_POOL_SECONDS_PER_SECOND = 3  # of annealing


def plugins(request: Request) -> Plugins:
    search = _Search(request.threads)
    # Pricing is compiled only for a small game, so a large game's small components go without.
    prover = Prover(request.exact, request.game.n <= MAX_TABLE_AGENTS, search.add_pool)
    return Plugins(SkillModel, [], [search], [prover], partial(_warm_up_for, request.game.n))


class _Search:
    """A heuristic that keeps its state for each component, which all threads share.

    It anneals, and once the bounder has a pool of columns, it also recombines those.
    """

    def __init__(self, threads: int) -> None:
        self.threads, self.lock = max(threads, 2), threading.Lock()
        self.annealers: dict[SkillIncumbent, LocalSearch | BlockSearch] = {}
        self.pools: dict[SkillIncumbent, PoolNeighbourhoods] = {}

    def add_pool(self, enumeration: Enumeration) -> None:
        self.pools[enumeration.incumbent] = PoolNeighbourhoods(enumeration)

    def __call__(self, incumbent: SkillIncumbent, deadline: Deadline, rng: Generator) -> None:
        with self.lock:
            if incumbent not in self.annealers and block_count(incumbent) > 1:
                self.annealers[incumbent] = BlockSearch(incumbent, self.threads)
            elif incumbent not in self.annealers:
                self.annealers[incumbent] = LocalSearch(incumbent, rng)
        started = time.perf_counter()
        self.annealers[incumbent].step(deadline, rng)
        if pool := self.pools.get(incumbent):
            turn = deadline.within(_POOL_SECONDS_PER_SECOND * (time.perf_counter() - started))
            while turn.left():
                pool.step(deadline, rng)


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
        (master := SkillMaster(incumbent, rng)).run(NEVER)
        search = PoolSearch(Enumeration(master).pool, master.types.counts)
        list(search.packings(lambda: -1.0, NEVER))
        solve_by_subset_dp(incumbent, 0, NEVER)
        tabulate(game, NEVER)
