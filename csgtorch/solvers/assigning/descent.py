"""Lowers a convex function of prices from the slopes of its parts."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline

# From prices and some of the tasks: their share of the supply, less their demand.
Slope = Callable[[Array, Array], Array]

_BATCHES, _MIN_IN_A_BATCH = 8, 16


class Stage(NamedTuple):
    """Steps are shares of a price. It ends after so many passes over the tasks, or at its time."""

    passes: int
    first_step: float
    last_step: float
    share_of_time: float


def bargained(
    slope: Slope, prices: Array, usual: float, tasks: Array, stage: Stage, deadline: Deadline
) -> Array:
    """Prices move after every few tasks, in shrinking steps. Returns their recent average.

    Steps over all tasks at once stall where prices tie: every task asks for the same few people.
    """
    seconds, started = deadline.left() * stage.share_of_time, time.perf_counter()
    random, average = np.random.default_rng(len(tasks)), prices
    batches = max(1, min(_BATCHES, len(tasks) // _MIN_IN_A_BATCH))
    progress, number = 0.0, 0
    while progress < 1 and seconds and deadline.left():
        if number % batches == 0:
            parts = np.array_split(random.permutation(tasks), batches)
        step = stage.first_step * (stage.last_step / stage.first_step) ** progress
        change = step * usual * slope(prices, parts[number % batches])
        prices, number, before = np.maximum(prices - change, 0), number + 1, progress
        progress = max(number / (stage.passes * batches), (time.perf_counter() - started) / seconds)
        average = average + min(1, 12 * (progress - before)) * (prices - average)
    return average
