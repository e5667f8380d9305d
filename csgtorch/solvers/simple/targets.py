"""Annealing for a simple game aims at a target count of winning coalitions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from csgtorch.solvers.core.clock import Deadline, growing_runs
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import UNASSIGNED


def target_runs(
    incumbent: Incumbent[Any], deadline: Deadline, first_seconds: float, rng: Generator
) -> Iterator[tuple[Array, int, Deadline]]:
    """For each run: its start, its target count and its deadline.

    The start is the incumbent, with its unassigned agents shared among some new coalitions. Their
    number doubles when a target is reached, and halves when not.
    """
    extra = max(1, (incumbent.upper_bound - incumbent.value) // 8)
    for run in growing_runs(deadline, first_seconds, 0.005 * incumbent.n):
        labels, won = incumbent.best()
        added = max(1, min(extra, incumbent.upper_bound - won))
        free = rng.permutation(np.flatnonzero(labels == UNASSIGNED))[: added * incumbent.max_size]
        labels[free] = won + np.arange(len(free)) % added
        yield labels, won + added, run
        extra = 2 * extra if incumbent.value >= won + added else max(1, extra // 2)
