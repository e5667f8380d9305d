"""Acceptable payoffs for a graph game, from eigenvalues.

Take a matrix Y with the prices on its diagonal, and at most -weight / 2 elsewhere. For a coalition
with bits x, its price less its value is at least x·Y·x. So if Y's least eigenvalue is -e, every
coalition accepts the prices plus e. ADMM looks for a good Y; any Y gives a valid answer.
"""

import math

import numpy as np

from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline

_STEPS_A_ROUND = 20
_IDLE_ROUNDS = 4
_PROGRESS = 0.02


def spectral_prices(
    weights: Array, deadline: Deadline, fixed: Array | None = None
) -> tuple[Array, float]:
    """Prices, and what must be added to each. They are the `fixed` ones, or else low ones."""
    ceiling, n = -weights / 2, len(weights)
    step, (definite, debt) = float(np.abs(ceiling).mean()) * math.sqrt(n), np.zeros((2, n, n))
    matrix = ceiling + np.diag(np.zeros(n) if fixed is None else fixed)
    best, idle = (matrix.diagonal(), _shortfall(matrix)), 0
    while idle < _IDLE_ROUNDS and deadline.left() and (fixed is None or best[1] > 1e-6):
        for _ in range(_STEPS_A_ROUND):
            wanted = definite - debt
            matrix = np.minimum(wanted, ceiling)
            np.fill_diagonal(matrix, wanted.diagonal() - step if fixed is None else fixed)
            if not deadline.left():
                break
            values, vectors = np.linalg.eigh(matrix + debt)
            definite = vectors * values.clip(min=0) @ vectors.T
            definite = (definite + definite.T) / 2
            debt += matrix - definite
        found = matrix.diagonal(), _shortfall(matrix)
        gain = best[0].mean() + best[1] - found[0].mean() - found[1]
        idle = 0 if gain > _PROGRESS * abs(best[1]) else idle + 1
        best = found if gain > 0 else best
    return best


def _shortfall(matrix: Array) -> float:
    """With far more than rounding can have taken off it."""
    return float(1e-10 * np.abs(matrix).sum(axis=1).max() - np.linalg.eigvalsh(matrix)[0])
