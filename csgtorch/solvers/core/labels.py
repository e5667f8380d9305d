"""A solution as labels: (n,) integers, each agent's coalition number or `UNASSIGNED`."""

import numpy as np
from scipy import sparse

from csgtorch.games.coverage import membership
from csgtorch.solvers.core.csr import Array

UNASSIGNED = -1


def compacted(labels: Array, first: int = 0) -> Array:
    """The labels with their coalitions numbered from `first`, without gaps."""
    numbers = np.cumsum(np.bincount(labels + 1)[1:] > 0) - 1 + first
    return np.append(numbers, UNASSIGNED)[labels]


def partition_of(labels: Array) -> Array:
    """Each agent's coalition, numbered without gaps. Unassigned agents stand alone."""
    alone = np.where(labels == UNASSIGNED, -1 - np.arange(len(labels)), labels)
    return np.unique(alone, return_inverse=True)[1]


def members_of(labels: Array) -> sparse.csr_array:
    """The (coalitions, n) boolean matrix."""
    assigned = np.flatnonzero(labels != UNASSIGNED)
    return membership(labels[assigned], assigned, len(labels))


def labels_of(members: sparse.csr_array) -> Array:
    """The labels of a (coalitions, n) matrix with disjoint rows."""
    labels = np.full(members.shape[1], UNASSIGNED)
    labels[members.indices] = np.repeat(np.arange(members.shape[0]), np.diff(members.indptr))
    return labels


def groups_of(numbers: Array) -> list[Array]:
    """For each number from 0, the places that hold it."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
