"""Makes each team minimal, by unassigning the members who add nothing."""

import numpy as np

from csgtorch.compiling import inlined, kernel
from csgtorch.solvers.core.csr import CSR, Array, entries
from csgtorch.solvers.core.labels import UNASSIGNED
from csgtorch.solvers.skill.compiled.arrays import GameArrays


def unassign_redundant(game: GameArrays, members: CSR, labels: Array) -> Array:
    result = labels.astype(np.int32)
    _unassign_redundant(game, members, np.zeros(len(game.owners.indptr) - 1, np.int32), result)
    return result


@inlined
def _is_critical(game: GameArrays, held: Array, agent: int) -> bool:
    for skill in entries(game.owned, agent):
        if held[skill] == 1:
            for task in entries(game.users, skill):
                for needed in entries(game.needed, task):
                    if held[needed] == 0:
                        break
                else:
                    return True
    return False


@inlined
def _count(game: GameArrays, held: Array, agent: int, change: int) -> None:
    for skill in entries(game.owned, agent):
        held[skill] += change


@kernel
def _unassign_redundant(game: GameArrays, members: CSR, held: Array, labels: Array) -> None:
    for number in range(len(members.indptr) - 1):
        for agent in entries(members, number):
            _count(game, held, agent, 1)
        for agent in entries(members, number):
            if not _is_critical(game, held, agent):
                _count(game, held, agent, -1)
                labels[agent] = UNASSIGNED
        for agent in entries(members, number):
            if labels[agent] != UNASSIGNED:
                _count(game, held, agent, -1)
