"""A staffing that can be changed and changed back, and how one team is completed in it.

A team holds those who bring its skills. Whoever only makes up a head count is merely counted.
"""

from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, phase
from csgtorch.solvers.compiled.basics import BENCH, Array, Lists, below, listed, uniform

# Places in a roster's `counts` and `sums`.
PEOPLE, LOGGED, MOVE, QUEUED, THEFTS = range(5)
GAIN, PRICE = range(2)

MAX_THEFTS = 12
_TEAMS_CHANGED_IN_A_MOVE = 2 * MAX_THEFTS + 16


class Needs(NamedTuple):
    owned: Lists  # each agent's skills
    owners: Lists  # each skill's agents
    needed: Lists  # each task's skills
    users: Lists  # each skill's tasks
    gains: Array  # (m,), 1 on average
    least: Array  # (m,) head counts
    most: Array


class Taste(NamedTuple):
    """How members are picked: by the skills they add, over what they cost."""

    prices: Array  # (n,)
    head: float  # what anyone costs
    theft: float  # what it adds to be on another task
    noise: float
    choices: int  # the most that are compared for one place


class Roster(NamedTuple):
    task_of: Array  # (n,)
    seats: Lists  # each task's members come first
    sizes: Array  # (m,)
    free_owners: Array  # (r,)
    holders: Array  # (r,), in the team in hand; -1 if it does not need the skill
    touched: (
        Array  # (m,): the latest move that queued it, doubled, and 1 more once it is dealt with
    )
    queue: Array  # of tasks that have lost members
    log: Array  # rows of an agent and its earlier task
    counts: Array
    sums: Array

    @classmethod
    def empty(cls, needs: Needs) -> "Roster":
        n, m = len(needs.owned.starts) - 1, len(needs.gains)
        starts = 2 * needs.needed.starts  # old members and new, until the team is trimmed
        changes = 4 * int(np.diff(starts).max(initial=0)) * _TEAMS_CHANGED_IN_A_MOVE
        free_owners = np.diff(needs.owners.starts).astype(np.int32)
        return cls(
            np.full(n, BENCH, np.int32),
            Lists(starts, np.zeros(starts[-1], np.uint32)),
            np.zeros(m, np.int32),
            free_owners,
            np.full(len(free_owners), -1, np.int32),
            np.zeros(m, np.int64),
            np.zeros(MAX_THEFTS + 1, np.int64),
            np.zeros((changes, 2), np.int32),
            np.zeros(5, np.int64),
            np.zeros(2),
        )


@inlined
def as_index(number: int) -> int:
    """Signed and 64 bits wide, so that each helper is compiled for one type only."""
    return np.int64(number)  # type: ignore[return-value]


@inlined
def _resize(needs: Needs, roster: Roster, task: int, step: int) -> None:
    before, least = roster.sizes[task], needs.least[task]
    after = roster.sizes[task] = before + step
    roster.counts[PEOPLE] += max(after, least) * (after > 0) - max(before, least) * (before > 0)
    if not before or not after:
        roster.sums[GAIN] += step * needs.gains[task]


@phase
def place(needs: Needs, roster: Roster, prices: Array, agent: int, task: int) -> None:
    old = roster.task_of[agent]
    roster.task_of[agent] = task
    if old != BENCH:
        seats, at = listed(roster.seats, old), 0
        while seats[at] != agent:
            at += 1
        seats[at] = seats[roster.sizes[old] - 1]
        _resize(needs, roster, old, -1)
    if task != BENCH:
        listed(roster.seats, task)[roster.sizes[task]] = agent
        _resize(needs, roster, task, 1)
    if task == BENCH or old == BENCH:
        freed = (1 if task == BENCH else 0) - (1 if old == BENCH else 0)
        roster.sums[PRICE] -= freed * prices[agent]
        for skill in listed(needs.owned, agent):
            roster.free_owners[skill] += freed


@inlined
def _logged_place(needs: Needs, roster: Roster, prices: Array, agent: int, task: int) -> None:
    row = roster.counts[LOGGED]
    roster.log[row, 0], roster.log[row, 1] = agent, roster.task_of[agent]
    roster.counts[LOGGED] += 1
    place(needs, roster, prices, agent, task)


@phase
def undo(needs: Needs, roster: Roster, prices: Array) -> None:
    for row in range(roster.counts[LOGGED] - 1, -1, -1):
        place(needs, roster, prices, as_index(roster.log[row, 0]), as_index(roster.log[row, 1]))


@phase
def disband(needs: Needs, roster: Roster, prices: Array, task: int) -> None:
    while roster.sizes[task]:
        member = as_index(listed(roster.seats, task)[0])
        _logged_place(needs, roster, prices, member, as_index(BENCH))


@inlined
def _count_in(needs: Needs, roster: Roster, agent: int, step: int) -> None:
    for skill in listed(needs.owned, agent):
        if roster.holders[skill] >= 0:
            roster.holders[skill] += step


@phase
def complete(needs: Needs, roster: Roster, taste: Taste, task: int, random: Array) -> None:
    """Adds members until it has every skill, or disbands it. Tasks that it robs are queued."""
    needed, seats = listed(needs.needed, task), listed(roster.seats, task)
    roster.touched[task] = 2 * roster.counts[MOVE] + 1
    for skill in needed:
        roster.holders[skill] = 0
    for seat in range(roster.sizes[task]):
        _count_in(needs, roster, seats[seat], 1)
    while True:
        lacking, rarest, fewest = 0, 0, np.inf
        for skill in needed:
            if not roster.holders[skill]:
                lacking += 1
                owners = roster.free_owners[skill] * (1 + 4 * taste.noise * uniform(random))
                if owners < fewest:
                    rarest, fewest = as_index(skill), owners
        fair_share = lacking / max(1, needs.most[task] - roster.sizes[task])
        agent = _best_owner(needs, roster, taste, rarest, fair_share, random) if lacking else BENCH
        if agent == BENCH:
            break
        robbed = roster.task_of[agent]
        if robbed != BENCH and roster.touched[robbed] < 2 * roster.counts[MOVE]:
            roster.touched[robbed] = 2 * roster.counts[MOVE]
            roster.queue[roster.counts[QUEUED]] = robbed
            roster.counts[QUEUED] += 1
        roster.counts[THEFTS] -= robbed != BENCH
        _logged_place(needs, roster, taste.prices, agent, task)
        _count_in(needs, roster, agent, 1)
    seat = 0
    while not lacking and seat < roster.sizes[task]:
        agent, essential = as_index(seats[seat]), False
        for skill in listed(needs.owned, agent):
            essential |= roster.holders[skill] == 1
        seat += essential
        if not essential:
            _count_in(needs, roster, agent, -1)
            _logged_place(needs, roster, taste.prices, agent, as_index(BENCH))
    for skill in needed:
        roster.holders[skill] = -1
    if lacking or roster.sizes[task] > needs.most[task]:
        disband(needs, roster, taste.prices, task)


@phase
def _best_owner(
    needs: Needs, roster: Roster, taste: Taste, skill: int, fair_share: float, random: Array
) -> int:
    owners, best, best_score = listed(needs.owners, skill), BENCH, 0.0
    at, left, dealt_with = below(random, len(owners)), taste.choices, 2 * roster.counts[MOVE] + 1
    if not roster.free_owners[skill] and not roster.counts[THEFTS]:
        return BENCH
    for _ in range(len(owners)):
        at = at + 1 if at + 1 < len(owners) else 0
        agent = as_index(owners[at])
        task, cost = roster.task_of[agent], taste.prices[agent] + taste.head
        if task != BENCH:
            if not roster.counts[THEFTS] or roster.touched[task] == dealt_with:
                continue
            cost += taste.theft
        adds = 0
        for own in listed(needs.owned, agent):
            adds += roster.holders[own] == 0
        score = adds / cost * (1.0 if adds >= fair_share else 0.1)
        if score * (1 + taste.noise) > best_score:
            score *= 1 + taste.noise * uniform(random)
            if score > best_score:
                best, best_score = agent, score
        left -= 1
        if not left:
            break
    return best
