"""Simulated annealing over moves and swaps.

In a good partition, about one random swap in thousands is worth making. Counting the skills that
each would win and lose takes a few vector instructions for 16 partners, so only the best by that
estimate is valued exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from csgtorch.kernels.cpu.lanes import (
    broadcast,
    lane_numbers,
    maximum,
    popcount,
    reduce_max,
    scalar_popcount,
    where,
)
from csgtorch.kernels.cpu.lanes_memory import load
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.runtime.compiling import inlined, kernel
from csgtorch.solvers.core.csr import Array, entries, signed
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.rng import choice, randint, uniform
from csgtorch.solvers.skill.compiled.partition import (
    GameArrays,
    Partition,
    agent_count,
    exchange,
    is_full,
    relocate,
    set_credit,
)

MAX_SKILLS = 1024
FULL_SLOPE = 64  # the estimate for one skill, in a team that lacks none

# One word holds an estimate, shifted to be positive, above the partner's place in the window.
_PLACE_BITS = 12
_WINDOW = 2**_PLACE_BITS
_ZERO = 2**19
_FORBIDDEN = 2 * MAX_SKILLS * FULL_SLOPE

_GUMBEL = np.random.default_rng(0).gumbel(size=2 * _WINDOW)


class Scan(NamedTuple):
    """Skills are bits of 32-bit words. Places are agents, then sentinels, then padding."""

    owned: Array  # (words, places)
    wanted: Array  # (words, places): what its team would lack without it
    labels: Array  # (places,)
    slopes: Array  # (places,): what one skill is worth to its team
    costs: Array  # (places,): what its team would lose without it
    rare: Array  # (2, words, k + 1): skills that a team lacks, and that one member owns
    noise: Array

    @classmethod
    def of(cls, game: GameArrays, state: Partition, noise: float | None) -> "Scan":
        """`noise` is a temperature, in skills. With None, or too many skills, there is no scan."""
        r, owned = state.held.shape[1], game.owned
        words = -(-r // 32) if noise is not None and r <= MAX_SKILLS else 0
        places = -(-len(state.labels) // WIDTH) * WIDTH
        bits = np.zeros((words, places), np.uint32)
        if words:
            agents = np.repeat(np.arange(len(owned.indptr) - 1), np.diff(owned.indptr))
            np.add.at(bits, (owned.indices // 32, agents), np.uint32(1) << owned.indices % 32)
        return cls(
            bits,
            np.zeros_like(bits),
            np.zeros(places, np.uint32),
            np.zeros(places, np.uint32),
            np.full(places, 2 * _FORBIDDEN, np.uint32),
            np.zeros((2, words, len(state.sizes)), np.uint32),
            (_ZERO + _GUMBEL * (noise or 0) * FULL_SLOPE).astype(np.uint32),
        )


@inlined
def note_skill(state: Partition, scan: Scan, team: int, skill: int) -> None:
    word, bit = skill >> 5, 1 << (skill & 31)
    for owners in range(2):
        others = scan.rare[owners, word, team] & ~bit
        scan.rare[owners, word, team] = others | bit * (state.held[team, skill] == owners)


@inlined
def note_agent(game: GameArrays, state: Partition, scan: Scan, team: int, agent: int) -> None:
    if team < len(state.losses) and agent < agent_count(state):
        for skill in entries(game.owned, agent):
            note_skill(state, scan, team, signed(skill))


@inlined
def refresh(game: GameArrays, state: Partition, scan: Scan, team: int, per_loss: float) -> None:
    """Updates the estimates of a team's members. A skill is worth less to a weaker team."""
    sentinel, slope = agent_count(state) + team, 0
    if team < len(state.losses):
        slope = max(1, int(FULL_SLOPE * (1 - per_loss * state.losses[team])))
    place = sentinel
    while True:
        alone = 0
        for word in range(len(scan.owned)):
            only_its = scan.rare[1, word, team] & scan.owned[word, place]
            scan.wanted[word, place] = scan.rare[0, word, team] | only_its
            alone += scalar_popcount(only_its)
        scan.labels[place], scan.slopes[place], scan.costs[place] = team, slope, slope * alone
        place = state.successor[place]
        if place == sentinel:
            break
    if is_full(game, state, team):
        scan.costs[sentinel] = _FORBIDDEN


@inlined
def best_partner(state: Partition, scan: Scan, agent: int, stream: Array) -> tuple[int, float]:
    """A Boltzmann draw over the estimates, and the skills that the swap would gain on balance."""
    words, places = scan.owned.shape
    span = min(places, _WINDOW)
    first = min(max(randint(stream, places + span) - span, 0), places - span)
    noise_from = randint(stream, _WINDOW)
    own_team, own_slope, best = scan.labels[agent], scan.slopes[agent], broadcast(0)
    for offset in range(0, span, WIDTH):
        at, won_here, won_there = first + offset, broadcast(0), broadcast(0)
        for word in range(words):
            won_here += popcount(load(scan.owned, word * places + at) & scan.wanted[word, agent])
            won_there += popcount(load(scan.wanted, word * places + at) & scan.owned[word, agent])
        estimate = load(scan.noise, noise_from + offset) - load(scan.costs, at)
        estimate += won_here * own_slope + won_there * load(scan.slopes, at)
        estimate -= where(load(scan.labels, at) == own_team, _FORBIDDEN, 0)
        best = maximum(best, (estimate << _PLACE_BITS) + lane_numbers() + offset)
    packed = signed(reduce_max(best))
    place = packed & (_WINDOW - 1)
    gain = (packed >> _PLACE_BITS) - scan.noise[noise_from + place] - scan.costs[agent]
    return min(first + place, len(state.labels) - 1), gain / FULL_SLOPE


@inlined
def nearby_partner(game: GameArrays, state: Partition, agent: int, stream: Array) -> int:
    """A random partner, or one who shares or complements one of the agent's skills."""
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
