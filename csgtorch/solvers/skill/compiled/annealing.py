"""Simulated annealing over moves and swaps."""

import math

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.core.csr import Array, signed
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.rng import choice, randint, uniform
from csgtorch.solvers.skill.compiled.arrays import GameArrays
from csgtorch.solvers.skill.compiled.partition import (
    Partition,
    agent_count,
    exchange,
    is_full,
    relocate,
    set_credit,
)
from csgtorch.solvers.skill.compiled.scan import Scan, best_partner, note_agent, note_skill, refresh


@inlined
def nearby_partner(game: GameArrays, state: Partition, agent: int, stream: Array) -> int:
    """A blind choice, or one along the agent's skills."""
    n, kind = agent_count(state), randint(stream, 4)
    if kind == 0:
        return randint(stream, n)
    team = randint(stream, len(state.sizes))
    if kind > 1:
        skill = choice(stream, game.owned, agent)
        if kind == 2:
            return choice(stream, game.owners, skill)
        if game.users.indptr[skill] < game.users.indptr[skill + 1]:
            complement = choice(stream, game.needed, choice(stream, game.users, skill))
            if game.owners.indptr[complement] < game.owners.indptr[complement + 1]:
                team = state.labels[choice(stream, game.owners, complement)]
    partner = n + team
    if is_full(game, state, team):
        for _ in range(1 + randint(stream, min(state.sizes[team], 16))):
            partner = state.successor[partner]
    return partner


@kernel
def anneal(
    game: GameArrays,
    state: Partition,
    scan: Scan,
    stream: Array,
    steps: int,
    temperature: float,
    credit_ratio: float,
    skill_value: float,
    best: Array,
    best_value: float,
    target: float,
) -> float:
    """Runs steps at one temperature, keeping the best partition in `best`. Returns its value.

    A scanned swap is valued exactly only if its skills, at `skill_value` each, would pass.
    """
    n, k, scanning = agent_count(state), len(state.losses), len(scan.owned) > 0
    value = set_credit(game, state, credit_ratio)
    per_loss = (1 - credit_ratio) / game.weights.sum()
    if scanning:
        for team in range(k + 1):
            for skill in range(state.held.shape[1] if team < k else 0):
                note_skill(state, scan, team, skill)
            refresh(game, state, scan, team, per_loss)
    for step in range(steps + 1):
        if value > best_value:
            best_value = value
            for agent in range(n):
                best[agent] = state.labels[agent] if state.labels[agent] < k else UNASSIGNED
        if step == steps or value >= target:
            break
        agent, threshold_gain = randint(stream, n), temperature * math.log(uniform(stream))
        if scanning and step % 16:
            partner, skills_gained = best_partner(state, scan, agent, stream)
            if skills_gained * skill_value < threshold_gain:
                continue
        else:
            partner = nearby_partner(game, state, agent, stream)
        here, there = signed(state.labels[agent]), signed(state.labels[partner])
        if here == there or (partner >= n and is_full(game, state, there)):
            continue
        gain_here, credit_here = exchange(game, state, here, agent, partner)
        gain_there, credit_there = exchange(game, state, there, partner, agent)
        if credit_here + credit_there < threshold_gain:
            exchange(game, state, here, partner, agent)
            exchange(game, state, there, agent, partner)
            continue
        value += gain_here + gain_there
        relocate(state, agent, there)
        if partner < n:
            relocate(state, partner, here)
        if scanning:
            for team, gained in (here, credit_here), (there, credit_there):
                if team < k:
                    state.losses[team] -= gained
                note_agent(game, state, scan, team, agent)
                note_agent(game, state, scan, team, partner)
                refresh(game, state, scan, team, per_loss)
    return best_value
