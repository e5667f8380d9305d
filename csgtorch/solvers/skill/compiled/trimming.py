"""Benches the members who add nothing to their teams."""

import numpy as np

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.compiled.basics import BENCH, Array, Lists, Tables, listed


def bench_idle(tables: Tables, members: Lists, team: Array) -> Array:
    trimmed = team.astype(np.int32)
    _bench_idle(tables, members, np.zeros(len(tables.owners.starts) - 1, np.int32), trimmed)
    return trimmed


@inlined
def _is_needed(tables: Tables, held: Array, agent: int) -> bool:
    for skill in listed(tables.owned, agent):
        if held[skill] == 1:
            for task in listed(tables.users, skill):
                for needed in listed(tables.needed, task):
                    if held[needed] == 0:
                        break
                else:
                    return True
    return False


@inlined
def _count(tables: Tables, held: Array, agent: int, change: int) -> None:
    for skill in listed(tables.owned, agent):
        held[skill] += change


@kernel
def _bench_idle(tables: Tables, members: Lists, held: Array, team: Array) -> None:
    for number in range(len(members.starts) - 1):
        for agent in listed(members, number):
            _count(tables, held, agent, 1)
        for agent in listed(members, number):
            if not _is_needed(tables, held, agent):
                _count(tables, held, agent, -1)
                team[agent] = BENCH
        for agent in listed(members, number):
            if team[agent] != BENCH:
                _count(tables, held, agent, -1)
