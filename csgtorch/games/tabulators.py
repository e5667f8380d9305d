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

Integers = NDArray[np.int64]
# It fills an array with the values of the masks from a given one, times the denominator. The
# array's length is a power of two, and divides that mask.
Fill = Callable[[Integers, int], None]

_BLOCK = 512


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
    from csgtorch.games.task_totals import task_totals

    owners, owns, needs = np.zeros(game.r, np.int64), game.owns, game.needs
    np.add.at(owners, owns.indices, (1 << np.arange(game.n)).repeat(np.diff(owns.indptr)))
    tasks = needs.indptr.astype(np.int64), owners[needs.indices], weights
    return lambda out, first: task_totals(
        *tasks, first, np.empty(min(len(out), _BLOCK), np.int64), out
    )
