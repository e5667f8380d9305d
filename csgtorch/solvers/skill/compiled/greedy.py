"""A first partition, built one team at a time."""

from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.solvers.compiled.basics import BENCH, Array, Lists, Tables, listed, signed

_SKILL_VISITS = 5 * 10**7  # about a tenth of a second


class _Draft(NamedTuple):
    team: Array  # (n,)
    queues: Lists  # each skill's owners; those who are taken are dropped as they are met
    queued: Array  # (r,): the length of each queue
    free: Array  # (r,): its free owners
    uses: Array  # (r,): its tasks that the free agents could still do
    possible: Array  # (m,)
    held_by: Array  # (r,): the latest team that holds it
    aimed_at_by: Array  # (r,): the latest team that was formed for a task that needs it
    members: Array  # of the team in hand
    candidates: int  # the most that are compared for one place

    @classmethod
    def of(cls, tables: Tables) -> "_Draft":
        n, owners = len(tables.owned.starts) - 1, tables.owners
        free = np.diff(owners.starts).astype(np.int64)
        return cls(
            np.full(n, BENCH, np.int32),
            Lists(owners.starts, owners.items.copy()),
            free.copy(),
            free,
            np.diff(tables.users.starts).astype(np.int64),
            np.ones(len(tables.weights), bool),
            np.full(len(free), BENCH),
            np.full(len(free), BENCH),
            np.zeros(n, np.int32),
            max(8, _SKILL_VISITS // len(owners.items)),
        )


def teams_for_all_tasks(tables: Tables) -> Array:
    """Each team does all that the agents who are left could do. Sizes are not capped."""
    draft = _Draft.of(tables)
    _cover_all_tasks(tables, draft, np.argsort(draft.free, kind="stable"))
    return draft.team


def teams_for_single_tasks(tables: Tables) -> Array:
    """Each team is formed for one task, the best paid for its length first, within the cap."""
    draft, pay = _Draft.of(tables), tables.weights / np.diff(tables.needed.starts)
    _cover_single_tasks(tables, draft, np.argsort(-pay, kind="stable"))
    return draft.team


@phase
def _recruit(tables: Tables, draft: _Draft, team: int, skill: int) -> int:
    """Adds the free owner of a skill who brings the most and wastes the least that is scarce."""
    queue, at, best, best_score = listed(draft.queues, skill), 0, BENCH, -np.inf
    while at < min(draft.queued[skill], draft.candidates):
        agent = signed(queue[at])
        if draft.team[agent] != BENCH:
            draft.queued[skill] -= 1
            queue[at] = queue[draft.queued[skill]]
            continue
        score, at = 0.0, at + 1
        for owned in listed(tables.owned, agent):
            if draft.uses[owned] and draft.held_by[owned] == team:
                score -= draft.free[skill] / draft.free[owned]
            elif draft.uses[owned]:
                score += 100 if draft.aimed_at_by[owned] == team else 1
        if score > best_score:
            best, best_score = agent, score
    draft.team[best] = team
    for owned in listed(tables.owned, best):
        draft.held_by[owned] = team
    return best


@inlined
def _commit(tables: Tables, draft: _Draft, size: int) -> None:
    for member in draft.members[:size]:
        for skill in listed(tables.owned, member):
            draft.free[skill] -= 1
            if draft.free[skill] == 0:
                for task in listed(tables.users, skill):
                    if draft.possible[task]:
                        draft.possible[task] = False
                        for needed in listed(tables.needed, task):
                            draft.uses[needed] -= 1


@kernel
def _cover_all_tasks(tables: Tables, draft: _Draft, rarest_first: Array) -> None:
    team, in_use = 0, len(rarest_first)
    while in_use:
        size = kept = 0
        for skill in rarest_first[:in_use]:
            if draft.uses[skill]:
                rarest_first[kept] = skill
                kept += 1
                if draft.held_by[skill] != team:
                    draft.members[size] = _recruit(tables, draft, team, skill)
                    size += 1
        _commit(tables, draft, size)
        team, in_use = team + 1, kept


@kernel
def _cover_single_tasks(tables: Tables, draft: _Draft, tasks: Array) -> None:
    team, failures_left = 0, 4 * len(draft.team)
    for task in tasks:
        while draft.possible[task] and failures_left:
            team, size, covered = team + 1, 0, True
            for skill in listed(tables.needed, task):
                draft.aimed_at_by[skill] = team
            for skill in listed(tables.needed, task):
                if draft.held_by[skill] != team:
                    covered = size < tables.max_size
                    if not covered:
                        break
                    draft.members[size] = _recruit(tables, draft, team, signed(skill))
                    size += 1
            if covered:
                _commit(tables, draft, size)
                continue
            # No queue has dropped them: only skills that the team lacked were looked at.
            for member in draft.members[:size]:
                draft.team[member] = BENCH
            failures_left -= 1
            break
