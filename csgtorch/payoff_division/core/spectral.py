"""Payoffs that no coalition of a graph game blocks, from a semidefinite relaxation.

Take a matrix Y with the payoffs on its diagonal, and at most -weight / 2 elsewhere. For a coalition
with bits x, its payoff less its value is at least x·Y·x. So if Y's least eigenvalue is -e, no
coalition blocks the payoffs plus e. ADMM looks for a good Y; any Y gives a valid answer.
"""

import math

import numpy as np

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array

_ROUNDS, _STEPS_A_ROUND = 10, 20


def spectral_duals(weights: Array, deadline: Deadline) -> Array:
    ceiling, n = -weights / 2, len(weights)
    step, (definite, multiplier) = np.abs(ceiling).mean() * math.sqrt(n) / 3, np.zeros((2, n, n))
    best = _duals(ceiling)
    for _ in range(_ROUNDS):
        for _ in range(_STEPS_A_ROUND):
            if not deadline.left():
                return best
            wanted = definite - multiplier
            matrix = np.minimum(wanted, ceiling)
            np.fill_diagonal(matrix, wanted.diagonal() - step)
            values, vectors = np.linalg.eigh(matrix + multiplier)
            definite = vectors * values.clip(min=0) @ vectors.T
            definite = (definite + definite.T) / 2
            multiplier += matrix - definite
        best = min(best, _duals(matrix), key=np.sum)
    return best


def _duals(matrix: Array) -> Array:
    """With far more added than rounding can have taken off the eigenvalue."""
    rounding = 1e-10 * np.abs(matrix).sum(axis=1).max()
    return matrix.diagonal() - np.linalg.eigvalsh(matrix)[0] + rounding
