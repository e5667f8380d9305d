"""Large neighbourhood search on a pool: a few coalitions' members are packed again, exactly."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.skill.enumeration import Enumeration
from csgtorch.solvers.skill.pool import Pool, PoolSearch, suits_branching

_WORK = 2 * 10**7  # for one neighbourhood, which is a few hundredths of a second
_MAX_COLUMNS = 20_000
_LINKING_COLUMNS = 3000


class PoolNeighbourhoods:
    """Their size adapts, so that about half of them are searched to the end."""

    def __init__(self, enumeration: Enumeration) -> None:
        self.enumeration, self.agents = enumeration, 32.0

    def step(self, deadline: Deadline, rng: Generator) -> None:
        """One neighbourhood of the incumbent. An equal packing is taken too, so that it drifts."""
        master, pool = self.enumeration.master, self.enumeration.pool
        teams = master.types.columns_of(master.incumbent.labels)
        kept = teams[~self._freed(teams, rng)]
        counts = master.types.counts - kept.sum(axis=0)
        types, finished = np.flatnonzero(counts), False
        if len(types) and suits_branching(counts[types]):
            value = master.pricer.values(teams).sum() - master.pricer.values(kept).sum()
            with suppress(LimitReached):
                for found in self._packings(pool, counts, value, deadline):
                    master.incumbent.offer(master.labels_of(sparse.vstack([kept, found], "csr")))
                finished = True
        self.agents = min(max(self.agents + (0.5 if finished else -0.5), 8), master.incumbent.n)

    def _packings(
        self, pool: Pool, counts: Array, value: float, deadline: Deadline
    ) -> Iterator[sparse.csr_array]:
        """Of those agents: one that reaches the value, and then ever better ones."""
        enumeration, types = self.enumeration, np.flatnonzero(counts)
        total = float(pool.duals @ counts) + enumeration.margin
        pool = pool.within(total - value).among(types)
        search = PoolSearch(pool.within(pool.slacks[:_MAX_COLUMNS].max(initial=0)), counts[types])
        target = [value]
        for found in search.packings(lambda: total - target[0], deadline, _WORK):
            yield (columns := from_rows(found.indptr, types[found.indices], len(counts)))
            reached = enumeration.master.pricer.values(columns).sum()
            target[0] = reached + enumeration.step / enumeration.unit

    def _freed(self, teams: sparse.csr_array, rng: Generator) -> Array:
        """Coalitions of much slack, and those that good columns link to the ones chosen so far."""
        master, pool = self.enumeration.master, self.enumeration.pool
        sizes, freed = np.diff(teams.indptr), np.zeros(teams.shape[0], bool)
        slacks = (teams @ pool.duals - master.pricer.values(teams)).clip(min=0)
        chances = slacks + 0.5 * slacks.sum() / max(len(slacks), 1) + 1e-9
        touched = (pool.columns[:_LINKING_COLUMNS] @ teams.T).toarray().astype(np.float32)
        while sizes[freed].sum() < self.agents and not freed.all():
            links = 0.25 ** (touched @ ~freed) @ touched + 1e-9
            freed[(chances * links * ~freed / rng.exponential(size=len(sizes))).argmax()] = True
        return freed
