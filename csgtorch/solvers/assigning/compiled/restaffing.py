"""Annealing over staffings. A move staffs one task afresh, and mends the teams that it robs."""

from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.solvers.assigning.compiled.rosters import (
    GAIN,
    LOGGED,
    MAX_THEFTS,
    MOVE,
    PEOPLE,
    PRICE,
    QUEUED,
    THEFTS,
    Needs,
    Roster,
    Taste,
    as_index,
    complete,
    disband,
    place,
    undo,
)
from csgtorch.solvers.compiled.basics import BENCH, Array, any_of, below, listed, uniform

_REFILLS = _DROPS = 4
_TASKS_COMPARED = 24


class Mood(NamedTuple):
    """What a unit of gain, of price and a person count for in a move's merit."""

    gain: float
    price: float
    person: float
    temperature: float


@kernel
def seat_all(needs: Needs, roster: Roster, prices: Array, task_of: Array) -> None:
    for agent in range(len(task_of)):
        place(needs, roster, prices, agent, as_index(task_of[agent]))


@kernel
def staff_in_turn(needs: Needs, roster: Roster, taste: Taste, tasks: Array, random: Array) -> None:
    for task in tasks:
        if not roster.sizes[task] and _has_free_owners(needs, roster, task):
            _begin_move(roster, 0)
            complete(needs, roster, taste, task, random)
            if roster.counts[PEOPLE] > len(roster.task_of):
                undo(needs, roster, taste.prices)


@kernel
def anneal(
    needs: Needs,
    roster: Roster,
    taste: Taste,
    mood: Mood,
    moves: int,
    best: Array,
    record: Array,
    random: Array,
) -> bool:
    """Returns whether it beat `record`, a gain and a head count. `best` then holds the staffing."""
    improved, prices = False, taste.prices
    for _ in range(moves):
        gain, price, people = roster.sums[GAIN], roster.sums[PRICE], roster.counts[PEOPLE]
        noise, theft = taste.noise * uniform(random), taste.theft * uniform(random) ** 2
        _move(needs, roster, Taste(prices, taste.head, theft, noise, taste.choices), random)
        rounding = 1e-12 * len(needs.gains)
        gained = roster.sums[GAIN] - gain
        merit = mood.gain * gained * (abs(gained) > rounding)
        merit -= mood.price * (roster.sums[PRICE] - price)
        merit -= mood.person * (roster.counts[PEOPLE] - people)
        if roster.counts[PEOPLE] > len(best) or merit < mood.temperature * np.log(uniform(random)):
            undo(needs, roster, prices)
            roster.sums[GAIN], roster.sums[PRICE] = gain, price
            continue
        lead = roster.sums[GAIN] - record[0]
        if lead > rounding or (lead >= -rounding and roster.counts[PEOPLE] < record[1]):
            improved, record[0], record[1] = True, roster.sums[GAIN], roster.counts[PEOPLE]
            for agent in range(len(best)):
                best[agent] = roster.task_of[agent]
    return improved


@inlined
def _begin_move(roster: Roster, thefts: int) -> None:
    roster.counts[MOVE] += 1
    roster.counts[LOGGED] = roster.counts[QUEUED] = 0
    roster.counts[THEFTS] = thefts


@inlined
def _has_free_owners(needs: Needs, roster: Roster, task: int) -> bool:
    for skill in listed(needs.needed, task):  # noqa: SIM110, Numba has no generators here
        if not roster.free_owners[skill]:
            return False
    return True


@phase
def _move(needs: Needs, roster: Roster, taste: Taste, random: Array) -> None:
    n, m = len(roster.task_of), len(needs.gains)
    _begin_move(roster, below(random, 1 + below(random, MAX_THEFTS + 1)))
    task = below(random, m)
    dropped = roster.sizes[task] > 0 and below(random, 8) == 0
    disband(needs, roster, taste.prices, task)
    roster.touched[task] = 2 * roster.counts[MOVE] + 1
    if not dropped:
        complete(needs, roster, taste, task, random)
    mended = 0
    while mended < roster.counts[QUEUED]:
        complete(needs, roster, taste, roster.queue[mended], random)
        mended += 1
    roster.counts[THEFTS] = 0
    for _ in range(_REFILLS if roster.counts[LOGGED] else 0):
        agent = roster.log[below(random, roster.counts[LOGGED]), 0]
        if roster.task_of[agent] == BENCH and roster.counts[PEOPLE] < n:
            _refill(needs, roster, taste, any_of(random, needs.owned, agent), random)
    for _ in range(_DROPS):
        if roster.counts[PEOPLE] > n:
            _drop_one(needs, roster, taste.prices, random)


@phase
def _refill(needs: Needs, roster: Roster, taste: Taste, skill: int, random: Array) -> None:
    """Tries a heavy task among those that a skill just set free may have made possible."""
    users, chosen = listed(needs.users, skill), -1
    start, room = below(random, len(users)), len(roster.task_of) - roster.counts[PEOPLE]
    for step in range(min(len(users), _TASKS_COMPARED)):
        task = as_index(users[(start + step) % len(users)])
        if roster.sizes[task] or roster.touched[task] >= 2 * roster.counts[MOVE]:
            continue
        heavier = chosen < 0 or needs.gains[task] > needs.gains[chosen]
        if heavier and needs.least[task] <= room and _has_free_owners(needs, roster, task):
            chosen = task
    if chosen >= 0:
        complete(needs, roster, taste, chosen, random)


@phase
def _drop_one(needs: Needs, roster: Roster, prices: Array, random: Array) -> None:
    """Head counts ask for more people than there are: a task that gains little by each goes."""
    chosen, lowest = -1, np.inf
    for _ in range(_TASKS_COMPARED):
        task = as_index(roster.task_of[below(random, len(roster.task_of))])
        if task != BENCH and roster.touched[task] < 2 * roster.counts[MOVE]:
            each = needs.gains[task] / max(roster.sizes[task], needs.least[task])
            if each < lowest:
                chosen, lowest = task, each
    if chosen >= 0:
        disband(needs, roster, prices, chosen)
