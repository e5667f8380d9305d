"""Two ways to lower a convex function of prices from its slopes alone."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline

# From prices: the function's value and its slope, or None if time ran out.
Dual = Callable[[Array], tuple[float, Array] | None]
# From prices and some of the tasks: their part of the slope.
PartSlope = Callable[[Array, Array], Array]

_BATCHES, _FEWEST_IN_A_BATCH = 16, 8
_FIRST_STEP, _LAST_STEP = 0.15, 0.01  # of a person's usual price
_PATIENCE, _SHORTEST_STEP = 15, 1e-3


def bargained(
    slope: PartSlope, prices: Array, paces: Array, tasks: Array, passes: int, deadline: Deadline
) -> Array:
    """Prices move after every few tasks, in shrinking steps. Returns their recent average.

    Full steps stall where prices tie, since every task then asks for the same few people.
    """
    random, started, seconds = np.random.default_rng(0), time.perf_counter(), deadline.left()
    batches, average = max(1, min(_BATCHES, len(tasks) // _FEWEST_IN_A_BATCH)), prices
    progress = 0.0
    for number in range(passes * batches):
        if not deadline.left():
            break
        if number % batches == 0:
            parts = np.array_split(random.permutation(tasks), batches)
        before = progress
        progress = max((number + 1) / (passes * batches), (time.perf_counter() - started) / seconds)
        step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
        prices = np.maximum(prices - step * paces * slope(prices, parts[number % batches]), 0)
        average = average + min(1, 12 * (progress - before)) * (prices - average)
    return average


def polished(dual: Dual, prices: Array, paces: Array, goal: Callable[[], float]) -> Iterator[Array]:
    """Yields each better vector of prices. The direction is a running average of slopes."""
    if (found := dual(prices)) is None:
        return
    (lowest, direction), step, failures = found, 0.1, 0
    while step > _SHORTEST_STEP:
        free = np.where((prices <= 0) & (direction > 0), 0, direction)
        if not (length := free @ (paces * free)) or lowest <= goal():
            return
        tried = np.maximum(prices - step * (lowest - goal()) / length * paces * free, 0)
        if (found := dual(tried)) is None:
            return
        bound, slope = found
        if bound < lowest:
            step *= 1.1 if slope @ (paces * free) >= 0 else 1
            prices, lowest, step, failures = tried, bound, min(step, 2), 0
            yield prices
        elif (failures := failures + 1) % _PATIENCE == 0:
            step *= 0.66
        direction = direction + 0.08 * (slope - direction)
