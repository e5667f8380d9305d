"""A skill game's bounder: from its table if it is small, and else from the LP."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from csgtorch.games.subsets import TableTooLarge
from csgtorch.games.tabulators import by_task_weights
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.table.proof import (
    MAX_AGENTS_FOR_THE_DP_ALONE,
    prove_from_table,
    table_is_in_reach,
    turn_before_the_table,
)
from csgtorch.solvers.core.table.subset_dp import fits_subset_dp, solve_by_subset_dp
from csgtorch.solvers.core.table.tabulation import filled
from csgtorch.solvers.skill.enumeration import Enumeration
from csgtorch.solvers.skill.master import SkillMaster, suits_lp
from csgtorch.solvers.skill.packing import dive, solve_restricted_mip
from csgtorch.solvers.skill.pool import suits_branching
from csgtorch.solvers.skill.problem import SkillIncumbent

_DIVES = 8
# Past this size the subset DP takes up to a second, and column generation often far less.
_MAX_AGENTS_FOR_A_QUICK_DP, _SECONDS_BEFORE_THE_DP = 15, 0.2


@dataclass(frozen=True)
class Prover:
    """Unless it must be `exact`, it gives its thread back where a proof is out of reach."""

    exact: bool
    by_table: bool
    on_pool: Callable[[Enumeration], object]

    def __call__(self, incumbent: SkillIncumbent, deadline: Deadline, rng: Generator) -> None:
        problem, has_lp = incumbent.problem, suits_lp(incumbent.problem)
        by_table = self.by_table and problem.trivial_bound < 2**63
        by_table &= problem.n > MAX_AGENTS_FOR_THE_DP_ALONE and table_is_in_reach(
            problem.n, deadline
        )
        if by_table:
            if has_lp:
                self._by_lp(incumbent, turn_before_the_table(problem.n, deadline), rng, exact=True)
            with suppress(LimitReached, TableTooLarge):
                turn = deadline.share(0.8)
                fill = by_task_weights(problem, problem.weights.astype(np.int64))
                prove_from_table(incumbent, filled(fill, problem.n, turn, 1), turn)
        elif fits_subset_dp(problem.n, problem.m + problem.r, problem.trivial_bound):
            if problem.n > _MAX_AGENTS_FOR_A_QUICK_DP and has_lp:
                self._by_lp(incumbent, deadline.within(_SECONDS_BEFORE_THE_DP), rng, exact=True)
            if deadline.left():
                solve_by_subset_dp(incumbent, problem.m + problem.r, deadline)
        if deadline.left() and has_lp:
            self._by_lp(incumbent, deadline, rng, self.exact)

    def _by_lp(
        self, incumbent: SkillIncumbent, deadline: Deadline, rng: Generator, exact: bool
    ) -> None:
        """The LP bound, and then reduced-cost enumeration."""
        master, seconds = SkillMaster(incumbent, rng), deadline.left()
        if not exact and not master.can_be_priced(deadline.share(1 / 12, min_seconds=0.3)):
            return
        master.run(deadline if exact else deadline.within(0.8 * seconds))
        if not master.converged:
            solve_restricted_mip(master, deadline.within(max(seconds / 10, 0.2)))
            master.run(deadline)
        if not master.converged:
            return
        enumeration, small = Enumeration(master), suits_branching(master.types.counts)
        lp_seconds = seconds - deadline.left()
        if small:
            with suppress(LimitReached):
                enumeration.fill_pool(deadline.share(0.3))
        # A dual-degenerate LP can tie more columns than a pool holds, even in a small game.
        if not len(enumeration.pool.slacks):
            diving = deadline.share(0.25).within(10 * lp_seconds)  # a dive costs about one LP
            for _ in range(_DIVES):
                dive(master, diving)
            solve_restricted_mip(master, deadline.within(max(seconds / 10, 0.2)))
        if not small:
            with suppress(LimitReached):
                enumeration.fill_pool(deadline.share(0.1))
        if len(enumeration.pool.slacks):
            self.on_pool(enumeration)
        with suppress(LimitReached):
            enumeration.close_gap(deadline)
