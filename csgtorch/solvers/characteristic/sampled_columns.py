"""A pool of small coalitions for a game with too many to list, filled by pricing samples.

The duals are those of the pool's set-partitioning LP with an entropy term, which takes
milliseconds where the simplex method takes seconds. They only guide a search, and give no bound.
"""

import math
import time
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.sources import UnroundedSource
from csgtorch.runtime.compiling import kernel
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array, from_rows
from csgtorch.solvers.core.table.tabulation import in_threads

MAX_SIZE = 7
_RUN = 16  # consecutive ranks, which are far quicker to list than random ones
_COLUMNS_AT_ONCE = 2**15
_SWEEPS, _SMOOTHING = 24, 0.06  # the temperature, as a share of a good column's slack
_NEGLIGIBLE = -12  # the logarithm of a weight
_MIN_SHARE = 0.02  # of a pass, for each size
_SHARE_FOR_PAIRS = 0.15  # of all the time that is left


@kernel
def _unrank(binomials: Array, starts: Array, agents: Array, out: Array) -> int:
    """Lists a run of coalitions from each of those colexicographic ranks; returns their number."""
    size, count, row = out.shape[1], len(agents), 0
    places = binomials[0]  # scratch
    for start in starts:
        rank = start
        for at in range(size - 1, -1, -1):
            low, high = at, count
            while high - low > 1:
                middle = low + high >> 1
                low, high = (middle, high) if binomials[at + 1, middle] <= rank else (low, middle)
            places[at], rank = low, rank - binomials[at + 1, low]
        places[size] = count
        for _ in range(min(_RUN, binomials[size, count] - start)):
            for at in range(size):
                out[row, at] = agents[places[at]]
            row, at = row + 1, 0
            while at < size - 1 and places[at] + 1 == places[at + 1]:
                places[at], at = at, at + 1
            places[at] += 1
    return row


@kernel
def _subtract_duals(rows: Array, duals: Array, values: Array, out: Array) -> None:
    for row in range(len(out)):
        cost = values[row]
        for at in range(rows.shape[1]):
            cost -= duals[np.uint64(rows[row, at])]
        out[row] = cost


@kernel
def _ascend(
    starts: Array, columns: Array, agents: Array, temperatures: Array, duals: Array, costs: Array
) -> None:
    """Sets each dual in turn so that its columns' weights, exp(reduced cost / T), sum to 1."""
    for temperature in temperatures:
        for agent in agents:
            own, greatest, total = columns[starts[agent] : starts[agent + 1]], -np.inf, 0.0
            for column in own:
                greatest = max(greatest, costs[column])
            for column in own:
                exponent = (costs[column] - greatest) / temperature
                total += math.exp(exponent) if exponent > _NEGLIGIBLE else 0.0
            change = greatest + temperature * math.log(total)
            duals[agent] += change
            for column in own:
                costs[column] -= change


@lru_cache(maxsize=64)
def _binomials(count: int) -> Array:
    """(MAX_SIZE + 1, at least count + 1). One that would pass 2^62 is left at 2^62."""
    table = np.ones((MAX_SIZE + 1, max(count, MAX_SIZE) + 1), object)
    for size in range(1, MAX_SIZE + 1):
        table[size] = np.append(0, table[size - 1, :-1].cumsum())
    return np.minimum(table, 2**62).astype(np.int64)


def float_values(game: CharacteristicGame, members: sparse.csr_array) -> Array:
    """The coalitions' values as floats, in a unit that is the same throughout the game."""
    source = game.source
    value = source.numbers_of if isinstance(source, UnroundedSource) else source.values
    return value(members).astype(float)


class ColumnPool:
    """The singletons, and the best coalitions found so far, of those `agents` who are free.

    Attributes:
        rows: (columns, MAX_SIZE) members, padded with n.
        duals: (n + 1,), of which the last is 0.
    """

    def __init__(
        self, game: CharacteristicGame, agents: Array, max_size: int, rng: Generator
    ) -> None:
        self.game, self.max_size, self.rng = game, min(max_size, MAX_SIZE), rng
        self.keys = np.append(rng.integers(2**63, size=game.n), 0)  # to find repeated columns
        self.rows, self.values = self._padded(agents[:, None]), self._values(agents[:, None])
        self.duals, self.floor = np.zeros(game.n + 1), -math.inf
        self.duals[agents] = self.values
        self.yields = dict.fromkeys(range(2, self.max_size + 1), 1.0)
        self.restrict(agents)

    @property
    def costs(self) -> Array:
        """The columns' reduced costs."""
        return self._costs(self.rows, self.values)

    def members(self, columns: Array | slice = slice(None)) -> sparse.csr_array:
        is_member = (rows := self.rows[columns]) < self.game.n
        return from_rows(np.append(0, is_member.sum(axis=1).cumsum()), rows[is_member], self.game.n)

    def restrict(self, agents: Array) -> None:
        """Keeps only the columns of those agents, and starts listing their coalitions anew."""
        is_free = np.zeros(self.game.n + 1, bool)
        is_free[agents] = is_free[-1] = True
        kept = is_free[self.rows].all(axis=1)
        self.rows, self.values = self.rows[kept], self.values[kept]
        self.agents, self.floor = self.rng.permutation(agents), -math.inf
        counts = {size: math.comb(len(agents), size) for size in self.yields}
        self.runs = {size: -(-count // _RUN) for size, count in counts.items() if 0 < count < 2**62}
        self.listed = dict.fromkeys(self.runs, 0)

    def unlisted_sizes(self) -> list[int]:
        return [size for size, runs in self.runs.items() if self.listed[size] < runs]

    def sample(self, capacity: int, seconds: float, deadline: Deadline, threads: int) -> None:
        """Prices each size of coalition, with most time for those that gave good columns lately."""
        sizes = self.unlisted_sizes()
        weights = np.array([self.yields[size] for size in sizes]) ** 2 + 1e-300
        weights = weights / weights.sum() + _MIN_SHARE
        turn, priced = deadline.within(seconds), {}
        for at, size in enumerate(sizes):
            first, started = len(self.rows), time.perf_counter()
            own = turn.share(weights[at] / weights[at:].sum())
            if size == 2 and not self.listed[size]:  # a good first answer needs all the pairs
                own = deadline.share(_SHARE_FOR_PAIRS, own.left())
            self.price(size, capacity, own.left, threads)
            priced[size] = slice(first, len(self.rows)), time.perf_counter() - started
            if not deadline.left():
                break
        keys = self.keys[self.rows].sum(axis=1)
        self.balance(capacity)
        best = self.keys[self.rows[: capacity // 3]].sum(axis=1)
        for size, (new, took) in priced.items():
            rate = size * np.isin(keys[new], best).sum() / took
            self.yields[size] = 0.3 * self.yields[size] + 0.7 * rate

    def price(self, size: int, capacity: int, goes_on: Callable[[], object], threads: int) -> None:
        """Prices one or more blocks of further coalitions of that size, and keeps the best."""
        at_once = min(_COLUMNS_AT_ONCE // size * 2, self.game.coalitions_at_once) // _RUN + 1
        runs, found = self.runs[size], []
        firsts = iter(range(self.listed[size], runs, at_once))
        # A stride with no factor in common with their number meets every run once.
        stride = next(
            x for x in range(int(runs * 0.618) + 1, 2 * runs + 2) if math.gcd(x, runs) == 1
        )

        def work(_: int) -> None:
            binomials, floor, held = _binomials(len(self.agents)).copy(), self.floor, 0
            for first in firsts:
                count = min(at_once, runs - first)
                starts = np.arange(count) * (stride if runs < 2**48 else stride % 2**48)
                starts = (starts + first * stride % runs) % runs * _RUN
                rows = np.empty((count * _RUN, size), np.int64)
                rows = rows[: _unrank(binomials, starts, self.agents, rows)]
                costs = self._costs(rows, values := self._values(rows))
                good = np.flatnonzero(costs > floor)
                if len(good) > capacity:
                    good = good[np.argpartition(-costs[good], capacity)[:capacity]]
                    floor = costs[good].min()
                found.append((rows[good], values[good], costs[good], count))
                if (held := held + len(good)) > 2 * capacity:
                    costs = np.concatenate([one[2] for one in found])
                    floor, held = np.partition(costs, -capacity)[-capacity], 0
                if not goes_on():
                    return

        is_long = runs - self.listed[size] > 4 * at_once and not self.game.calls_user_code
        in_threads(work, range(threads if is_long else 1))
        rows, values, costs = (np.concatenate([one[at] for one in found]) for at in range(3))
        self.listed[size] += sum(one[3] for one in found)
        good = np.argsort(-costs)[:capacity]
        self.rows = np.vstack([self.rows, self._padded(rows[good])])
        self.values = np.append(self.values, values[good])

    def balance(self, capacity: int) -> None:
        """Updates the duals. Keeps the singletons and the best columns, by falling reduced cost."""
        distinct = np.unique(self.keys[self.rows].sum(axis=1), return_index=True)[1]
        self.rows, self.values = self.rows[distinct], self.values[distinct]
        by_agent, costs, count = self.members().T.tocsr(), self.costs, len(self.agents)
        lists = by_agent.indptr.astype(np.int64), by_agent.indices.astype(np.uint32)
        least = 1e-12 * np.abs(np.median(self.values)) + 1e-300
        for _ in range(2):  # the first tells what a good column's slack is
            ranked = -np.sort(-costs)
            spread = ranked[count // 4] - ranked[min(3 * count, len(ranked) - 1)]
            cold = max(_SMOOTHING * spread, least)
            temperatures = np.geomspace(max(ranked[count // 4] / 2, 3 * cold), cold, _SWEEPS // 2)
            _ascend(*lists, self.agents, temperatures, self.duals, costs)
        order = np.argsort(-costs)
        self.floor = costs[order[capacity]] if len(order) > capacity else self.floor
        kept = order[(np.arange(len(order)) < capacity) | (self.rows[order, 1] == self.game.n)]
        self.rows, self.values = self.rows[kept], self.values[kept]

    def _costs(self, rows: Array, values: Array) -> Array:
        _subtract_duals(rows, self.duals, values, costs := np.empty(len(values)))
        return costs

    def _values(self, rows: Array) -> Array:
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        return float_values(self.game, from_rows(starts, rows.ravel(), self.game.n))

    def _padded(self, rows: Array) -> Array:
        padded = np.full((len(rows), MAX_SIZE), self.game.n)
        padded[:, : rows.shape[1]] = rows
        return padded
