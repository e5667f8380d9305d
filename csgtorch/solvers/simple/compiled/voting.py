"""Fills coalitions up to a quota. Agents are numbered in rising order of weight."""

import math

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.rng import randint, uniform


@inlined
def _next_free(skip: Array, agent: int) -> int:
    while skip[agent] != agent:
        skip[agent] = skip[skip[agent]]
        agent = skip[agent]
    return agent


@inlined
def _first_with(weights: Array, wanted: int) -> int:
    low, high = 0, len(weights)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if weights[middle] < wanted else (low, middle)
    return low


@kernel
def fill_greedily(weights: Array, quota: int, max_size: int, skip: Array, labels: Array) -> None:
    """Adds the heaviest until one more can win, and then the lightest who can.

    `skip` counts from 0 to n, and `labels` is all unassigned. The last one may lose.
    """
    n, heaviest, number, deficit, size = len(weights), len(weights) - 1, 0, quota, 0
    while size < max_size:
        while heaviest >= 0 and labels[heaviest] != UNASSIGNED:
            heaviest -= 1
        if heaviest < 0:
            return
        agent = _next_free(skip, _first_with(weights, deficit))
        agent = heaviest if agent == n else agent
        labels[agent], skip[agent] = number, agent + 1
        deficit, size = deficit - weights[agent], size + 1
        if deficit <= 0:
            number, deficit, size = number + 1, quota, 0


@kernel
def anneal_deficits(
    weights: Array,
    max_size: int,
    labels: Array,
    deficits: Array,
    sizes: Array,
    stream: Array,
    steps: int,
    temperature: float,
    losers: int,
) -> int:
    """Minimises the weight that coalitions lack. Returns how many lose, at once if none does."""
    n, coalitions = len(weights), len(sizes)
    for _ in range(steps):
        if losers == 0:
            break
        agent, kind = randint(stream, n), randint(stream, 8)
        partner = (
            randint(stream, n) if kind < 3 else agent + randint(stream, 2 << 2 * (kind % 3)) + 1
        )
        moves = kind == 0
        if partner >= n:
            continue
        here, there = labels[agent], randint(stream, coalitions) if moves else labels[partner]
        shifted = weights[agent] - (0 if moves else weights[partner])
        before = max(deficits[here], 0) + max(deficits[there], 0)
        loss = max(deficits[here] + shifted, 0) + max(deficits[there] - shifted, 0) - before
        if here == there or (moves and sizes[there] >= max_size):
            continue
        if loss > 0 and loss > -temperature * math.log(uniform(stream)):
            continue
        losers -= (deficits[here] > 0) + (deficits[there] > 0)
        deficits[here] += shifted
        deficits[there] -= shifted
        losers += (deficits[here] > 0) + (deficits[there] > 0)
        labels[agent] = there
        if moves:
            sizes[here] -= 1
            sizes[there] += 1
        else:
            labels[partner] = here
    return losers
