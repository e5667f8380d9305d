"""The incremental subgradient method, for a Lagrangian dual that is a sum over tasks."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array

# From duals and some of the tasks: their share of the supply, less their demand.
Subgradient = Callable[[Array, Array], Array]

_BATCHES, _MIN_IN_A_BATCH = 8, 16


class Stage(NamedTuple):
    """Steps are shares of a typical dual. It ends after so many passes, or at its time."""

    passes: int
    first_step: float
    last_step: float
    share_of_time: float


def subgradient_method(
    subgradient: Subgradient,
    duals: Array,
    typical: float,
    tasks: Array,
    stage: Stage,
    deadline: Deadline,
) -> Array:
    """Duals move after every few tasks, in shrinking steps. Returns their recent average.

    Steps over all tasks at once stall where duals tie: every task asks for the same few people.
    """
    seconds, started = deadline.left() * stage.share_of_time, time.perf_counter()
    rng, average = np.random.default_rng(len(tasks)), duals
    batches = max(1, min(_BATCHES, len(tasks) // _MIN_IN_A_BATCH))
    progress, number = 0.0, 0
    while progress < 1 and seconds and deadline.left():
        if number % batches == 0:
            batch_tasks = np.array_split(rng.permutation(tasks), batches)
        step = stage.first_step * (stage.last_step / stage.first_step) ** progress
        change = step * typical * subgradient(duals, batch_tasks[number % batches])
        duals, number, before = np.maximum(duals - change, 0), number + 1, progress
        progress = max(number / (stage.passes * batches), (time.perf_counter() - started) / seconds)
        average = average + min(1, 12 * (progress - before)) * (duals - average)
    return average
