"""A greedy construction, and annealing, for a skill game with a threshold."""

import math
from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.core.csr import Array, entries, signed
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.rng import choice, randint, uniform
from csgtorch.solvers.skill.compiled.annealing import nearby_partner
from csgtorch.solvers.skill.compiled.arrays import GameArrays
from csgtorch.solvers.skill.compiled.partition import (
    Partition,
    agent_count,
    exchange,
    is_full,
    relocate,
)

FREE, SIZE, TEAMS = range(3)


class Filling(NamedTuple):
    """A greedy construction under way."""

    labels: Array  # (n,)
    free: Array  # its first `counters[FREE]` are unassigned
    places: Array  # each agent's in `free`
    members: Array  # the first `counters[SIZE]` are the team in hand
    counters: Array
    value: Array  # (1,): that team's

    @classmethod
    def of(cls, n: int) -> "Filling":
        lists = np.arange(n), np.arange(n), np.zeros(n, np.int64)
        return cls(np.full(n, UNASSIGNED), *lists, np.array([n, 0, 0]), np.zeros(1))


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


@kernel
def fill_teams(
    game: GameArrays,
    team: Partition,
    filling: Filling,
    threshold: float,
    candidates: int,
    stream: Array,
    steps: int,
) -> bool:
    """Adds the best of some candidates to the team in hand, and closes it once it wins.

    `team` has that one team's counts. Returns whether any agents are left.
    """
    n, labels, free, members = len(filling.labels), filling.labels, filling.free, filling.members
    for _ in range(steps):
        left, size = filling.counters[FREE], filling.counters[SIZE]
        if not left:
            return False
        best, best_score = signed(free[randint(stream, left)]), -math.inf
        for _ in range(candidates if size else 0):
            agent = _complement(game, team, members[randint(stream, size)], stream)
            agent = agent if labels[agent] == UNASSIGNED else signed(free[randint(stream, left)])
            gain, credit = exchange(game, team, 0, n, agent)
            exchange(game, team, 0, agent, n)
            # Of those who would win, the one with the fewest skills is missed least.
            wins = filling.value[0] + gain >= threshold
            score = 1e30 / (1 + len(entries(game.owned, agent))) if wins else credit
            if score > best_score:
                best, best_score = agent, score
        last = free[left - 1]
        free[filling.places[best]], filling.places[last] = last, filling.places[best]
        labels[best], members[size] = filling.counters[TEAMS], best
        filling.counters[FREE], filling.counters[SIZE] = left - 1, size + 1
        filling.value[0] += exchange(game, team, 0, n, best)[0]
        if filling.value[0] >= threshold or size + 1 == game.max_size:
            _close(game, team, filling, threshold)
    return True


@inlined
def _complement(game: GameArrays, team: Partition, member: int, stream: Array) -> int:
    """An owner of a skill that one of the member's tasks lacks, and likelier a nearly done one."""
    if not len(entries(game.owned, member)):
        return member
    task = -1
    for _ in range(4):
        skill = choice(stream, game.owned, member)
        if len(entries(game.users, skill)):
            other = choice(stream, game.users, skill)
            if team.lacking[0, other] and (
                task < 0 or team.lacking[0, other] < team.lacking[0, task]
            ):
                task = other
    if task >= 0:
        for skill in entries(game.needed, task):
            if not team.held[0, skill]:
                return choice(stream, game.owners, skill)
    return member


@inlined
def _close(game: GameArrays, team: Partition, filling: Filling, threshold: float) -> None:
    """Frees the members whom a winner does not need. A team that is full and loses is left so."""
    n, members = len(filling.labels), filling.members[: filling.counters[SIZE]]
    for member in members:
        gain = exchange(game, team, 0, member, n)[0]
        if filling.value[0] + gain >= threshold:
            filling.value[0] += gain
            left = filling.counters[FREE]
            filling.labels[member], filling.free[left], filling.places[member] = (
                UNASSIGNED,
                member,
                left,
            )
            filling.counters[FREE] += 1
        else:
            exchange(game, team, 0, n, member)
    for member in members:
        if filling.labels[member] != UNASSIGNED:
            exchange(game, team, 0, member, n)
    filling.counters[TEAMS] += 1
    filling.value[0] = filling.counters[SIZE] = 0
