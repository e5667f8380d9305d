"""A skill game's pricing problem: the coalition whose value most exceeds its members' duals."""

import math
import time

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.agent_types import AgentTypes
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.column_generation import Pricer, PricingResult
from csgtorch.solvers.core.csr import CSR, Array, entries, from_rows, signed
from csgtorch.solvers.core.highs import TOLERANCE, LinearProgram
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.rng import new_stream, randint, uniform
from csgtorch.solvers.skill.compiled.partition import GameArrays, Partition, exchange, set_credit
from csgtorch.solvers.skill.compiled.pricing_tree import DEPTH, FOUND, Tree, explore, tree_cells
from csgtorch.solvers.skill.problem import SkillProblem

_MAX_TREE_CELLS = 2 * 10**7
_FIRST_SLICE_SECONDS = 0.1
_HEURISTIC_TRIES = 3


def coverage_constraints(owns: sparse.csr_array, needs: sparse.csr_array) -> sparse.csr_array:
    """A with A z ≤ 0, over agents, skills held and tasks done.

    A task is done only if each of its skills is held, and a skill only if some member owns it. The
    first rows are in the order of `GameArrays.users`.
    """
    skill, task = sparse.csr_array(needs.T).tocoo().coords
    tasks, skills = (sparse.eye_array(size, format="csr") for size in needs.shape)
    blocks = [[None, -skills[skill], tasks[task]], [-owns.T.astype(float), skills, None]]
    return sparse.block_array(blocks, format="csr")


class SkillPricer(Pricer):
    """Prices by local search, then branch and bound or a MIP, over one agent of each type."""

    def __init__(
        self, whole: SkillProblem, types: AgentTypes, rng: Generator, repeatable: bool = False
    ) -> None:
        self.problem = problem = whole.restricted(types.representatives)
        self.rhs = types.counts
        # A coalition with a value has a member, and does a task.
        self.max_coalitions = min(whole.n, int(whole.max_uses.sum()))
        self.arrays, self.stream, self.repeatable = problem.arrays, new_stream(rng), repeatable
        # The MIP: the coverage constraints, and last, the size cap.
        self.costs = np.append(np.zeros(problem.r), problem.float_weights)
        is_agent = np.arange(problem.n + len(self.costs)) < problem.n
        self.matrix = sparse.vstack(
            [coverage_constraints(problem.owns, problem.needs), is_agent[None]]
        )
        self.mip_rhs = np.append(np.zeros(self.matrix.shape[0] - 1), problem.max_size)
        upper = np.append(np.full(problem.n + problem.r, np.inf), np.ones(problem.m))
        self.relaxation = LinearProgram(0 * is_agent, self.matrix, self.mip_rhs, upper, repeatable)
        self.has_tree = self.tree_first = tree_cells(self.arrays) <= _MAX_TREE_CELLS
        self.time_slice = math.inf if repeatable else _FIRST_SLICE_SECONDS

    def values(self, columns: sparse.csr_array) -> Array:
        return self.problem.float_values(columns)

    def heuristic(
        self, duals: Array, seeds: sparse.csr_array, deadline: Deadline
    ) -> sparse.csr_array:
        """Drops members from each seed and adds others greedily. The best columns come first."""
        problem, n = self.problem, self.problem.n
        seeds = seeds[: 2 * 10**7 // problem.owns.nnz // 8 + 1]
        found = np.full((seeds.shape[0], min(n, problem.r, problem.max_size) + 1), n, np.int32)
        reduced_costs, scratch = np.zeros(len(found)), np.zeros(problem.r)
        for _ in range(_HEURISTIC_TRIES):
            state = Partition.of(self.arrays, np.full(n, UNASSIGNED), 1)
            improve_columns(
                self.arrays, state, duals, CSR.of(seeds), self.stream, scratch, found, reduced_costs
            )
            if (count := np.count_nonzero(reduced_costs > TOLERANCE)) or not deadline.left():
                break
        found = found[np.argsort(-reduced_costs)[: min(count, max(20, n // 2))]]
        members = np.logical_and.accumulate(found < n, axis=1)
        return from_rows(np.append(0, members.sum(axis=1).cumsum()), found[members], n)

    def exact(self, duals: Array, deadline: Deadline) -> PricingResult:
        """Branch and bound is quicker where coalitions are small, and HiGHS where they are large.

        They alternate in ever longer time slices, and the one that finishes goes first next time.
        """
        priced = PricingResult(self.no_columns())
        tree = self._tree(duals, TOLERANCE, 4096, deadline)
        time_slice, by_tree = self.time_slice, self.tree_first
        while deadline.left() and not priced.finished and not priced.columns.shape[0]:
            started = time.perf_counter()
            if by_tree and tree is not None:
                finished = self._explore(tree, True, deadline.within(time_slice))
                # The threshold has risen to the greatest reduced cost that the tree met.
                bound = tree.threshold[0] if finished else priced.max_reduced_cost
                priced = PricingResult(self._found(tree), bound, finished)
            else:
                priced = self.solve_pricing_mip(
                    duals, self.costs, self.matrix, self.mip_rhs, deadline.within(time_slice)
                )
            if priced.finished:
                self.tree_first = by_tree
                self.time_slice = max(self.time_slice, 3 * (time.perf_counter() - started))
            time_slice, by_tree = time_slice * 1.5, not by_tree
        return priced

    def enumerate(
        self, duals: Array, min_reduced_cost: float, capacity: int, deadline: Deadline
    ) -> sparse.csr_array | None:
        """Every minimal coalition with such a reduced cost; None if time or capacity ran out."""
        tree = self._tree(duals, min_reduced_cost, capacity, deadline)
        return self._found(tree) if tree and self._explore(tree, False, deadline) else None

    def _tree(
        self, duals: Array, threshold: float, capacity: int, deadline: Deadline
    ) -> Tree | None:
        """A tree that prunes by the Lagrangian relaxation of "a task needs each of its skills".

        The multipliers are those rows' duals in the pricing MIP's LP relaxation, scaled down until
        no task's sum passes its weight and no agent's its dual.
        """
        self.relaxation.set_costs(np.append(-duals, self.costs))
        if not self.has_tree or (solved := self.relaxation.solve(deadline)) is None:
            return None
        problem, tasks, owners = self.problem, self.arrays.users.indices, self.arrays.owners
        skills = np.repeat(np.arange(problem.r), np.diff(self.arrays.users.indptr))
        multipliers, cap_dual = solved.duals[: len(tasks)], float(solved.duals[-1])
        per_task = np.bincount(tasks, multipliers, problem.m)
        multipliers *= (problem.float_weights / np.maximum(per_task, problem.float_weights))[tasks]
        per_agent = problem.owns @ np.bincount(skills, multipliers, problem.r)
        scales = np.minimum(1, (duals + cap_dual) / np.maximum(per_agent, 1e-300))
        multipliers *= np.minimum.reduceat(scales[owners.indices], owners.indptr[:-1])[skills]
        return Tree.of(self.arrays, duals, multipliers, cap_dual, threshold, capacity)

    def _explore(self, tree: Tree, best_only: bool, deadline: Deadline) -> bool:
        nodes = max(1, 3 * 10**6 // (self.problem.owns.nnz + self.problem.needs.nnz))
        while tree.counters[DEPTH] >= 0:
            if not deadline.left() or not explore(self.arrays, tree, nodes, best_only):
                return False
        return True

    def _found(self, tree: Tree) -> sparse.csr_array:
        ends = tree.found_ends[: tree.counters[FOUND] + 1].copy()
        return from_rows(ends, tree.found_members[: ends[-1]].copy(), self.problem.n)


@phase
def _swap(game: GameArrays, state: Partition, leaving: int, joining: int) -> tuple[float, float]:
    return exchange(game, state, 0, leaving, joining)


@inlined
def _best_addition(
    game: GameArrays, state: Partition, duals: Array, gain_bounds: Array, tabu: int
) -> int:
    """The agent whose gain, with partial credit, most exceeds its dual; or n for none."""
    n, held, lacking = len(duals), state.held[0], state.lacking[0]
    for skill in range(len(gain_bounds)):  # an agent seldom gains more than the sum of these
        gain_bounds[skill] = 0.0
        if held[skill] == 0:
            for task in entries(game.users, skill):
                gain_bounds[skill] += game.weights[task] / lacking[task] * min(lacking[task], 2)
    best, best_reduced_cost = n, 0.0
    for agent in range(n):
        estimate = -duals[agent]
        for skill in entries(game.owned, agent):
            estimate += gain_bounds[skill]
        if estimate > best_reduced_cost and agent != tabu:
            reduced_cost = _swap(game, state, n, agent)[1] - duals[agent]
            _swap(game, state, agent, n)
            if reduced_cost > best_reduced_cost:
                best, best_reduced_cost = agent, reduced_cost
    return best


@kernel
def improve_columns(
    game: GameArrays,
    state: Partition,
    duals: Array,
    seeds: CSR,
    stream: Array,
    gain_bounds: Array,
    found: Array,
    reduced_costs: Array,
) -> None:
    """From each seed, drops a member or two and adds others greedily. `state` has one empty team.

    Row i of `found` becomes the members, ended by n, and `reduced_costs[i]` theirs.
    """
    n, max_size = len(duals), min(game.max_size, found.shape[1] - 1)
    for seed in range(len(found)):
        set_credit(game, state, 0.7 * uniform(stream))
        members, size, reduced_cost, tabu = found[seed], 0, 0.0, n
        for member in entries(seeds, seed):
            if size < max_size:
                members[size] = member
                reduced_cost += _swap(game, state, n, signed(member))[0] - duals[member]
                size += 1
        for _ in range(min(size, randint(stream, 3 + size // 8))):
            at, size = randint(stream, size), size - 1
            tabu, members[at] = members[at], members[size]
            reduced_cost += _swap(game, state, tabu, n)[0] + duals[tabu]
        while size < max_size:
            added = _best_addition(game, state, duals, gain_bounds, tabu)
            if added == n:
                break
            members[size] = added
            reduced_cost += _swap(game, state, n, added)[0] - duals[added]
            size += 1
        for at in range(size - 1, -1, -1):
            agent = signed(members[at])
            gain = _swap(game, state, agent, n)[0] + duals[agent]
            if gain >= 0:
                size, reduced_cost = size - 1, reduced_cost + gain
                members[at] = members[size]
            else:
                _swap(game, state, n, agent)
        for at in range(size):
            _swap(game, state, signed(members[at]), n)
        members[size], reduced_costs[seed] = n, reduced_cost
