"""Small problems solved outright, by dynamic programming over subsets of the agents."""

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import tasks_done
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.compiled.subsets import best_partitions
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.problem import Problem
from csgtorch.solvers.standing import Standing

_MOST_AGENTS = 18
_MOST_AGENTS_IN_PYTHON = 14  # for totals past 64 bits
_MOST_CELLS, _MOST_CELLS_IN_PYTHON = 10**8, 2 * 10**6


def is_small(problem: Problem) -> bool:
    compiled = _number_type(problem) is not object
    return problem.n <= (_MOST_AGENTS if compiled else _MOST_AGENTS_IN_PYTHON) and (
        2**problem.n * (problem.m + problem.r)
        <= (_MOST_CELLS if compiled else _MOST_CELLS_IN_PYTHON)
    )


def solve_by_subsets(standing: Standing, deadline: Deadline) -> None:
    values = _subset_values(standing.problem)
    best, chosen = np.zeros_like(values), np.zeros(len(values), np.int64)
    fill, at_once = best_partitions, 1024
    if values.dtype == object:
        fill, at_once = getattr(fill, "py_func", fill), 64
    for start in range(1, len(values), at_once):
        if not deadline.left():
            return
        fill(values, best, chosen, start, min(start + at_once, len(values)))
    team, left, bits = np.full(standing.n, BENCH), len(values) - 1, 1 << np.arange(standing.n)
    while left:
        if values[chosen[left]]:
            team[chosen[left] & bits > 0] = team.max() + 1
        left ^= chosen[left]
    standing.offer(team)
    standing.lower_bound_to(int(best[-1]))


def _number_type(problem: Problem) -> type:
    return np.int64 if problem.quick_bound < 2**63 else object


def _subset_values(problem: Problem) -> Array:
    """A coalition that is too large counts as worth nothing."""
    subsets = np.arange(2**problem.n, dtype="<u4")
    members = np.unpackbits(subsets.view(np.uint8).reshape(-1, 4), axis=1, bitorder="little")
    held = sparse.csr_array(members[:, : problem.n].view(bool)) @ problem.owns
    weights: Array = problem.weights.astype(_number_type(problem))
    values = np.concatenate([weights @ done for done in tasks_done(held, problem.needs)])
    values[np.bitwise_count(subsets) > problem.max_size] = 0
    return values
