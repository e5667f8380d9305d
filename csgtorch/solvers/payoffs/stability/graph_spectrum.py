"""Acceptable payoffs for a graph game, from eigenvalues.

Take a matrix Y with the prices on its diagonal, and at most -weight / 2 elsewhere. For a coalition
with bits x, its price less its value is at least x·Y·x. So if Y's least eigenvalue is -e, every
coalition accepts the prices plus e. ADMM looks for a good Y; any Y gives a valid answer.
"""

import math

import numpy as np

from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline

_ROUNDS, _STEPS_A_ROUND = 10, 20


def spectral_prices(weights: Array, deadline: Deadline) -> Array:
    ceiling, n = -weights / 2, len(weights)
    step, (definite, debt) = np.abs(ceiling).mean() * math.sqrt(n) / 3, np.zeros((2, n, n))
    best = _prices(ceiling)
    for _ in range(_ROUNDS):
        for _ in range(_STEPS_A_ROUND):
            if not deadline.left():
                return best
            wanted = definite - debt
            matrix = np.minimum(wanted, ceiling)
            np.fill_diagonal(matrix, wanted.diagonal() - step)
            values, vectors = np.linalg.eigh(matrix + debt)
            definite = vectors * values.clip(min=0) @ vectors.T
            definite = (definite + definite.T) / 2
            debt += matrix - definite
        best = min(best, _prices(matrix), key=np.sum)
    return best


def _prices(matrix: Array) -> Array:
    """With far more added than rounding can have taken off the eigenvalue."""
    rounding = 1e-10 * np.abs(matrix).sum(axis=1).max()
    return matrix.diagonal() - np.linalg.eigvalsh(matrix)[0] + rounding
