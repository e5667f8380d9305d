"""A skill game as compiled loops take it."""

from typing import Any, NamedTuple

from csgtorch.solvers.core.csr import CSR, Array


class GameArrays(NamedTuple):
    owned: CSR  # each agent's skills
    owners: CSR  # each skill's agents
    needed: CSR  # each task's skills
    users: CSR  # each skill's tasks
    weights: Array  # (m,) float64
    max_size: int

    @classmethod
    def of(cls, owns: Any, needs: Any, weights: Array, max_size: int) -> "GameArrays":
        owned, owners, needed, users = map(CSR.of, (owns, owns.T, needs, needs.T))
        return cls(owned, owners, needed, users, weights, max_size)
