"""Agents with the same skills, counted as one type."""

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import equal_rows, membership
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import UNASSIGNED


class AgentTypes:
    """`of_agent` is each agent's type, and `representatives` one agent of each type."""

    def __init__(self, owns: sparse.csr_array) -> None:
        self.of_agent, self.representatives = equal_rows(owns)
        self.counts, self.owns = np.bincount(self.of_agent), owns[self.representatives]

    def columns_of(self, labels: Array) -> sparse.csr_array:
        """(coalitions, types) booleans. A second agent of one type adds nothing to a coalition."""
        assigned = np.flatnonzero(labels != UNASSIGNED)
        return membership(labels[assigned], self.of_agent[assigned], len(self.counts))

    def labels_of(self, types: Array, coalitions: Array) -> Array:
        """Gives coalition `coalitions[i]` an agent of type `types[i]`, while any are left."""
        order = np.argsort(types, kind="stable")
        types, starts = types[order], np.cumsum(self.counts) - self.counts
        rank = np.arange(len(types)) - np.searchsorted(types, types)
        filled, labels = rank < self.counts[types], np.full(len(self.of_agent), UNASSIGNED)
        agents = np.argsort(self.of_agent)[(starts[types] + rank)[filled]]
        labels[agents] = coalitions[order][filled]
        return labels
