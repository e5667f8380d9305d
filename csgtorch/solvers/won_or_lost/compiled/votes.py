"""Fills coalitions up to a quota. Agents are numbered in rising order of weight."""

import math

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.compiled.basics import BENCH, Array, below, uniform


@inlined
def _next_free(skip: Array, agent: int) -> int:
    while skip[agent] != agent:
        skip[agent] = skip[skip[agent]]
        agent = skip[agent]
    return agent


@inlined
def _first_with(weights: Array, wanted: int) -> int:
    least, most = 0, len(weights)
    while least < most:
        middle = (least + most) // 2
        least, most = (middle + 1, most) if weights[middle] < wanted else (least, middle)
    return least


@kernel
def fill_greedily(weights: Array, quota: int, max_size: int, skip: Array, team: Array) -> None:
    """Adds the heaviest until one more can win, and then the lightest who can.

    `skip` counts from 0 to n, and `team` is all benched. The last team may lose.
    """
    n, heaviest, number, lacking, size = len(weights), len(weights) - 1, 0, quota, 0
    while size < max_size:
        while heaviest >= 0 and team[heaviest] != BENCH:
            heaviest -= 1
        if heaviest < 0:
            return
        agent = _next_free(skip, _first_with(weights, lacking))
        agent = heaviest if agent == n else agent
        team[agent], skip[agent] = number, agent + 1
        lacking, size = lacking - weights[agent], size + 1
        if lacking <= 0:
            number, lacking, size = number + 1, quota, 0


@kernel
def shift_votes(
    weights: Array,
    max_size: int,
    team: Array,
    lacking: Array,
    sizes: Array,
    random: Array,
    steps: int,
    temperature: float,
    losers: int,
) -> int:
    """Anneals the weight that teams lack. Returns how many lose, at once if none does."""
    n, teams = len(weights), len(sizes)
    for _ in range(steps):
        if losers == 0:
            break
        agent, kind = below(random, n), below(random, 8)
        partner = below(random, n) if kind < 3 else agent + below(random, 2 << 2 * (kind % 3)) + 1
        moves = kind == 0
        if partner >= n:
            continue
        here, there = team[agent], below(random, teams) if moves else team[partner]
        shifted = weights[agent] - (0 if moves else weights[partner])
        before = max(lacking[here], 0) + max(lacking[there], 0)
        loss = max(lacking[here] + shifted, 0) + max(lacking[there] - shifted, 0) - before
        if here == there or (moves and sizes[there] >= max_size):
            continue
        if loss > 0 and loss > -temperature * math.log(uniform(random)):
            continue
        losers -= (lacking[here] > 0) + (lacking[there] > 0)
        lacking[here] += shifted
        lacking[there] -= shifted
        losers += (lacking[here] > 0) + (lacking[there] > 0)
        team[agent] = there
        if moves:
            sizes[here] -= 1
            sizes[there] += 1
        else:
            team[partner] = here
    return losers
