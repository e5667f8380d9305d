"""Annealing for a skill game with a threshold."""

import math

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.core.csr import Array, signed
from csgtorch.solvers.core.rng import randint, uniform
from csgtorch.solvers.skill.compiled.annealing import nearby_partner
from csgtorch.solvers.skill.compiled.arrays import GameArrays
from csgtorch.solvers.skill.compiled.partition import (
    Partition,
    agent_count,
    exchange,
    is_full,
    relocate,
)


@inlined
def _shortfall(done: float, credited: float, threshold: float) -> float:
    """0 for a winner. `credited` also counts a part of each task that is nearly done."""
    if done >= threshold:
        return 0.0
    return 0.1 + (1 - done / threshold) + 2 * math.log1p(threshold / (max(credited, 0.0) + 1e-9))


@kernel
def reach_threshold(
    game: GameArrays,
    state: Partition,
    totals: Array,
    threshold: float,
    stream: Array,
    steps: int,
    temperature: float,
    losers: int,
) -> int:
    """`totals` is (k + 1, 2): done and credited. Returns how many lose, at once if none does."""
    n = agent_count(state)
    for _ in range(steps):
        if losers == 0:
            break
        agent = randint(stream, n)
        if game.owned.indptr[agent] == game.owned.indptr[agent + 1]:
            continue
        partner = nearby_partner(game, state, agent, stream)
        here, there = signed(state.labels[agent]), signed(state.labels[partner])
        if here == there or (partner >= n and is_full(game, state, there)):
            continue
        changes = (
            (here, *exchange(game, state, here, agent, partner)),
            (there, *exchange(game, state, there, partner, agent)),
        )
        loss, lost = 0.0, 0
        for team, gain, credit in changes:
            before = _shortfall(totals[team, 0], totals[team, 1], threshold)
            after = _shortfall(totals[team, 0] + gain, totals[team, 1] + credit, threshold)
            loss, lost = loss + after - before, lost + (after > 0) - (before > 0)
        if loss > 0 and loss > -temperature * math.log(uniform(stream)):
            exchange(game, state, here, partner, agent)
            exchange(game, state, there, agent, partner)
            continue
        losers += lost
        for team, gain, credit in changes:
            totals[team, 0] += gain
            totals[team, 1] += credit
        relocate(state, agent, there)
        if partner < n:
            relocate(state, partner, here)
    return losers
