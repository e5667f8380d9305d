"""What random orders and random coalitions of a skill game's agents get done."""

from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.solvers.compiled.basics import Array, Lists, Tables, listed, signed

NONE = -1


@kernel
def finishing_places(
    owned: Lists, needed: Lists, orders: Array, arrivals: Array, places: Array
) -> None:
    """For each order and task, the place of the agent who completes it; n if nobody does."""
    n = orders.shape[1]
    for row in range(len(orders)):
        for skill in range(len(arrivals)):
            arrivals[skill] = n
        place, lacking = 0, len(arrivals)
        while place < n and lacking:
            for skill in listed(owned, orders[row, place]):
                lacking -= arrivals[skill] == n
                arrivals[skill] = min(arrivals[skill], place)
            place += 1
        for task in range(places.shape[1]):
            last = 0
            for skill in listed(needed, task):
                last = max(last, arrivals[skill])
            places[row, task] = last


class Scratch(NamedTuple):
    first_vouched: Array  # (n,): a skill of which this agent is the first owner present
    next_vouched: Array  # (r,): the next skill with the same first owner
    owner_of: Array  # (n,): the skill being taken out, for its owners
    lost_with: Array  # (r,): that skill, for those that go with it; r if nobody present has it
    lacking: Array  # (r,)
    brought: Array  # (n,)

    @classmethod
    def of(cls, n: int, r: int) -> "Scratch":
        return cls(*(np.zeros(size, np.int64) for size in (n, r, n, r, r, n)))


@phase
def vouch(tables: Tables, present: Array, row: int, scratch: Scratch) -> int:
    """Returns how many skills nobody present has."""
    r, absent = len(scratch.lost_with), 0
    for agent in range(present.shape[1]):
        scratch.first_vouched[agent] = scratch.owner_of[agent] = NONE
    for skill in range(r):
        scratch.lost_with[skill] = r
        for agent in listed(tables.owners, skill):
            if present[row, agent]:
                scratch.next_vouched[skill] = scratch.first_vouched[agent]
                scratch.first_vouched[agent], scratch.lost_with[skill] = skill, NONE
                break
        absent += scratch.lost_with[skill] == r
    return absent


@inlined
def take_out(tables: Tables, present: Array, row: int, scratch: Scratch, skill: int) -> int:
    """Sends a skill's owners away, and returns how many skills go with them."""
    for agent in listed(tables.owners, skill):
        scratch.owner_of[agent] = skill
    lost = 0
    for agent in listed(tables.owners, skill):
        other = scratch.first_vouched[agent]
        while other != NONE:
            stays = False
            for owner in listed(tables.owners, other):
                if present[row, owner] and scratch.owner_of[owner] != skill:
                    stays = True
                    break
            if not stays:
                scratch.lost_with[other] = skill
                lost += 1
            other = scratch.next_vouched[other]
    return lost


@inlined
def list_lacking(tables: Tables, scratch: Scratch, skill: int, task: int, most: int) -> int:
    """How many skills the task lacks; 0 if that is more than one agent could bring."""
    count = 0
    for other in listed(tables.needed, task):
        if scratch.lost_with[other] == skill or scratch.lost_with[other] == len(scratch.lacking):
            if count == most:
                return 0
            scratch.lacking[count] = other
            count += 1
    return count


@kernel
def rare_swings(
    tables: Tables, chances: Array, demand: Array, present: Array, scratch: Scratch, gains: Array
) -> None:
    """An unbiased draw of Banzhaf values from each row of `present`, after Karp and Luby.

    An agent swings a task only if the other owners of one of its skills are all away, which may
    have a chance of 2^-100. So each skill's owners are sent away in turn, the outcome is weighed
    by that chance, and a swing that k skills would find counts 1/k for each.
    """
    most = 0
    for agent in range(present.shape[1]):
        most = max(most, len(listed(tables.owned, agent)))
    for row in range(len(present)):
        absent = vouch(tables, present, row, scratch)
        for skill in range(len(chances)):
            if chances[skill] == 0:
                continue
            for_all = demand[skill]
            if absent + take_out(tables, present, row, scratch, skill) > 1:
                for_all = 0.0
                for task in listed(tables.users, skill):
                    count = list_lacking(tables, scratch, skill, signed(task), most)
                    if count == 1:
                        for_all += tables.weights[task]
                    elif count:
                        for agent in listed(tables.owners, skill):
                            scratch.brought[agent] = 0
                        for at in range(count):
                            for agent in listed(tables.owners, scratch.lacking[at]):
                                scratch.brought[agent] += 1
                        for agent in listed(tables.owners, skill):
                            if scratch.brought[agent] == count:
                                gains[row, agent] += chances[skill] * tables.weights[task] / count
            for agent in listed(tables.owners, skill):
                gains[row, agent] += chances[skill] * for_all
