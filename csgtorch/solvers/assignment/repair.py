"""An assignment under local search, with an undo log, and the repair of one team in it.

A team holds those who bring its skills. Whoever only makes up a head count is merely counted.
"""

from typing import NamedTuple

import numpy as np

from csgtorch.runtime.compiling import inlined, phase
from csgtorch.solvers.core.csr import CSR, Array, entries, signed
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.core.rng import randint, uniform

# Places in a staffing's `counts` and `sums`.
PEOPLE, LOGGED, MOVE, QUEUED, EJECTIONS = range(5)
GAIN, COST = range(2)

MAX_EJECTIONS = 12
_TEAMS_CHANGED_IN_A_MOVE = 2 * MAX_EJECTIONS + 16


class AssignmentArrays(NamedTuple):
    owned: CSR  # each agent's skills
    owners: CSR  # each skill's agents
    needed: CSR  # each task's skills
    users: CSR  # each skill's tasks
    gains: Array  # (m,), 1 on average
    min_sizes: Array  # (m,) head counts
    max_sizes: Array


class Repair(NamedTuple):
    """The parameters of a repair, which picks members by the skills they add over their cost."""

    costs: Array  # (n,)
    head: float  # the dual of the head count, which every member costs
    ejection: float  # the extra cost of taking someone from another task
    noise: float
    candidates: int  # the most that are compared for one place


class Staffing(NamedTuple):
    task_of: Array  # (n,)
    members: CSR  # each task's members come first
    sizes: Array  # (m,)
    free_owners: Array  # (r,)
    holders: Array  # (r,), in the current team; -1 if it does not need the skill
    touched: Array  # (m,): twice the latest move that queued it, plus 1 once it is repaired
    queue: Array  # of tasks that have lost members
    log: Array  # rows of an agent and its earlier task
    counts: Array
    sums: Array

    @classmethod
    def empty(cls, arrays: AssignmentArrays) -> "Staffing":
        n, m = len(arrays.owned.indptr) - 1, len(arrays.gains)
        starts = 2 * arrays.needed.indptr  # old members and new, until the team is trimmed
        changes = 4 * int(np.diff(starts).max(initial=0)) * _TEAMS_CHANGED_IN_A_MOVE
        free_owners = np.diff(arrays.owners.indptr).astype(np.int32)
        return cls(
            np.full(n, UNASSIGNED, np.int32),
            CSR(starts, np.zeros(starts[-1], np.uint32)),
            np.zeros(m, np.int32),
            free_owners,
            np.full(len(free_owners), -1, np.int32),
            np.zeros(m, np.int64),
            np.zeros(MAX_EJECTIONS + 1, np.int64),
            np.zeros((changes, 2), np.int32),
            np.zeros(5, np.int64),
            np.zeros(2),
        )


@inlined
def _resize(arrays: AssignmentArrays, state: Staffing, task: int, step: int) -> None:
    before, min_size = state.sizes[task], arrays.min_sizes[task]
    after = state.sizes[task] = before + step
    state.counts[PEOPLE] += max(after, min_size) * (after > 0)
    state.counts[PEOPLE] -= max(before, min_size) * (before > 0)
    if not before or not after:
        state.sums[GAIN] += step * arrays.gains[task]


@phase
def place(arrays: AssignmentArrays, state: Staffing, costs: Array, agent: int, task: int) -> None:
    old = state.task_of[agent]
    state.task_of[agent] = task
    if old != UNASSIGNED:
        members, at = entries(state.members, old), 0
        while members[at] != agent:
            at += 1
        members[at] = members[state.sizes[old] - 1]
        _resize(arrays, state, old, -1)
    if task != UNASSIGNED:
        entries(state.members, task)[state.sizes[task]] = agent
        _resize(arrays, state, task, 1)
    if task == UNASSIGNED or old == UNASSIGNED:
        freed = (1 if task == UNASSIGNED else 0) - (1 if old == UNASSIGNED else 0)
        state.sums[COST] -= freed * costs[agent]
        for skill in entries(arrays.owned, agent):
            state.free_owners[skill] += freed


@inlined
def _logged_place(
    arrays: AssignmentArrays, state: Staffing, costs: Array, agent: int, task: int
) -> None:
    row = state.counts[LOGGED]
    state.log[row, 0], state.log[row, 1] = agent, state.task_of[agent]
    state.counts[LOGGED] += 1
    place(arrays, state, costs, agent, task)


@phase
def undo(arrays: AssignmentArrays, state: Staffing, costs: Array) -> None:
    for row in range(state.counts[LOGGED] - 1, -1, -1):
        place(arrays, state, costs, signed(state.log[row, 0]), signed(state.log[row, 1]))


@phase
def disband(arrays: AssignmentArrays, state: Staffing, costs: Array, task: int) -> None:
    while state.sizes[task]:
        member = signed(entries(state.members, task)[0])
        _logged_place(arrays, state, costs, member, signed(UNASSIGNED))


@inlined
def _count_in(arrays: AssignmentArrays, state: Staffing, agent: int, step: int) -> None:
    for skill in entries(arrays.owned, agent):
        if state.holders[skill] >= 0:
            state.holders[skill] += step


@phase
def complete(
    arrays: AssignmentArrays, state: Staffing, repair: Repair, task: int, stream: Array
) -> None:
    """Adds members until the team has every skill, or disbands it. Queues teams that lose one."""
    needed, members = entries(arrays.needed, task), entries(state.members, task)
    state.touched[task] = 2 * state.counts[MOVE] + 1
    for skill in needed:
        state.holders[skill] = 0
    for slot in range(state.sizes[task]):
        _count_in(arrays, state, members[slot], 1)
    while True:
        lacking, rarest, min_owners = 0, 0, np.inf
        for skill in needed:
            if not state.holders[skill]:
                lacking += 1
                owners = state.free_owners[skill] * (1 + 4 * repair.noise * uniform(stream))
                if owners < min_owners:
                    rarest, min_owners = signed(skill), owners
        if not lacking:
            break
        fair_share = lacking / max(1, arrays.max_sizes[task] - state.sizes[task])
        agent = _best_owner(arrays, state, repair, rarest, fair_share, stream)
        if agent == UNASSIGNED:
            break
        ejected_from = state.task_of[agent]
        if ejected_from != UNASSIGNED and state.touched[ejected_from] < 2 * state.counts[MOVE]:
            state.touched[ejected_from] = 2 * state.counts[MOVE]
            state.queue[state.counts[QUEUED]] = ejected_from
            state.counts[QUEUED] += 1
        state.counts[EJECTIONS] -= ejected_from != UNASSIGNED
        _logged_place(arrays, state, repair.costs, agent, task)
        _count_in(arrays, state, agent, 1)
    slot = 0
    while not lacking and slot < state.sizes[task]:
        agent, essential = signed(members[slot]), False
        for skill in entries(arrays.owned, agent):
            essential |= state.holders[skill] == 1
        slot += essential
        if not essential:
            _count_in(arrays, state, agent, -1)
            _logged_place(arrays, state, repair.costs, agent, signed(UNASSIGNED))
    for skill in needed:
        state.holders[skill] = -1
    if lacking or state.sizes[task] > arrays.max_sizes[task]:
        disband(arrays, state, repair.costs, task)


@phase
def _best_owner(
    arrays: AssignmentArrays,
    state: Staffing,
    repair: Repair,
    skill: int,
    fair_share: float,
    stream: Array,
) -> int:
    owners, best, best_score = entries(arrays.owners, skill), UNASSIGNED, 0.0
    at = randint(stream, len(owners))
    left = repair.candidates
    dealt_with = 2 * state.counts[MOVE] + 1
    if not state.free_owners[skill] and not state.counts[EJECTIONS]:
        return UNASSIGNED
    for _ in range(len(owners)):
        at = at + 1 if at + 1 < len(owners) else 0
        agent = signed(owners[at])
        task, cost = state.task_of[agent], repair.costs[agent] + repair.head
        if task != UNASSIGNED:
            if not state.counts[EJECTIONS] or state.touched[task] == dealt_with:
                continue
            cost += repair.ejection
        adds = 0
        for own in entries(arrays.owned, agent):
            adds += state.holders[own] == 0
        score = adds / cost * (1.0 if adds >= fair_share else 0.1)
        if score * (1 + repair.noise) > best_score:
            score *= 1 + repair.noise * uniform(stream)
            if score > best_score:
                best, best_score = agent, score
        left -= 1
        if not left:
            break
    return best
