"""Turns users' skill lists and matrices into names and sparse boolean matrices."""

import copy
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted, unknown
from csgtorch.games.names import as_name, distinct_names, in_natural_order, is_listing, numbered


class SkillSets(NamedTuple):
    agents: tuple[str, ...]
    tasks: tuple[str, ...]
    skills: tuple[str, ...]
    owns: sparse.csr_array  # (n, r)
    needs: sparse.csr_array  # (m, r)


def read_skill_sets(agents: Any, tasks: Any, skills: Any) -> SkillSets:
    listed = None if skills is None else distinct_names("skill", _names("skills", skills))
    if isinstance(agents, Mapping) or isinstance(tasks, Mapping):
        sets = _from_lists(_skill_lists("agent", agents), _skill_lists("task", tasks), listed)
    else:
        sets = _from_matrices(_matrix("agent", agents), _matrix("task", tasks), listed)
    if not sets.agents:
        raise InputError("the game has no agents")
    if not sets.tasks:
        raise InputError("the game has no tasks")
    for task in (sets.needs.indptr[1:] == sets.needs.indptr[:-1]).nonzero()[0]:
        raise InputError(f"task {quoted(sets.tasks[task])} needs no skills; give it at least one")
    return sets


def _names(what: str, values: Any) -> list[str]:
    if not is_listing(values):
        hint = f"; write [{quoted(values)}]" if isinstance(values, str) else ""
        raise InputError(f"{what} must be a list of skills, not {quoted(values)}{hint}")
    return [as_name(what, value) for value in values]


def _skill_lists(kind: str, given: Any) -> dict[str, list[str]]:
    if not isinstance(given, Mapping):
        raise InputError(f"{kind}s must map each name to a list of skills, not {quoted(given)}")
    names = distinct_names(kind, [as_name(f"{kind}s", name) for name in given])
    return {
        name: _names(f"{kind} {quoted(name)}", skills)
        for name, skills in zip(names, given.values(), strict=True)
    }


def _from_lists(
    agents: dict[str, list[str]], tasks: dict[str, list[str]], skills: tuple[str, ...] | None
) -> SkillSets:
    used = in_natural_order({s for names in (*agents.values(), *tasks.values()) for s in names})
    skills = used if skills is None else skills
    number = {skill: index for index, skill in enumerate(skills)}
    for skill in used:
        if skill not in number:
            raise unknown("skill", skill, skills)

    def matrix(lists: dict[str, list[str]]) -> sparse.csr_array:
        rows = [sorted({number[skill] for skill in names}) for names in lists.values()]
        starts = np.cumsum([0, *map(len, rows)])
        columns = np.array([skill for row in rows for skill in row], dtype=np.int64)
        ones = np.ones(len(columns), dtype=bool)
        return sparse.csr_array((ones, columns, starts), shape=(len(rows), len(skills)))

    return SkillSets(tuple(agents), tuple(tasks), skills, matrix(agents), matrix(tasks))


def _matrix(kind: str, given: Any) -> sparse.csr_array:
    problem = InputError(
        f"{kind}s must map each name to a list of skills, or be a matrix of 0s and 1s "
        f"with a row per {kind} and a column per skill"
    )
    if hasattr(given, "detach"):  # a torch tensor, perhaps on a GPU
        given = given.detach().cpu()
    try:
        array = given if sparse.issparse(given) else np.asarray(given)
        if array.ndim != 2 or array.dtype.kind not in "biuf":
            raise problem
        if not sparse.issparse(array):
            marks = array.astype(bool, copy=False)
            if marks is not array and (marks != array).any():
                raise problem
            return _from_dense(marks)
        matrix = sparse.csr_array(array, copy=True)
    except (TypeError, ValueError):
        raise problem from None
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (matrix.data != 1).any():
        raise problem
    return matrix.astype(bool)


def _from_dense(marks: NDArray[np.bool_]) -> sparse.csr_array:
    """scipy's constructor checks so much that it would be most of the cost of a small game."""
    rows, columns = marks.nonzero()
    matrix, index = copy.copy(_empty(marks.shape)), np.int32 if marks.size < 2**31 else np.int64
    matrix.indptr = rows.searchsorted(np.arange(len(marks) + 1)).astype(index)
    matrix.indices, matrix.data = columns.astype(index), np.ones(len(rows), bool)
    return matrix


@lru_cache(maxsize=4)
def _empty(shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array(shape, dtype=bool)


def _from_matrices(
    owns: sparse.csr_array, needs: sparse.csr_array, skills: tuple[str, ...] | None
) -> SkillSets:
    (n, r), (m, task_columns) = owns.shape, needs.shape
    if task_columns != r:
        raise InputError(f"agents have {r} skill columns but tasks have {task_columns}")
    if skills is not None and len(skills) != r:
        raise InputError(f"{len(skills)} skill names were given for {r} skill columns")
    return SkillSets(numbered("a", n), numbered("t", m), skills or numbered("s", r), owns, needs)
