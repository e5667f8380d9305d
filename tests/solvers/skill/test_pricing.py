"""A skill game's pricing and the bounds from it, against a plain count."""

import numpy as np
import pytest
from scipy import sparse

from csgtorch.solvers.core.agent_types import AgentTypes
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.table.subset_dp import solve_by_subset_dp
from csgtorch.solvers.skill import enumeration
from csgtorch.solvers.skill.master import SkillMaster
from csgtorch.solvers.skill.presolve import presolve
from csgtorch.solvers.skill.pricing import SkillPricer
from tests.kinds import loosely_bounded_game
from tests.solvers.helpers import all_subsets, keep_no_solution


def problem_and_values(seed, cap):
    """With each subset's value, by bit mask."""
    problem = presolve(loosely_bounded_game("skill", seed), cap)[0]
    return problem, problem.float_values(sparse.csr_array(all_subsets(problem.n)))


@pytest.mark.parametrize("cap", [None, 2, 3])
def test_the_pricing_tree_meets_every_coalition_that_passes(cap, rng):
    met = 0
    for seed in range(8):
        problem = problem_and_values(seed, cap)[0]
        pricer = SkillPricer(problem, AgentTypes(problem.owns), rng)
        members, bits = all_subsets(pricer.problem.n), 1 << np.arange(pricer.problem.n)
        values = pricer.values(sparse.csr_array(members))
        duals = rng.random(len(bits)) * values.max() / 5
        without_one = values[np.arange(len(values))[:, None] ^ bits]
        fit = ((without_one < values[:, None]) | ~members).all(axis=1)
        fit &= (members.sum(axis=1) <= problem.max_size) & (values > 0)
        reduced_costs = values - members @ duals
        low = np.quantile(reduced_costs[fit], 0.7) - 1e-3
        found = pricer.enumerate(duals, low, 10_000, NEVER)
        assert sorted(found @ bits) == np.flatnonzero(fit & (reduced_costs >= low)).tolist()
        met += found.shape[0]
    assert met > 20


def test_closing_the_gap_by_a_mip_never_rules_out_the_optimum(rng, monkeypatch):
    """It is told of a value just short of the optimum, and keeps none that is better."""
    keep_no_solution(monkeypatch)
    monkeypatch.setattr(enumeration, "suits_branching", lambda counts: False)
    for seed in 24, 38, 58, 68, 83, 84, 107, 111, 129, 189:  # few games leave the LP a gap
        problem = problem_and_values(seed, None)[0]
        exact, incumbent = (problem.incumbent(np.full(problem.n, UNASSIGNED)) for _ in range(2))
        solve_by_subset_dp(exact, 0, NEVER)
        master = SkillMaster(incumbent, rng)
        master.run(NEVER)
        assert incumbent.upper_bound > exact.upper_bound
        incumbent.value = exact.upper_bound - 1
        enumeration.Enumeration(master).close_gap(NEVER)
        assert incumbent.upper_bound == exact.upper_bound
