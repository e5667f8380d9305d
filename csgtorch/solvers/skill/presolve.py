"""Presolve: makes a skill game smaller without changing any coalition's value."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.games.coverage import equal_rows
from csgtorch.games.skill_game import SkillGame
from csgtorch.runtime.compiling import kernel
from csgtorch.solvers.core.csr import Array, entries
from csgtorch.solvers.skill.compiled.partition import GameArrays
from csgtorch.solvers.skill.problem import SkillProblem

_MAX_SKILL_PAIRS = 10**7


_MAX_VISITS = 10**8


def presolve(game: SkillGame, max_size: int | None) -> tuple[SkillProblem, Fraction]:
    """The reduced game in units of its weights' greatest common divisor, and that unit."""
    numerators, denominator = game.integer_weights
    weights = np.where(game.max_uses > 0, numerators, 0).astype(object)
    unit = math.gcd(*weights) or 1
    cap = min(max_size or game.n, game.n)
    problem = SkillProblem(
        game.owns, game.needs, weights // unit, game.max_uses, cap, np.arange(game.n)
    )
    return reduced(problem), Fraction(unit, denominator)


def reduced(problem: SkillProblem) -> SkillProblem:
    """Drops tasks that weigh nothing or cannot be done, implied skills, and agents of no use.

    Equal tasks are merged. The result has no agents if nothing can be done.
    """
    owner_counts = np.bincount(problem.owns.indices, minlength=problem.r)
    rarest = np.minimum.reduceat(owner_counts[problem.needs.indices], problem.needs.indptr[:-1])
    problem = replace(problem, max_uses=np.minimum(rarest, problem.max_uses))
    problem = _doable(problem)
    if problem.m:
        problem = _with_equal_tasks_merged(_without_implied_skills(problem))
    if problem.m and problem.is_capped:
        problem = replace(problem, max_uses=capped_uses(problem.arrays, problem.max_uses))
    return _doable(problem)


def independent_components(problem: SkillProblem) -> tuple[Array, Array]:
    """The component of each agent, and of each task. No coalition gains by spanning two."""
    links = sparse.vstack([problem.owns, problem.needs], format="csr")
    rows, size = links.shape[0], sum(links.shape)
    starts = np.append(links.indptr, np.full(problem.r, links.nnz))
    graph = sparse.csr_array((links.data, links.indices + rows, starts), shape=(size, size))
    components = connected_components(graph, directed=False)[1]
    return components[: problem.n], components[problem.n : rows]


def _doable(problem: SkillProblem) -> SkillProblem:
    tasks = np.flatnonzero((problem.weights > 0) & (problem.max_uses > 0))
    needed = np.zeros(problem.r, bool)
    needed[problem.needs[tasks].indices] = True
    agents = np.flatnonzero(problem.owns @ needed)
    return replace(problem.restricted(agents, tasks), agents=problem.agents[agents])


def _without_implied_skills(problem: SkillProblem) -> SkillProblem:
    """A task need not ask for a skill that every owner of another of its skills has."""
    owns = problem.owns.astype(np.int32)
    if np.square(np.diff(owns.indptr), dtype=np.int64).sum() > 4 * _MAX_SKILL_PAIRS:
        return problem
    shared = (owns.T @ owns).tocoo()
    owners, (skill, other) = shared.diagonal(), shared.coords
    # Of two skills with the same owners, the first stays.
    implies = (shared.data == owners[skill]) & ((owners[other] > owners[skill]) | (other > skill))
    skill, other = skill[implies], other[implies]
    if np.bincount(problem.needs.indices, minlength=problem.r)[skill].sum() > _MAX_SKILL_PAIRS:
        return problem
    implied = sparse.csr_array((np.ones(len(skill), bool), (skill, other)), shape=shared.shape)
    return replace(problem, needs=problem.needs > problem.needs @ implied)


def _with_equal_tasks_merged(problem: SkillProblem) -> SkillProblem:
    groups, firsts = equal_rows(problem.needs)
    weights = np.zeros(len(firsts), object)
    np.add.at(weights, groups, problem.weights)
    return replace(
        problem, needs=problem.needs[firsts], weights=weights, max_uses=problem.max_uses[firsts]
    )


def capped_uses(game: GameArrays, max_uses: Array) -> Array:
    """j coalitions have j · max_size members, who must own j times the task's skills in all."""
    owner_counts, lengths = np.diff(game.owners.indptr), np.diff(game.needed.indptr)
    uses = max_uses.astype(np.int64)
    uses[lengths > game.max_size * int(np.diff(game.owned.indptr).max())] = 0
    tasks = np.flatnonzero((lengths > game.max_size) & (uses > 0))
    visits = np.add.reduceat(
        owner_counts[game.needed.indices], game.needed.indptr[:-1], dtype=np.int64
    )
    tasks = tasks[np.cumsum(visits[tasks]) <= _MAX_VISITS]  # the rest keep their looser bound
    overlaps = np.zeros(len(game.owned.indptr) - 1, np.int32)
    _lower(game, tasks, overlaps, np.zeros(lengths.max() + 1, np.int64), uses)
    return uses


@kernel
def _lower(game: GameArrays, tasks: Array, overlaps: Array, histogram: Array, uses: Array) -> None:
    for task in tasks:
        skills = entries(game.needed, task)
        for skill in skills:
            for agent in entries(game.owners, skill):
                overlaps[agent] += 1
        for skill in skills:
            for agent in entries(game.owners, skill):
                histogram[overlaps[agent]] += 1
                overlaps[agent] = 0
        members = brought = coalitions = 0
        for overlap in range(len(skills), 0, -1):
            for _ in range(histogram[overlap]):
                members, brought = members + 1, brought + overlap
                if brought >= (coalitions + 1) * len(skills):
                    coalitions += members <= (coalitions + 1) * game.max_size
            histogram[overlap] = 0
        uses[task] = min(uses[task], coalitions)
