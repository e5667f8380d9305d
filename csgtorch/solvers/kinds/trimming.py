"""Drops the members whom a coalition can do without."""

import numpy as np
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline


def without_idle(
    game: Game, members: sparse.csr_array, prices: Array, deadline: Deadline
) -> sparse.csr_array:
    """Each coalition keeps its value. The dearest members are tried first, while there is time."""
    sizes, starts, worths = np.diff(members.indptr), members.indptr, game.worths(members)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    agents = members.indices[np.lexsort((-prices[members.indices], rows))]
    kept = np.ones(len(agents), bool)

    def remaining() -> sparse.csr_array:
        ends = np.append(0, kept.cumsum())[starts]
        return sparse.csr_array((kept[kept], agents[kept], ends), shape=members.shape)

    for place in range(sizes.max(initial=0)):
        if not deadline.left():
            break
        tried = np.flatnonzero(sizes > place)
        kept[starts[tried] + place] = False
        kept[starts[tried] + place] = game.worths(remaining())[tried] < worths[tried]
    return remaining()
