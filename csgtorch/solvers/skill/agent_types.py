"""Equal agents counted as one type. A column is a coalition of types, as a boolean row."""

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import equal_rows, membership
from csgtorch.solvers.compiled.basics import BENCH, Array
from csgtorch.solvers.skill.problem import Problem


class AgentTypes:
    def __init__(self, problem: Problem) -> None:
        self.of_agent, firsts = equal_rows(problem.owns)
        self.counts = np.bincount(self.of_agent)
        # A second agent of one type adds nothing to a coalition, so one of each will do.
        self.problem = problem.restricted(firsts, np.arange(problem.m))

    def columns_of(self, team: Array) -> sparse.csr_array:
        playing = np.flatnonzero(team != BENCH)
        return membership(team[playing], self.of_agent[playing], len(self.counts))

    def team_from(self, columns: sparse.csr_array, amounts: Array) -> Array:
        """Each column, so many times. Places for which no agent is left stay empty."""
        chosen = columns[np.repeat(np.arange(len(amounts)), np.rint(amounts).astype(int))].tocsc()
        types = np.repeat(np.arange(len(self.counts)), np.diff(chosen.indptr))
        rank = np.arange(chosen.nnz) - chosen.indptr[types]
        filled = rank < self.counts[types]
        by_type, starts = np.argsort(self.of_agent), np.cumsum(self.counts) - self.counts
        team = np.full(len(self.of_agent), BENCH)
        team[by_type[(starts[types] + rank)[filled]]] = chosen.indices[filled]
        return team


def columns_from(ends: Array, members: Array, types: int) -> sparse.csr_array:
    ones, shape = np.ones(len(members), bool), (len(ends) - 1, types)
    return sparse.csr_array((ones, members, ends), shape=shape)
