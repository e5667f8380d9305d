"""Draws of marginal contributions: in a permutation (Shapley), and to a random half (Banzhaf)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.game import Game
from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.payoff_division.power_indices.draws import (
    Scratch,
    completion_places,
    karp_luby_swings,
)
from csgtorch.payoff_division.power_indices.indices import Sampler
from csgtorch.solvers.core.csr import CSR, Array
from csgtorch.solvers.core.table.tabulation import values_among
from csgtorch.solvers.skill.problem import SkillProblem

_CELLS_AT_ONCE = 2**21

# For some rows of a batch: the value of each one's first so many agents.
PrefixValues = Callable[[Array, Array], Array]
# For some rows, each with a range of agents: by how much that range changes its value.
RangeValues = Callable[[Array, Array, Array], Array]


def skill_samplers(problem: SkillProblem) -> tuple[Sampler, Sampler]:
    """Samplers of a skill game's marginal contributions, in the problem's float weights."""
    arrays, n = problem.arrays, problem.n
    demand = problem.needs.T @ problem.float_weights
    chances = np.ldexp(1.0, 1 - np.diff(arrays.owners.indptr).astype(np.int32))

    def shapley(count: int, rng: Generator) -> Array:
        orders = _orders(count, n, rng)
        places = _completions(arrays.owned, arrays.needed, problem.r, orders)
        cells = np.take_along_axis(orders, places, axis=1) + n * np.arange(count)[:, None]
        weights = np.tile(problem.float_weights, count)
        return np.bincount(cells.ravel(), weights, count * n).reshape(count, n)

    def banzhaf(count: int, rng: Generator) -> Array:
        gains, scratch = np.zeros((count, n)), Scratch.of(n, problem.r)
        karp_luby_swings(arrays, chances, demand, _halves(count, n, rng), scratch, gains)
        return gains

    max_gain = np.minimum(problem.owns @ demand, problem.float_weights.sum())
    rarely = problem.owns @ (chances * demand)
    return Sampler(shapley, max_gain, n + problem.m), Sampler(banzhaf, rarely, n)


def voting_samplers(weights: Array, quota: int) -> tuple[Sampler, Sampler]:
    def pivots(count: int, rng: Generator) -> Array:
        orders, rows, gains = _orders(count, n, rng), np.arange(count), np.zeros((count, n))
        gains[rows, orders[rows, (weights[orders].cumsum(axis=1) < quota).sum(axis=1)]] = 1
        return gains

    def swings(count: int, rng: Generator) -> Array:
        cast = _halves(count, n, rng) * weights
        others = cast.sum(axis=1, keepdims=True) - cast
        return (others < quota) & (others + weights >= quota)

    n = len(weights)
    return Sampler(pivots, np.ones(n), n), Sampler(swings, np.ones(n), n)


def task_set_samplers(game: TaskSetGame, agents: Array) -> tuple[Sampler, Sampler]:
    """As `monotone_samplers`, but a prefix's tasks are known without valuing its members."""
    owned, needed = CSR.of(game.owns[agents]), CSR.of(game.needs)

    def prefixes(orders: Array) -> PrefixValues:
        done_at = _completions(owned, needed, game.r, orders)
        return lambda rows, stops: game.task_set_values(done_at[rows] < stops[:, None])

    return monotone_samplers(game, agents, prefixes)


def monotone_samplers(
    game: Game, agents: Array, prefixes: Callable[[Array], PrefixValues] | None = None
) -> tuple[Sampler, Sampler]:
    """Samplers that find contributions by bisection. All other agents must be dummies."""
    n, values_of = len(agents), values_among(game, agents)
    max_gain = np.full(n, float(values_of(sparse.csr_array(np.ones((1, n), bool)))[0]))

    def in_blocks(members: Callable[[slice], Array], count: int) -> Array:
        step = _CELLS_AT_ONCE // n + 1
        blocks = (members(slice(at, at + step)) for at in range(0, count, step))
        return np.concatenate([values_of(sparse.csr_array(block)) for block in blocks])

    def by_members(orders: Array) -> PrefixValues:
        places = np.argsort(orders, axis=1)
        return lambda rows, stops: in_blocks(
            lambda at: places[rows[at]] < stops[at, None], len(rows)
        )

    def shapley(count: int, rng: Generator) -> Array:
        orders, gains = _orders(count, n, rng), np.zeros((count, n))
        np.put_along_axis(gains, orders, _rises((prefixes or by_members)(orders), count, n), axis=1)
        return gains

    def banzhaf(count: int, rng: Generator) -> Array:
        present, places = _halves(count, n, rng), np.arange(n)
        base = values_of(sparse.csr_array(present))

        def change(joining: bool, rows: Array, starts: Array, stops: Array) -> Array:
            def members(at: slice) -> Array:
                within = (starts[at, None] <= places) & (places < stops[at, None])
                return present[rows[at]] | within if joining else present[rows[at]] & ~within

            return np.abs(in_blocks(members, len(rows)) - base[rows])

        can_rise, can_fall = np.flatnonzero(base < max_gain[0]), np.flatnonzero(base)
        rises = _changes(partial(change, True), can_rise, present.shape)
        return rises + _changes(partial(change, False), can_fall, present.shape)

    steps = 1 if game.is_simple else min(n, game.m)
    cells = n + game.m * steps // 4
    return Sampler(shapley, max_gain, cells), Sampler(banzhaf, max_gain, n + game.m)


def any_game_samplers(game: Game) -> tuple[Sampler, Sampler]:
    """Samplers that value n coalitions for each draw, in units of 1 / denominator.

    No gain is known to be the largest, so the largest of a first draw sets the scale.
    """
    n, agents = game.n, np.arange(game.n)
    blocks = np.array_split(agents, n * n // _CELLS_AT_ONCE + 1)

    def values(members: Callable[[Array], Array]) -> Array:
        """(count, n), from the (count, some, n) members that stand for some agents."""
        rows = (sparse.csr_array(members(some).reshape(-1, n)) for some in blocks)
        parts = zip(map(game.coalition_values, rows), blocks, strict=True)
        return np.hstack([part.reshape(-1, len(some)) for part, some in parts])

    def shapley(count: int, rng: Generator) -> Array:
        places = _orders(count, n, rng)
        prefixes = values(lambda some: places[:, None] <= some[:, None])
        return np.take_along_axis(np.diff(prefixes, prepend=0), places, axis=1).astype(float)

    def banzhaf(count: int, rng: Generator) -> Array:
        present = _halves(count, n, rng)
        changes = values(lambda some: present[:, None] ^ (agents == some[:, None]))
        changes -= game.coalition_values(sparse.csr_array(present))[:, None]
        return np.where(present, -changes, changes).astype(float)

    scale = np.full(n, max(float(np.abs(shapley(1, np.random.default_rng(0))).max()), 1))
    return Sampler(shapley, scale, n * n // 4 + 1), Sampler(banzhaf, scale, n * n // 4 + 1)


def _orders(count: int, n: int, rng: Generator) -> Array:
    return rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)


def _halves(count: int, n: int, rng: Generator) -> Array:
    words = rng.bit_generator.random_raw((count, -(-n // 64)))
    return np.unpackbits(words.view(np.uint8), axis=1, count=n).view(bool)


def _completions(owned: CSR, needed: CSR, r: int, orders: Array) -> Array:
    places = np.zeros((len(orders), len(needed.indptr) - 1), np.int64)
    completion_places(owned, needed, orders, np.zeros(r, np.int64), places)
    return places


def _rises(prefix: PrefixValues, count: int, n: int) -> Array:
    """By how much the value rises at each place of each order. Where it is the same at both ends
    of a range, it is the same throughout, so only the other ranges are halved."""
    rows, rises = np.arange(count), np.zeros((count, n))
    starts, stops = np.zeros(count, np.int64), np.full(count, n)
    ranges = np.stack([rows, starts, stops, starts, prefix(rows, stops)])
    while True:
        rows, starts, stops, before, after = ranges
        single = stops - starts == 1
        rises[rows[single], starts[single]] = (after - before)[single]
        rows, starts, stops, before, after = ranges[:, ~single & (before != after)]
        if not len(rows):
            return rises
        middles = (starts + stops) // 2
        between = prefix(rows, middles)
        ranges = np.hstack(
            [[rows, starts, middles, before, between], [rows, middles, stops, between, after]]
        )


def _changes(change: RangeValues, rows: Array, shape: tuple[int, ...]) -> Array:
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
