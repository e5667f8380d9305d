"""Exact values by inclusion and exclusion over skills."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import equal_rows
from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.payoff_division.power_indices.exact import ExactValues, limbs
from csgtorch.payoff_division.power_indices.terms import MAX_SKILLS, Rates, Terms, add_subsets
from csgtorch.solvers.core.agent_types import AgentTypes
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.skill.problem import SkillProblem

_CELLS_AT_ONCE = 2**21
_MAX_SKILLS_REMEMBERED = 2


class Owners(AgentTypes):
    """The types that own each skill."""

    def __init__(self, owns: sparse.csr_array) -> None:
        super().__init__(owns)
        self._by_skill, self._masks = self.owns.tocsc(), dict[int, int]()

    def of(self, skill: int) -> Array:
        return self._by_skill.indices[slice(*self._by_skill.indptr[skill : skill + 2])]

    def mask(self, skill: int) -> int:
        if skill not in self._masks:
            bits = np.zeros(len(self.counts), bool)
            bits[self.of(skill)] = True
            self._masks[skill] = int.from_bytes(np.packbits(bits, bitorder="little"), "little")
        return self._masks[skill]


def skills_of(problem: SkillProblem, task: int) -> list[int]:
    return problem.needs.indices[slice(*problem.needs.indptr[task : task + 2])].tolist()


def values_by_task(
    problem: SkillProblem, unit: Fraction, deadline: Deadline
) -> tuple[ExactValues, Array]:
    """The values from every task that is within reach, the shortest first; and the other tasks."""
    owners, lengths = Owners(problem.owns), np.diff(problem.needs.indptr)
    involved = problem.needs @ np.bincount(problem.owns.indices, minlength=problem.r)
    rates = Rates(min(problem.n, int(involved.max())), int(lengths.max()))
    totals, left = np.zeros((2, len(owners.counts)), object), np.ones(problem.m, bool)
    remembered: dict[tuple[int, ...], Terms] = {}

    def terms_of(skills: tuple[int, ...]) -> Terms:
        if (terms := remembered.get(skills)) is None:
            signs = 1 - 2 * (np.bitwise_count(np.arange(2 ** len(skills))) & 1).astype(np.int64)
            terms = Terms([owners.of(skill) for skill in skills], owners.counts, signs, deadline)
        if len(skills) <= _MAX_SKILLS_REMEMBERED:
            remembered[skills] = terms
        return terms

    for task in np.argsort(lengths, kind="stable"):
        if not deadline.left():
            break
        with suppress(LimitReached):
            groups = _independent_groups(skills_of(problem, task), owners, deadline)
            factors = [terms_of(group) for group in groups]
            for factor, gains in zip(factors, _gains(factors, rates, deadline), strict=True):
                totals[:, factor.types] += gains * problem.weights[task]
            left[task] = False
    numerators = np.maximum(totals * unit.numerator, 0)[:, owners.of_agent]
    shapley, banzhaf = (scale * unit.denominator for scale in rates.scales)
    return ExactValues(numerators, (shapley, banzhaf), rates.rounded), np.flatnonzero(left)


def non_dummies(problem: SkillProblem, deadline: Deadline) -> tuple[Array, bool]:
    """The agents proven to be no dummies, and whether all the others are proven dummies.

    They own a skill that some task needs and that no other of its skills implies: such an agent
    completes that task for all who lack the skill.
    """
    owners, decisive = Owners(problem.owns), np.zeros(problem.r, bool)
    for task in range(problem.m):
        if decisive.all():
            break
        skills = skills_of(problem, task)
        for skill in np.array(skills)[~decisive[skills]].tolist():
            if not deadline.left():
                return problem.agents[problem.owns @ decisive], False
            own, others = owners.mask(skill), map(owners.mask, skills)
            decisive[skill] = not any(own | other == own != other for other in others)
    return problem.agents[problem.owns @ decisive], True


def _independent_groups(
    skills: Sequence[int], owners: Owners, deadline: Deadline
) -> list[tuple[int, ...]]:
    """Groups of skills with no owner in common, so that their chances multiply."""
    groups: dict[int, tuple[int, ...]] = {}
    everyone = 0
    for skill in skills:
        mask, group = owners.mask(skill), [skill]
        if mask & everyone:
            deadline.check()
            for other in [other for other in groups if other & mask]:
                mask |= other
                group += groups.pop(other)
        if len(group) > MAX_SKILLS:
            raise LimitReached
        groups[mask], everyone = tuple(sorted(group)), everyone | mask
    return sorted(groups.values(), key=len, reverse=True)


def _gains(factors: Sequence[Terms], rates: Rates, deadline: Deadline) -> list[Array]:
    """A task's terms are products of one from each factor, whose h add up.

    Going forwards multiplies the factors before each; going back folds the later ones into the
    rates. That costs the square of the number of agents at most, however many skills there are.
    """
    before = [np.ones(1, object)]
    for factor in factors[:-1]:
        width = len(before[-1])
        product = np.zeros(width + factor.sizes[-1], object)
        for size, total in zip(factor.sizes.tolist(), factor.totals.tolist(), strict=True):
            deadline.check()
            product[size : size + width] += total * before[-1]
        before.append(product)
    later, gains = rates.table, []
    for factor, earlier in zip(factors[::-1], before[::-1], strict=True):
        if len(earlier) == 1:
            gains.append(factor.gains(later[:, factor.sizes] * earlier, deadline))
            break
        own, folded = [], np.zeros((2, len(earlier)), object)
        for size, total in zip(factor.sizes.tolist(), factor.totals.tolist(), strict=True):
            deadline.check()
            window = later[:, size : size + len(earlier)]
            own.append(window @ earlier)
            folded += total * window
        gains.append(factor.gains(np.array(own).T, deadline))
        later = folded
    return gains[::-1]


def distinct_skills(game: TaskSetGame) -> tuple[Array, Array]:
    """One of each set of skills with the same owners that doable tasks need; and, as a sparse
    (m, those) matrix, which of them each task needs. Other tasks' rows are empty."""
    needs = game.needs.multiply((game.skill_game.max_uses > 0)[:, None]).tocsr()
    needs.eliminate_zeros()
    needed = np.unique(needs.indices)
    groups, firsts = equal_rows(game.owns.T.tocsr()[needed])
    merged = sparse.csr_array(
        (np.ones(len(needed), bool), (needed, groups)), shape=(game.r, len(firsts))
    )
    return needed[firsts], needs @ merged


def values_of_skill_sets(game: TaskSetGame, deadline: Deadline) -> tuple[Array, Array]:
    """The distinct skills, and the value of holding each subset of them."""
    skills, needs = distinct_skills(game)
    if len(skills) > MAX_SKILLS:
        raise LimitReached
    masks, at_once = needs @ (1 << np.arange(len(skills))), max(1, _CELLS_AT_ONCE // game.m)
    values = np.zeros(2 ** len(skills), np.int64)
    for at in range(0, len(values), at_once):
        deadline.check()
        held = np.arange(at, min(at + at_once, len(values)))[:, None]
        values[at : at + at_once] = game.task_set_values((held & masks == masks) & (masks > 0))
    return skills, values


def values_by_skills(game: TaskSetGame, deadline: Deadline) -> ExactValues:
    """Exact values for any function of the tasks and any n, if the skills are few."""
    skills, values = values_of_skill_sets(game, deadline)
    owners, rates = Owners(game.owns[:, skills]), Rates(game.n, len(skills))
    totals = np.zeros((2, len(owners.counts)), object)
    owner_lists = [owners.of(skill) for skill in range(len(skills))]
    for scale, digits in limbs(values[::-1]):
        add_subsets(digits, -1)
        terms = Terms(owner_lists, owners.counts, digits, deadline)
        totals[:, terms.types] += scale * terms.gains(rates.table[:, terms.sizes], deadline)
    shapley, banzhaf = (scale * game.denominator for scale in rates.scales)
    numerators = np.maximum(totals, 0) if rates.rounded else totals
    return ExactValues(numerators[:, owners.of_agent], (shapley, banzhaf), rates.rounded)
