"""Annealing for a skill game with a threshold."""

import math

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.compiled.basics import Array, Tables, below, signed, uniform
from csgtorch.solvers.skill.compiled.annealing import nearby_partner
from csgtorch.solvers.skill.compiled.teams import Teams, agent_count, exchange, is_full, reseat


@inlined
def _shortfall(done: float, hoped: float, threshold: float) -> float:
    """0 for a winner. `hoped` also counts a part of each task that is nearly done."""
    if done >= threshold:
        return 0.0
    return 0.1 + (1 - done / threshold) + 2 * math.log1p(threshold / (max(hoped, 0.0) + 1e-9))


@kernel
def reach_threshold(
    tables: Tables,
    teams: Teams,
    totals: Array,
    threshold: float,
    random: Array,
    steps: int,
    temperature: float,
    losers: int,
) -> int:
    """`totals` is (k + 1, 2): done and hoped. Returns how many lose, at once if none does."""
    n = agent_count(teams)
    for _ in range(steps):
        if losers == 0:
            break
        agent = below(random, n)
        if tables.owned.starts[agent] == tables.owned.starts[agent + 1]:
            continue
        partner = nearby_partner(tables, teams, agent, random)
        here, there = signed(teams.team[agent]), signed(teams.team[partner])
        if here == there or (partner >= n and is_full(tables, teams, there)):
            continue
        changes = (
            (here, *exchange(tables, teams, here, agent, partner)),
            (there, *exchange(tables, teams, there, partner, agent)),
        )
        loss, lost = 0.0, 0
        for team, gain, credit in changes:
            before = _shortfall(totals[team, 0], totals[team, 1], threshold)
            after = _shortfall(totals[team, 0] + gain, totals[team, 1] + credit, threshold)
            loss, lost = loss + after - before, lost + (after > 0) - (before > 0)
        if loss > 0 and loss > -temperature * math.log(uniform(random)):
            exchange(tables, teams, here, partner, agent)
            exchange(tables, teams, there, agent, partner)
            continue
        losers += lost
        for team, gain, credit in changes:
            totals[team, 0] += gain
            totals[team, 1] += credit
        reseat(teams, agent, there)
        if partner < n:
            reseat(teams, partner, here)
    return losers
