"""Marginal contributions in a skill game, for random permutations and random coalitions."""

from typing import NamedTuple

import numpy as np

from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.csr import CSR, Array, entries, signed
from csgtorch.solvers.skill.compiled.partition import GameArrays

NONE = -1


@kernel
def completion_places(
    owned: CSR, needed: CSR, orders: Array, arrivals: Array, places: Array
) -> None:
    """For each order and task, the place of the agent who completes it; n if nobody does."""
    n = orders.shape[1]
    for row in range(len(orders)):
        for skill in range(len(arrivals)):
            arrivals[skill] = n
        place, lacking = 0, len(arrivals)
        while place < n and lacking:
            for skill in entries(owned, orders[row, place]):
                lacking -= arrivals[skill] == n
                arrivals[skill] = min(arrivals[skill], place)
            place += 1
        for task in range(places.shape[1]):
            last = 0
            for skill in entries(needed, task):
                last = max(last, arrivals[skill])
            places[row, task] = last


class Scratch(NamedTuple):
    first_skill: Array  # (n,): a skill of which this agent is the first owner present
    next_skill: Array  # (r,): the next skill with the same first owner
    owner_of: Array  # (n,): the skill being conditioned on, for its owners
    lost_with: Array  # (r,): that skill, for those that go with it; r if nobody present has it
    lacking: Array  # (r,)
    brought: Array  # (n,)

    @classmethod
    def of(cls, n: int, r: int) -> "Scratch":
        return cls(*(np.zeros(size, np.int64) for size in (n, r, n, r, r, n)))


@phase
def _index_first_owners(game: GameArrays, present: Array, row: int, scratch: Scratch) -> int:
    """Returns how many skills nobody present has."""
    r, absent = len(scratch.lost_with), 0
    for agent in range(present.shape[1]):
        scratch.first_skill[agent] = scratch.owner_of[agent] = NONE
    for skill in range(r):
        scratch.lost_with[skill] = r
        for agent in entries(game.owners, skill):
            if present[row, agent]:
                scratch.next_skill[skill] = scratch.first_skill[agent]
                scratch.first_skill[agent], scratch.lost_with[skill] = skill, NONE
                break
        absent += scratch.lost_with[skill] == r
    return absent


@inlined
def _remove_owners(game: GameArrays, present: Array, row: int, scratch: Scratch, skill: int) -> int:
    """Conditions on a skill's owners being absent, and returns how many skills go with them."""
    for agent in entries(game.owners, skill):
        scratch.owner_of[agent] = skill
    lost = 0
    for agent in entries(game.owners, skill):
        other = scratch.first_skill[agent]
        while other != NONE:
            stays = False
            for owner in entries(game.owners, other):
                if present[row, owner] and scratch.owner_of[owner] != skill:
                    stays = True
                    break
            if not stays:
                scratch.lost_with[other] = skill
                lost += 1
            other = scratch.next_skill[other]
    return lost


@inlined
def _list_lacking(
    game: GameArrays, scratch: Scratch, skill: int, task: int, max_skills: int
) -> int:
    """How many skills the task lacks; 0 if that is more than one agent could bring."""
    count = 0
    for other in entries(game.needed, task):
        if scratch.lost_with[other] == skill or scratch.lost_with[other] == len(scratch.lacking):
            if count == max_skills:
                return 0
            scratch.lacking[count] = other
            count += 1
    return count


@kernel
def karp_luby_swings(
    game: GameArrays, chances: Array, demand: Array, present: Array, scratch: Scratch, gains: Array
) -> None:
    """An unbiased draw of Banzhaf values from each row of `present`: Karp–Luby importance sampling.

    An agent swings a task only if the other owners of one of its skills are all absent, which may
    have a chance of 2^-100. So the draw is conditioned on that for each skill in turn and weighted
    by that chance, and a swing that k skills would find counts 1/k for each.
    """
    max_skills = 0
    for agent in range(present.shape[1]):
        max_skills = max(max_skills, len(entries(game.owned, agent)))
    for row in range(len(present)):
        absent = _index_first_owners(game, present, row, scratch)
        for skill in range(len(chances)):
            if chances[skill] == 0:
                continue
            for_all = demand[skill]
            if absent + _remove_owners(game, present, row, scratch, skill) > 1:
                for_all = 0.0
                for task in entries(game.users, skill):
                    count = _list_lacking(game, scratch, skill, signed(task), max_skills)
                    if count == 1:
                        for_all += game.weights[task]
                    elif count:
                        for agent in entries(game.owners, skill):
                            scratch.brought[agent] = 0
                        for at in range(count):
                            for agent in entries(game.owners, scratch.lacking[at]):
                                scratch.brought[agent] += 1
                        for agent in entries(game.owners, skill):
                            if scratch.brought[agent] == count:
                                gains[row, agent] += chances[skill] * game.weights[task] / count
            for agent in entries(game.owners, skill):
                gains[row, agent] += chances[skill] * for_all
