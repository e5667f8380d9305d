"""Simulated annealing over moves and swaps."""

import math

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.compiled.basics import BENCH, Array, Tables, any_of, below, signed, uniform
from csgtorch.solvers.skill.compiled.scan import Scan, best_partner, note_agent, note_skill, refresh
from csgtorch.solvers.skill.compiled.teams import (
    Teams,
    agent_count,
    exchange,
    is_full,
    reseat,
    set_credit,
)


@inlined
def nearby_partner(tables: Tables, teams: Teams, agent: int, random: Array) -> int:
    """A blind choice, or one along the agent's skills."""
    n, kind = agent_count(teams), below(random, 4)
    if kind == 0:
        return below(random, n)
    team = below(random, len(teams.sizes))
    if kind > 1:
        skill = any_of(random, tables.owned, agent)
        if kind == 2:
            return any_of(random, tables.owners, skill)
        if tables.users.starts[skill] < tables.users.starts[skill + 1]:
            complement = any_of(random, tables.needed, any_of(random, tables.users, skill))
            if tables.owners.starts[complement] < tables.owners.starts[complement + 1]:
                team = teams.team[any_of(random, tables.owners, complement)]
    partner = n + team
    if is_full(tables, teams, team):
        for _ in range(1 + below(random, min(teams.sizes[team], 16))):
            partner = teams.following[partner]
    return partner


@kernel
def anneal(
    tables: Tables,
    teams: Teams,
    scan: Scan,
    random: Array,
    steps: int,
    temperature: float,
    credit_ratio: float,
    skill_worth: float,
    best: Array,
    best_value: float,
    enough: float,
) -> float:
    """Runs steps at one temperature, keeping the best partition in `best`. Returns its value.

    A scanned swap is valued exactly only if its skills, at `skill_worth` each, would pass.
    """
    n, k, scanning = agent_count(teams), len(teams.losses), len(scan.owned) > 0
    value = set_credit(tables, teams, credit_ratio)
    per_loss = (1 - credit_ratio) / tables.weights.sum()
    if scanning:
        for team in range(k + 1):
            for skill in range(teams.held.shape[1] if team < k else 0):
                note_skill(teams, scan, team, skill)
            refresh(tables, teams, scan, team, per_loss)
    for step in range(steps + 1):
        if value > best_value:
            best_value = value
            for agent in range(n):
                best[agent] = teams.team[agent] if teams.team[agent] < k else BENCH
        if step == steps or value >= enough:
            break
        agent, least_gain = below(random, n), temperature * math.log(uniform(random))
        if scanning and step % 16:
            partner, skills_gained = best_partner(teams, scan, agent, random)
            if skills_gained * skill_worth < least_gain:
                continue
        else:
            partner = nearby_partner(tables, teams, agent, random)
        here, there = signed(teams.team[agent]), signed(teams.team[partner])
        if here == there or (partner >= n and is_full(tables, teams, there)):
            continue
        gain_here, credit_here = exchange(tables, teams, here, agent, partner)
        gain_there, credit_there = exchange(tables, teams, there, partner, agent)
        if credit_here + credit_there < least_gain:
            exchange(tables, teams, here, partner, agent)
            exchange(tables, teams, there, agent, partner)
            continue
        value += gain_here + gain_there
        reseat(teams, agent, there)
        if partner < n:
            reseat(teams, partner, here)
        if scanning:
            for team, gained in (here, credit_here), (there, credit_there):
                if team < k:
                    teams.losses[team] -= gained
                note_agent(tables, teams, scan, team, agent)
                note_agent(tables, teams, scan, team, partner)
                refresh(tables, teams, scan, team, per_loss)
    return best_value
