"""Draws of what each agent adds: to those before it in a random order, and to a random half."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.solvers.compiled.basics import Array, Lists
from csgtorch.solvers.payoffs.compiled.draws import Scratch, finishing_places, rare_swings
from csgtorch.solvers.payoffs.enumeration import worths_among
from csgtorch.solvers.payoffs.sampling import Sampler
from csgtorch.solvers.skill.problem import Problem

_CELLS_AT_ONCE = 2**21

# Of some rows of a batch, each with a range of places: the worth of what that range stands for.
RangeWorths = Callable[[Array, Array, Array], Array]


def skill_samplers(problem: Problem) -> tuple[Sampler, Sampler]:
    """In the problem's float weights."""
    tables, n = problem.tables, problem.n
    demand = problem.needs.T @ problem.float_weights
    chances = np.ldexp(1.0, 1 - np.diff(tables.owners.starts).astype(np.int32))

    def shapley(count: int, random: Generator) -> Array:
        orders = _orders(count, n, random)
        places = _finishing(tables.owned, tables.needed, problem.r, orders)
        cells = np.take_along_axis(orders, places, axis=1) + n * np.arange(count)[:, None]
        weights = np.tile(problem.float_weights, count)
        return np.bincount(cells.ravel(), weights, count * n).reshape(count, n)

    def banzhaf(count: int, random: Generator) -> Array:
        gains, scratch = np.zeros((count, n)), Scratch.of(n, problem.r)
        rare_swings(tables, chances, demand, _halves(count, n, random), scratch, gains)
        return gains

    most = np.minimum(problem.owns @ demand, problem.float_weights.sum())
    rarely = problem.owns @ (chances * demand)
    return Sampler(shapley, most, n + problem.m), Sampler(banzhaf, rarely, n)


def monotone_samplers(game: Game, agents: Array) -> tuple[Sampler, Sampler]:
    """For the given agents, in whole worths. The others must be dummies."""
    n, worths = len(agents), worths_among(game, agents)
    most = np.full(n, float(worths(sparse.csr_array(np.ones((1, n), bool)))[0]))
    if isinstance(game, VotingGame):
        votes = game.whole.amounts[agents], game.whole.goal
        return Sampler(partial(_pivots, *votes), most, n), Sampler(
            partial(_swings, *votes), most, n
        )
    lists = Lists.of(game.owns[agents]), Lists.of(game.needs)

    def in_blocks(members: Callable[[slice], Array], count: int) -> Array:
        step = _CELLS_AT_ONCE // n + 1
        blocks = (members(slice(at, at + step)) for at in range(0, count, step))
        return np.concatenate([worths(sparse.csr_array(block)) for block in blocks])

    def shapley(count: int, random: Generator) -> Array:
        orders = _orders(count, n, random)
        if isinstance(game, TaskSetGame):
            done_at, valued = _finishing(*lists, game.r, orders), game.worths_of_tasks

            def first(rows: Array, stops: Array) -> Array:
                return valued(done_at[rows] < stops[:, None])

        else:
            places = np.argsort(orders, axis=1)

            def first(rows: Array, stops: Array) -> Array:
                return in_blocks(lambda at: places[rows[at]] < stops[at, None], len(rows))

        gains = np.zeros((count, n))
        np.put_along_axis(gains, orders, _rises(first, count, n), axis=1)
        return gains

    def banzhaf(count: int, random: Generator) -> Array:
        present, places = _halves(count, n, random), np.arange(n)
        base = worths(sparse.csr_array(present))

        def change(joining: bool, rows: Array, starts: Array, stops: Array) -> Array:
            def members(at: slice) -> Array:
                within = (starts[at, None] <= places) & (places < stops[at, None])
                return present[rows[at]] | within if joining else present[rows[at]] & ~within

            return np.abs(in_blocks(members, len(rows)) - base[rows])

        can_rise, can_fall = np.flatnonzero(base < most[0]), np.flatnonzero(base)
        rises = _changes(partial(change, True), can_rise, present.shape)
        return rises + _changes(partial(change, False), can_fall, present.shape)

    steps = 1 if game.won_or_lost else min(n, game.m)
    return Sampler(shapley, most, n + game.m * steps // 4), Sampler(banzhaf, most, n + game.m)


def _orders(count: int, n: int, random: Generator) -> Array:
    return random.permuted(np.tile(np.arange(n), (count, 1)), axis=1)


def _halves(count: int, n: int, random: Generator) -> Array:
    words = random.bit_generator.random_raw((count, -(-n // 64)))
    return np.unpackbits(words.view(np.uint8), axis=1, count=n).view(bool)


def _finishing(owned: Lists, needed: Lists, r: int, orders: Array) -> Array:
    places = np.zeros((len(orders), len(needed.starts) - 1), np.int64)
    finishing_places(owned, needed, orders, np.zeros(r, np.int64), places)
    return places


def _pivots(weights: Array, quota: int, count: int, random: Generator) -> Array:
    orders, rows = _orders(count, len(weights), random), np.arange(count)
    gains = np.zeros(orders.shape)
    gains[rows, orders[rows, (weights[orders].cumsum(axis=1) < quota).sum(axis=1)]] = 1
    return gains


def _swings(weights: Array, quota: int, count: int, random: Generator) -> Array:
    cast = _halves(count, len(weights), random) * weights
    others = cast.sum(axis=1, keepdims=True) - cast
    return (others < quota) & (others + weights >= quota)


def _rises(first: Callable[[Array, Array], Array], count: int, n: int) -> Array:
    """By how much the worth rises at each place of each order. Where it is the same at both ends
    of a range, it is the same throughout, so only the other ranges are halved."""
    rows, rises = np.arange(count), np.zeros((count, n))
    starts, stops = np.zeros(count, np.int64), np.full(count, n)
    ranges = np.stack([rows, starts, stops, starts, first(rows, stops)])
    while True:
        rows, starts, stops, before, after = ranges
        single = stops - starts == 1
        rises[rows[single], starts[single]] = (after - before)[single]
        rows, starts, stops, before, after = ranges[:, ~single & (before != after)]
        if not len(rows):
            return rises
        middles = (starts + stops) // 2
        between = first(rows, middles)
        ranges = np.hstack(
            [[rows, starts, middles, before, between], [rows, middles, stops, between, after]]
        )


def _changes(change: RangeWorths, rows: Array, shape: tuple[int, ...]) -> Array:
    """What each agent changes alone. In a range that changes nothing together, nobody does."""
    changes = np.zeros(shape)
    ranges = np.stack([rows, np.zeros_like(rows), np.full_like(rows, shape[1])])
    while ranges.size:
        rows, starts, stops = ranges
        changed, single = change(rows, starts, stops), stops - starts == 1
        changes[rows[single], starts[single]] = changed[single]
        rows, starts, stops = ranges[:, ~single & (changed > 0)]
        middles = (starts + stops) // 2
        ranges = np.hstack([[rows, starts, middles], [rows, middles, stops]])
    return changes
