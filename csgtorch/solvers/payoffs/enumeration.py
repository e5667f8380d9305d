"""Every coalition of a few agents."""

import time
from collections.abc import Callable

import numpy as np
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.payoffs.exact_values import (
    ExactValues,
    OutOfReach,
    check_time,
    from_swings,
    limbs,
)

MAX_AGENTS = 22
_CELLS_AT_ONCE = 2**21

# The whole worth of each row of a boolean (coalitions, agents) matrix.
Worths = Callable[[sparse.csr_array], Array]


def worths_among(game: Game, agents: Array) -> Worths:
    def worths(members: sparse.csr_array) -> Array:
        parts = members.data, agents[members.indices], members.indptr
        return game.worths(sparse.csr_array(parts, shape=(members.shape[0], game.n)))

    return worths


def subset_worths(game: Game, agents: Array, deadline: Deadline) -> Array:
    """By bit mask. It gives up as soon as its pace shows that it would not end in time."""
    if len(agents) > MAX_AGENTS:
        raise OutOfReach
    count, worths = 2 ** len(agents), worths_among(game, agents)
    parts: list[Array] = []
    at_once = max(64, _CELLS_AT_ONCE // (4 * len(agents) + game.m + game.r + 64))
    fastest = np.inf
    for at in range(0, count, at_once):
        check_time(deadline, (count - at) / at_once * fastest if len(parts) > 2 else 0)
        started, masks = time.perf_counter(), np.arange(at, min(at + at_once, count))
        parts.append(worths(sparse.csr_array(masks[:, None] >> np.arange(len(agents)) & 1 > 0)))
        fastest = min(fastest, time.perf_counter() - started)
    return np.concatenate(parts)


def values_by_subsets(game: Game, agents: Array, deadline: Deadline) -> ExactValues:
    """Of a game without negative worths, in which only these agents can matter."""
    worths, n = subset_worths(game, agents, deadline), len(agents)
    sizes, swings = np.bitwise_count(np.arange(2 ** (n - 1))), np.zeros((n, n), object)
    for scale, digits in limbs(worths):
        for agent in range(n):
            check_time(deadline)
            without, added = digits.reshape(-1, 2, 2**agent).swapaxes(0, 1)
            sums = np.bincount(sizes, (added - without).ravel())  # below 2^53, so exact
            swings[agent] += scale * sums.astype(np.int64).astype(object)
    return from_swings(swings, n, game.denominator).among(agents, game.n)
