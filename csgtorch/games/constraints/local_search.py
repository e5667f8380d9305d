"""Local search that first removes a partition's violations, and then raises its value.

Each round pairs the coalitions off, and tries several changes in every pair at once. So it needs
nothing of a game but batches of coalitions' values.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.constraints.compiled import (
    Array,
    Lists,
    Rules,
    distance,
    new_marks,
    violations_of,
)
from csgtorch.games.constraints.constraints import Constraints, adjacency
from csgtorch.games.coverage import membership
from csgtorch.runtime.compiling import inlined, kernel, phase

# From a boolean (coalitions, n) matrix to a number for each row.
RowFunction = Callable[[sparse.csr_array], Array]

REJECTED = 2**40  # the violations of a try that has more than its pair had
_RESPLIT_SHARE, _MOVE_SHARE = 0.2, 0.4  # of the tries; the rest are swaps
_MIN_TRIES, _MAX_TRIES, _ENTRIES_AT_ONCE = 4, 64, 2**14


class _Round(NamedTuple):
    """Pair p's try t has rows 2(p × tries + t) and the next. In try 0, nothing changes."""

    units: Lists  # their agents
    neighbours: Lists  # of each unit
    rows: Lists  # each coalition's units
    pairs: Array  # (pairs, 2) coalitions
    draws: Array  # (pairs, tries, 4)
    starts: Array
    entries: Array
    violations: Array  # (pairs, tries)
    sides: Array  # (units,) scratch: 1 or 2 for a unit of the pair at hand, and else 0
    listed: Array  # (2, units) scratch
    marks: Array


@kernel
def _pair_neighbours(ends: Array, mates: Array) -> None:
    """A greedy matching of the coalitions, over those (edges, 2) in order."""
    for first, second in ends:
        if first != second and mates[first] < 0 and mates[second] < 0:
            mates[first], mates[second] = second, first


@inlined
def _pick(draw: float, count: int) -> int:
    return min(int(draw * count), count - 1)


@phase
def _resplit(rules: Rules, round_: _Round, count: int, total: int, draws: Array) -> None:
    """Grows the second side from a random unit to a size that suits both sides, or merges them."""
    units, queue, sides = round_.listed[0], round_.listed[1], round_.sides
    low = max(rules.min_size, total - rules.max_size)
    high = min(rules.max_size, total - rules.min_size)
    merges = total <= rules.max_size and (low > high or draws[1] < 0.3)
    wanted = 0 if merges else low + _pick(draws[2], max(high - low, 0) + 1)
    for at in range(count):
        sides[units[at]], queue[at] = 1, units[at]
    size, head, draw = 0, 0, draws[3]
    tail = 1 if rules.has_graph else count
    if rules.has_graph:
        queue[0] = units[_pick(draws[1] * 1024 % 1, count)]
    while size < wanted and head < tail:
        at, draw = head + _pick(draw, tail - head), (draw * 9973 + 0.31830988618) % 1
        unit, queue[at], head = queue[at], queue[head], head + 1
        sides[unit], size = 2, size + round_.units.starts[unit + 1] - round_.units.starts[unit]
        for edge in range(round_.neighbours.starts[unit], round_.neighbours.starts[unit + 1]):
            other = round_.neighbours.entries[edge]
            if sides[other] == 1:
                sides[other], queue[tail], tail = 3, other, tail + 1
    for unit in queue[head:tail]:
        sides[unit] = 1


@kernel
def _propose(rules: Rules, round_: _Round) -> None:
    """Lists both coalitions of every try. Those of a rejected one are left empty."""
    units, sides, starts, row = round_.listed[0], round_.sides, round_.starts, 0
    for pair in range(len(round_.pairs)):
        count = split = total = 0
        for coalition in round_.pairs[pair]:
            split = count
            for at in range(round_.rows.starts[coalition], round_.rows.starts[coalition + 1]):
                unit = round_.rows.entries[at]
                units[count], count = unit, count + 1
                total += round_.units.starts[unit + 1] - round_.units.starts[unit]
        for attempt in range(round_.draws.shape[1]):
            draws = round_.draws[pair, attempt]
            for at in range(count):
                sides[units[at]] = 1 + (at >= split)
            if attempt and count and draws[0] < _RESPLIT_SHARE:
                _resplit(rules, round_, count, total, draws)
            elif attempt and 0 < split < count and draws[0] > _RESPLIT_SHARE + _MOVE_SHARE:
                sides[units[_pick(draws[1], split)]] = 2
                sides[units[split + _pick(draws[2], count - split)]] = 1
            elif attempt and count:
                sides[units[_pick(draws[1], count)]] ^= 3
            found = 0
            for side in range(1, 3):
                end = starts[row]
                for unit in units[:count]:
                    if sides[unit] == side:
                        for at in range(round_.units.starts[unit], round_.units.starts[unit + 1]):
                            round_.entries[end], end = round_.units.entries[at], end + 1
                found += violations_of(rules, round_.entries[starts[row] : end], round_.marks)
                starts[row + 1], row = end, row + 1
            # One more violation can still pay, if it corrects the number of coalitions.
            is_empty = starts[row] == starts[row - 1] or starts[row - 1] == starts[row - 2]
            recounts = is_empty != (split == 0 or split == count)
            if attempt and found > round_.violations[pair, 0] + recounts:
                found, starts[row - 1], starts[row] = REJECTED, starts[row - 2], starts[row - 2]
            round_.violations[pair, attempt] = found
        for unit in units[:count]:
            sides[unit] = 0


@kernel
def _accept(rules: Rules, round_: _Round, scores: Array, count: int, partition: Array) -> None:
    """Each pair takes the try of fewest violations, and of those the one with the best score."""
    starts, tries = round_.starts, scores.shape[1]
    for pair in range(len(scores)):
        best, fewest, others, after = 0, REJECTED, 0, count
        for attempt in range(tries):
            row = 2 * (pair * tries + attempt)
            used = int(starts[row + 1] > starts[row]) + int(starts[row + 2] > starts[row + 1])
            others = others if attempt else count - used
            found = round_.violations[pair, attempt] + distance(
                others + used, rules.fewest, rules.most
            )
            if found < fewest or (found == fewest and scores[pair, attempt] > scores[pair, best]):
                best, fewest, after = attempt, found, others + used
        count, row = after, 2 * (pair * tries + best)
        for side in range(2):
            for agent in round_.entries[starts[row + side] : starts[row + side + 1]]:
                partition[agent] = round_.pairs[pair, side]


class PairSearch:
    """Partitions are (n,) arrays in which agents who must be together share a coalition.

    Args:
        value: of coalitions. With none, every partition has the same value.
        forbidden: whether the game forbids each of some coalitions.
        at_once: about the most coalitions to value in one call.
    """

    def __init__(
        self,
        constraints: Constraints,
        rng: Generator,
        value: RowFunction | None = None,
        forbidden: RowFunction | None = None,
        at_once: int = 2**20,
    ) -> None:
        self.constraints, self.rng, self.rules = constraints, rng, Rules.of(constraints)
        self.value, self.forbidden, self.at_once = value, forbidden, at_once
        n, units = constraints.n, constraints.units
        self.firsts = np.unique(units, return_index=True)[1]  # an agent of each unit
        self.units = Lists.of(membership(units, np.arange(n), n))
        self.neighbours = Lists.of(adjacency(units[constraints.edges], count := len(self.firsts)))
        self.scratch = np.zeros(count, np.int64), np.zeros((2, count), np.int64), new_marks(n)
        self.typical_loss = 0.0  # a running median over the tries

    def step(self, partition: Array, heat: float = 0, count: int | None = None) -> Array:
        """The partition after one round.

        Args:
            heat: the temperature, as a share of the typical loss of a try.
            count: the number of coalitions to keep to, within those that the constraints allow.
        """
        rules = self.rules if count is None else self.rules._replace(fewest=count, most=count)
        partition = np.unique(partition, return_inverse=True)[1]
        n, used, rng = len(partition), int(partition.max()) + 1, self.rng
        tries = min(max(_ENTRIES_AT_ONCE // n, _MIN_TRIES), _MAX_TRIES, max(self.at_once // 2, 2))
        pairs = self._pairs(partition, used, rules)[: max(self.at_once // (2 * tries), 1)]
        of_unit = partition[self.firsts]
        sizes = np.bincount(of_unit, minlength=max(pairs.max() + 1, used))
        rows = Lists(np.append(0, sizes.cumsum()), np.argsort(of_unit, kind="stable"))
        shape = len(pairs), tries
        lists = np.zeros(2 * len(pairs) * tries + 1, np.int64), np.empty(n * tries, np.int64)
        made = rng.random((*shape, 4)), *lists, np.zeros(shape, np.int64)
        round_ = _Round(self.units, self.neighbours, rows, pairs, *made, *self.scratch)
        _propose(rules, round_)
        scores = self._values(round_) + max(heat * self.typical_loss, 1e-300) * rng.gumbel(
            size=shape
        )
        _accept(rules, round_, scores, used, partition)
        return partition

    def _pairs(self, partition: Array, used: int, rules: Rules) -> Array:
        """(pairs, 2) coalitions in a random order. Numbers from `used` on stand for new ones."""
        spare = (used // 8 + 1) * (used < rules.most or used == 1)
        mates = np.full(used + spare + (used + spare) % 2, -1)
        if rules.has_graph:
            ends = self.rng.permutation(partition[self.constraints.edges])
            splitting = self.rng.permutation(used)[: self.rng.integers(spare + 1)]
            splits = np.column_stack([splitting, used + np.arange(len(splitting))])
            _pair_neighbours(np.vstack([splits, ends]), mates)
        matched = np.flatnonzero(mates > np.arange(len(mates)))
        others = self.rng.permutation(np.flatnonzero(mates < 0)).reshape(-1, 2)
        return self.rng.permutation(np.vstack([np.column_stack([matched, mates[matched]]), others]))

    def _values(self, round_: _Round) -> Array:
        """(pairs, tries): each try's gain. It also counts forbidden coalitions as violations."""
        shape, sizes = round_.violations.shape, np.diff(round_.starts)
        if self.value is None and self.forbidden is None:
            return np.zeros(shape)
        starts = np.append(0, sizes[sizes > 0].cumsum())
        entries = round_.entries[: round_.starts[-1]]
        size = len(starts) - 1, self.constraints.n
        members = sparse.csr_array((np.ones(len(entries), bool), entries.copy(), starts), size)

        def totals(function: RowFunction | None) -> Array:
            found = np.zeros(len(sizes))
            found[sizes > 0] = 0 if function is None else function(members).astype(float)
            return found.reshape(*shape, 2).sum(axis=2)

        round_.violations[:] += totals(self.forbidden).astype(np.int64)
        gains = (values := totals(self.value)) - values[:, :1]
        if len(losses := -gains[(gains < 0) & (round_.violations <= round_.violations[:, :1])]):
            median = float(np.median(losses))
            self.typical_loss = (
                0.9 * self.typical_loss + 0.1 * median if self.typical_loss else median
            )
        return gains
