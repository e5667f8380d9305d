"""Each kind's values of many consecutive masks, far faster than one coalition at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.sources import RecipeSource
from csgtorch.games.function_game import FunctionGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.subsets import bits_of, subset_sums
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.runtime.compiling import kernel

Integers = NDArray[np.int64]
# It fills an array with the values of the masks from a given one, times the denominator. The
# array's length is a power of two, and divides that mask.
Fill = Callable[[Integers, int], None]

_BLOCK = 512
Array = NDArray[Any]


def characteristic(game: CharacteristicGame) -> Fill | None:
    return game.source.fill if isinstance(game.source, RecipeSource) else None


def skill(game: SkillGame) -> Fill | None:
    weights = game.integer_weights[0]
    return None if weights.dtype == object else by_task_weights(game, weights)


def threshold(game: ThresholdGame) -> Fill:
    totals = by_task_weights(game, game.scaled.weights)

    def fill(out: Integers, first: int) -> None:
        totals(out, first)
        out[:] = out >= game.scaled.quota

    return fill


def function(game: FunctionGame) -> Fill | None:
    if (by_task_set := game.table) is None:
        return None
    task_sets = by_task_weights(game, 1 << np.arange(game.m))

    def fill(out: Integers, first: int) -> None:
        task_sets(out, first)
        out[:] = by_task_set[out]

    return fill


def voting(game: VotingGame) -> Fill:
    weights, quota = game.scaled

    def fill(out: Integers, first: int) -> None:
        low, high = _split(game, out, first)
        out[:] = subset_sums(weights[:low]) >= quota - weights[high].sum()

    return fill


def graph(game: GraphGame) -> Fill:
    weights = game.matrix.toarray()

    def fill(out: Integers, first: int) -> None:
        low, high = _split(game, out, first)
        out[0], to_high = weights[high][:, high].sum() // 2, weights[:, high].sum(axis=1)
        for agent in range(low):
            gains = subset_sums(weights[agent, :agent]) + to_high[agent]
            np.add(out[: 1 << agent], gains, out=out[1 << agent : 2 << agent])

    return fill


def _split(game: Game, out: Integers, first: int) -> tuple[int, NDArray[np.bool_]]:
    """How many low bits vary among these masks, and the agents who are in all of them."""
    return len(out).bit_length() - 1, bits_of(np.array([first]), game.n)[0]


def by_task_weights(game: Any, weights: NDArray[Any]) -> Fill:
    """The summed weights of a coalition's tasks. `game` has `n`, `r`, `owns` and `needs`."""

    owners, owns, needs = np.zeros(game.r, np.int64), game.owns, game.needs
    np.add.at(owners, owns.indices, (1 << np.arange(game.n)).repeat(np.diff(owns.indptr)))
    tasks = needs.indptr.astype(np.int64), owners[needs.indices], weights
    return lambda out, first: task_totals(
        *tasks, first, np.empty(min(len(out), _BLOCK), np.int64), out
    )


@kernel
def task_totals(
    starts: Array, owners: Array, weights: Array, first: int, gains: Array, out: Array
) -> None:
    """`owners[starts[t] : starts[t + 1]]` has the mask of the owners of each skill of task t.

    `gains` is scratch for one block. Its length is a power of two that divides `len(out)`.
    """
    width = len(gains)
    for start in range(0, len(out), width):
        block, high, sure = out[start : start + width], first + start, 0
        for low in range(width):
            block[low] = 0
        for task in range(len(weights)):
            needed, weight = owners[starts[task] : starts[task + 1]], weights[task]
            lacking = last = before = 0  # the skills that the low bits must bring; seldom over two
            for mask in needed:
                if not mask & high:
                    lacking, last, before = lacking + 1, mask, last if lacking else mask
                    weight *= mask & width - 1 != 0
            if not lacking or not weight:
                sure += weight
            elif lacking <= 2:
                for low in range(width):
                    block[low] += weight * ((last & low != 0) & (before & low != 0))
            else:
                for low in range(width):
                    gains[low] = weight
                for mask in needed:
                    for low in range(0 if mask & high else width):
                        gains[low] = gains[low] if mask & low else 0
                for low in range(width):
                    block[low] += gains[low]
        for low in range(width):
            block[low] += sure
