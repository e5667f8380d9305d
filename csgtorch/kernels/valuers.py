"""Valuers: a batch's games of one form, as the arrays from which kernels value one coalition.

Each device has a function for each class here, which gives the value of a coalition when one agent
leaves it and another joins. Agent n stands for nobody, and its entries are 0.

Kernels keep two totals of each coalition's `amounts`, which are (games, n + 1, 2) int64, beside its
size and a list of its members. So the cost of a value does not grow with n.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.encoding.scoring import form_of
from csgtorch.games.constraints.compiled import Rules
from csgtorch.games.game import Game
from csgtorch.games.stacking import joined, positions, stacked, starts_of
from csgtorch.kernels.feasible_tasks import FeasibleTasks

Array = NDArray[Any]

# A total is the value itself, is compared with a quota, or is an index into a table.
TOTAL, QUOTA, TABLE = range(3)
TASKS_PER_BLOCK = 16
_MAX_CELLS_PER_EDGE = 16  # for a graph that is also kept as a dense matrix


class Sums(NamedTuple):
    """Voting games and tables: the value follows from a total of votes, or of members' bits."""

    amounts: Array
    rule: int
    offsets: Array  # (games,) int64: the quota, or the game's start in `table`
    table: Array  # int64

    @classmethod
    def of(cls, games: Sequence[Any]) -> "Sums":
        if form_of(games[0]) == "voting":
            return cls(_amounts([game.scaled.weights for game in games]), *_quotas(games))
        bits = _amounts([1 << np.arange(game.n) for game in games])
        return cls(bits, *_tables([game.search_source.table for game in games]))


class Tasks(NamedTuple):
    """Skill, threshold and tabled function games: the same, from the tasks that members can do."""

    amounts: Array
    rule: int
    offsets: Array
    table: Array
    words: int  # of 32 skills
    tasks: int  # a multiple of TASKS_PER_BLOCK
    owned: Array  # (games, n + 1, words) uint32
    needed: Array  # (games, words, tasks) uint32
    weights: Array  # (games, tasks) int64: 0 for padding, and in a function game the task's bit

    @classmethod
    def of(cls, games: Sequence[Any]) -> "Tasks":
        feasible, amounts = FeasibleTasks.of(games), _no_amounts(games)
        game, task = positions(counts := np.diff(feasible.task_starts))
        words = max(1, -(-feasible.max_skills // 32))
        tasks = -(-int(counts.max()) // TASKS_PER_BLOCK) * TASKS_PER_BLOCK
        owned, owns = np.zeros((*amounts.shape[:2], words), np.uint32), feasible.owns
        np.bitwise_or.at(owned, (owns.matrix, owns.row, owns.column // 32), _bits(owns.column))
        needed, needs = np.zeros((len(games), words, tasks), np.uint32), feasible.needs
        needing = positions(np.diff(feasible.need_starts))[0]
        np.bitwise_or.at(needed, (game[needing], needs // 32, task[needing]), _bits(needs))

        weights, form = np.zeros((len(games), tasks), np.int64), form_of(games[0])
        if form == "skill":
            outcome, amount = (TOTAL, np.zeros(len(games), np.int64), _NO_TABLE), feasible.weights
        elif form == "threshold":
            every_weight = stacked([one.scaled.weights for one in games])
            outcome, amount = _quotas(games), every_weight[game, feasible.numbers]
        else:
            outcome, amount = _tables([one.table for one in games]), 1 << feasible.numbers
        weights[game, task] = amount
        return cls(amounts, *outcome, words, tasks, owned, needed, weights)


class Recipes(NamedTuple):
    """Games of one standard distribution. The amounts are `RecipeArrays`' keys and means."""

    amounts: Array
    by_member: bool  # whether each member adds a draw
    ranges: Array  # (games, n + 1)
    scales: Array
    cuts: Array
    quantiles: Array
    twice: bool
    bonus: bool

    @classmethod
    def of(cls, games: Sequence[Any]) -> "Recipes":
        recipes = [game.source.arrays for game in games]
        amounts = _amounts([one.keys for one in recipes], [one.means for one in recipes])
        ranges, given = np.zeros(amounts.shape[:2], np.int64), stacked([x.ranges for x in recipes])
        ranges[:, : given.shape[1]] = given
        largest = max(recipes, key=lambda recipe: len(recipe.keys))
        return cls(amounts, bool(given.size), ranges, *largest[3:])


class Graphs(NamedTuple):
    """A mover's edges into a coalition are found among its own edges, or else by its members."""

    amounts: Array
    starts: Array  # (games × (n + 1) + 1,) int64: CSR offsets into the next two
    neighbours: Array  # int32
    weights: Array  # int64
    matrices: Array  # (games, n + 1, n) int64; empty for sparse graphs

    @classmethod
    def of(cls, games: Sequence[Any], may_be_dense: bool = True) -> "Graphs":
        amounts, given = _no_amounts(games), [game.matrix for game in games]
        degrees = _amounts([np.diff(one.indptr) for one in given])[..., 0]
        neighbours = np.concatenate([one.indices for one in given], dtype=np.int32)
        weights, n = np.concatenate([one.data for one in given]), degrees.shape[1] - 1
        is_dense = may_be_dense and degrees.size * n <= _MAX_CELLS_PER_EDGE * len(weights)
        matrices = np.zeros((len(games) * is_dense, n + 1, n), np.int64)
        if is_dense:
            matrices.reshape(-1, n)[positions(degrees.ravel())[0], neighbours] = weights
        return cls(amounts, starts_of(degrees.ravel()), neighbours, weights, matrices)


class Flows(NamedTuple):
    """The amounts are an edge's capacity out of the source, and into the sink."""

    amounts: Array
    ends: Array  # (games, 2n) int64
    capacities: Array  # (games, n) int64
    quotas: Array  # (games,) int64

    @classmethod
    def of(cls, games: Sequence[Any]) -> "Flows":
        at_ends = (
            [game.scaled.weights * (game.ends[:, end] == end) for game in games] for end in (0, 1)
        )
        ends = stacked([game.ends.ravel() for game in games])
        capacities = stacked([game.scaled.weights for game in games])
        return cls(_amounts(*at_ends), ends, capacities, _quotas(games)[1])


class Constrained(NamedTuple):
    """Wraps another valuer, for one game with constraints."""

    amounts: Array
    inner: Any
    rules: Rules

    @classmethod
    def of(cls, games: Sequence[Any]) -> "Constrained":
        inner = VALUERS[form_of(games[0])](games)
        return cls(inner.amounts, inner, Rules.of(games[0].constraints))


PlainValuer = Sums | Tasks | Recipes | Graphs | Flows
Valuer = PlainValuer | Constrained
CONSTRAINED = "constrained "  # before the name of a form

VALUERS: dict[str | None, Callable[[Sequence[Game]], Valuer]] = {
    "skill": Tasks.of,
    "threshold": Tasks.of,
    "function": Tasks.of,
    "voting": Sums.of,
    "table": Sums.of,
    "recipe": Recipes.of,
    "graph": Graphs.of,
    "flow": Flows.of,
}

_NO_TABLE = np.zeros(0, np.int64)


def _amounts(*columns: Sequence[Array]) -> Array:
    """Stacks one or two lists, each of which has an array for each game."""
    by_column = np.stack([stacked(column) for column in columns], axis=2)
    return np.pad(by_column.astype(np.int64), [(0, 0), (0, 1), (0, 2 - len(columns))])


def _no_amounts(games: Sequence[Game]) -> Array:
    return np.zeros((len(games), max(game.n for game in games) + 1, 2), np.int64)


def _quotas(games: Sequence[Any]) -> tuple[int, Array, Array]:
    return QUOTA, np.array([game.scaled.quota for game in games], np.int64), _NO_TABLE


def _tables(tables: Sequence[Array]) -> tuple[int, Array, Array]:
    table, starts = joined(tables)
    return TABLE, starts, table


def _bits(skills: Array) -> Array:
    return (1 << skills % 32).astype(np.uint32)
