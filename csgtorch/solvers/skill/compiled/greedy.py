"""Greedy construction heuristics, which build one team at a time."""

from typing import NamedTuple

import numpy as np

from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.csr import CSR, Array, entries, signed
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.skill.compiled.partition import GameArrays

_SKILL_VISITS = 5 * 10**7  # about a tenth of a second


class _Construction(NamedTuple):
    labels: Array  # (n,)
    queues: CSR  # each skill's owners; those who are taken are dropped as they are met
    queued: Array  # (r,): the length of each queue
    free: Array  # (r,): its free owners
    uses: Array  # (r,): its tasks that the free agents could still do
    possible: Array  # (m,)
    held_by: Array  # (r,): the latest team that holds it
    aimed_at_by: Array  # (r,): the latest team that was formed for a task that needs it
    members: Array  # of the current team
    candidates: int  # the most that are compared for one place

    @classmethod
    def of(cls, game: GameArrays) -> "_Construction":
        n, owners = len(game.owned.indptr) - 1, game.owners
        free = np.diff(owners.indptr).astype(np.int64)
        return cls(
            np.full(n, UNASSIGNED, np.int32),
            CSR(owners.indptr, owners.indices.copy()),
            free.copy(),
            free,
            np.diff(game.users.indptr).astype(np.int64),
            np.ones(len(game.weights), bool),
            np.full(len(free), UNASSIGNED),
            np.full(len(free), UNASSIGNED),
            np.zeros(n, np.int32),
            max(8, _SKILL_VISITS // len(owners.indices)),
        )


def teams_for_all_tasks(game: GameArrays) -> Array:
    """Each team does all that the agents who are left could do. Sizes are not capped."""
    built = _Construction.of(game)
    _cover_all_tasks(game, built, np.argsort(built.free, kind="stable"))
    return built.labels


def teams_for_single_tasks(game: GameArrays) -> Array:
    """Each team is formed for one task, by falling weight for each skill, within the cap."""
    built, density = _Construction.of(game), game.weights / np.diff(game.needed.indptr)
    _cover_single_tasks(game, built, np.argsort(-density, kind="stable"))
    return built.labels


@phase
def _add_owner(game: GameArrays, built: _Construction, team: int, skill: int) -> int:
    """Adds the free owner of a skill who brings the most and wastes the least that is scarce."""
    queue, at, best, best_score = entries(built.queues, skill), 0, UNASSIGNED, -np.inf
    while at < min(built.queued[skill], built.candidates):
        agent = signed(queue[at])
        if built.labels[agent] != UNASSIGNED:
            built.queued[skill] -= 1
            queue[at] = queue[built.queued[skill]]
            continue
        score, at = 0.0, at + 1
        for owned in entries(game.owned, agent):
            if built.uses[owned] and built.held_by[owned] == team:
                score -= built.free[skill] / built.free[owned]
            elif built.uses[owned]:
                score += 100 if built.aimed_at_by[owned] == team else 1
        if score > best_score:
            best, best_score = agent, score
    built.labels[best] = team
    for owned in entries(game.owned, best):
        built.held_by[owned] = team
    return best


@inlined
def _commit(game: GameArrays, built: _Construction, size: int) -> None:
    for member in built.members[:size]:
        for skill in entries(game.owned, member):
            built.free[skill] -= 1
            if built.free[skill] == 0:
                for task in entries(game.users, skill):
                    if built.possible[task]:
                        built.possible[task] = False
                        for needed in entries(game.needed, task):
                            built.uses[needed] -= 1


@kernel
def _cover_all_tasks(game: GameArrays, built: _Construction, rarest_first: Array) -> None:
    team, in_use = 0, len(rarest_first)
    while in_use:
        size = kept = 0
        for skill in rarest_first[:in_use]:
            if built.uses[skill]:
                rarest_first[kept] = skill
                kept += 1
                if built.held_by[skill] != team:
                    built.members[size] = _add_owner(game, built, team, skill)
                    size += 1
        _commit(game, built, size)
        team, in_use = team + 1, kept


@kernel
def _cover_single_tasks(game: GameArrays, built: _Construction, tasks: Array) -> None:
    team, failures_left = 0, 4 * len(built.labels)
    for task in tasks:
        while built.possible[task] and failures_left:
            team, size, covered = team + 1, 0, True
            for skill in entries(game.needed, task):
                built.aimed_at_by[skill] = team
            for skill in entries(game.needed, task):
                if built.held_by[skill] != team:
                    covered = size < game.max_size
                    if not covered:
                        break
                    built.members[size] = _add_owner(game, built, team, signed(skill))
                    size += 1
            if covered:
                _commit(game, built, size)
                continue
            # No queue has dropped them: only skills that the team lacked were looked at.
            for member in built.members[:size]:
                built.labels[member] = UNASSIGNED
            failures_left -= 1
            break
