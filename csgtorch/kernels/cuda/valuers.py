"""The value of one coalition in each lane, for the classes of `kernels.valuers` but flows.

Each function takes the valuer, a `Coalition`, and the agents who leave it and join it. A valuer's
numbers and flags are tensors of one element. Lanes cannot loop apart, so a loop runs as long as
any lane needs it.
"""

from typing import Any, NamedTuple

import triton
import triton.language as tl

from csgtorch.games.characteristic import distributions as law
from csgtorch.kernels import valuers
from csgtorch.kernels.cuda.compiling import Value, Values
from csgtorch.kernels.cuda.draws import GOLDEN, mixed

# A summary is four int64: the two totals, the size, and the first member's link.
SIZE, HEAD, SUMMARY = tl.constexpr(2), tl.constexpr(3), tl.constexpr(4)

_QUOTA, _TABLE = tl.constexpr(valuers.QUOTA), tl.constexpr(valuers.TABLE)
_TASKS_PER_BLOCK = tl.constexpr(valuers.TASKS_PER_BLOCK)
_UNIFORM_MASK, _UNIFORM_STEP = map(tl.constexpr, (2**law.UNIFORM_BITS - 1, 2.0**-law.UNIFORM_BITS))
_FRACTION_MASK = tl.constexpr(2**law.FRACTION_BITS - 1)
_FRACTION_STEP, _RANGE_BITS = tl.constexpr(2.0**-law.FRACTION_BITS), tl.constexpr(law.RANGE_BITS)
_BONUS_CHANCE, _BONUS_PER_DRAW = tl.constexpr(law.BONUS_CHANCE), tl.constexpr(law.BONUS_PER_DRAW)
_FRACTION_BITS, _FIRST_NODE = tl.constexpr(law.FRACTION_BITS), tl.constexpr(law.FIRST_NODE)
_NODES = tl.constexpr(law.NODES)


class Coalition(NamedTuple):
    """One for each lane. A link is an agent's number plus 1, or 0 at the end of a list."""

    game: Any  # its number, as int64
    nobody: Any  # the padded n
    row: Any
    summary: Any  # a pointer, like the next two
    links: Any  # (n,) int32: to each member's successor
    position: Any  # (n,) int32: each agent's row
    score: Any  # its present one, to which a graph's valuer adds


@triton.jit
def entry_of(coalition: Coalition, agent: Value) -> Value:
    """An agent's index in a (games, n + 1) array."""
    return coalition.game * (coalition.nobody + 1) + agent


@triton.jit
def _total(
    valuer: Values, coalition: Coalition, leaving: Value, joining: Value, at: tl.constexpr
) -> Value:
    lost = tl.load(valuer.amounts + 2 * entry_of(coalition, leaving) + at)
    gained = tl.load(valuer.amounts + 2 * entry_of(coalition, joining) + at)
    return tl.load(coalition.summary + at) - lost + gained


@triton.jit
def _next_member(coalition: Coalition, link: Value, leaving: Value) -> tuple[Value, Value]:
    """The agent that a link names, or nobody if there is none or it leaves; and the next link."""
    agent = tl.where((link > 0) & (link - 1 != leaving), link - 1, coalition.nobody)
    return agent, tl.load(coalition.links + (link - 1), link > 0, 0)


@triton.jit
def _outcome(valuer: Values, coalition: Coalition, total: Value) -> Value:
    offset, rule = tl.load(valuer.offsets + coalition.game), tl.load(valuer.rule)
    if rule == _TABLE:
        total = tl.load(valuer.table + offset + total)
    elif rule == _QUOTA:
        total = (total >= offset).to(tl.int64)
    return total


@triton.jit
def by_sum(valuer: Values, coalition: Coalition, leaving: Value, joining: Value) -> Value:
    return _outcome(valuer, coalition, _total(valuer, coalition, leaving, joining, 0))


@triton.jit
def by_tasks(valuer: Values, coalition: Coalition, leaving: Value, joining: Value) -> Value:
    words, tasks = tl.load(valuer.words), tl.load(valuer.tasks)
    largest = tl.max(tl.load(coalition.summary + SIZE).to(tl.int32), 0)
    total, held, first = tl.zeros(leaving.shape, tl.int64), tl.zeros_like(leaving), 0 * tasks
    while first < tasks:
        unmet, word = tl.zeros_like(leaving), 0 * words
        while word < words:
            if (first == 0) | (words > 1):  # a single word is kept from block to block
                held = tl.load(valuer.owned + entry_of(coalition, joining) * words + word)
                link, remaining = tl.load(coalition.summary + HEAD).to(tl.int32), largest
                while remaining > 0:
                    agent, link = _next_member(coalition, link, leaving)
                    held |= tl.load(valuer.owned + entry_of(coalition, agent) * words + word)
                    remaining -= 1
            needed = valuer.needed + (coalition.game * words + word) * tasks + first
            for task in tl.static_range(_TASKS_PER_BLOCK):
                unmet |= (tl.load(needed + task) & ~held != 0).to(tl.int32) << task
            word += 1
        weights = valuer.weights + coalition.game * tasks + first + tl.zeros_like(leaving)
        for task in tl.static_range(_TASKS_PER_BLOCK):
            total += tl.load(weights + task, unmet >> task & 1 == 0, 0)
        first += _TASKS_PER_BLOCK
    return _outcome(valuer, coalition, total)


@triton.jit
def _mixed(key: Value) -> Value:
    return mixed(key.to(tl.uint64)).to(tl.int64)


@triton.jit
def _uniform(word: Value) -> Value:
    return ((word & _UNIFORM_MASK).to(tl.float64) + 0.5) * _UNIFORM_STEP


@triton.jit
def _quantile(quantiles: Value, chance: Value) -> Value:
    bits = tl.minimum(chance.to(tl.int64, bitcast=True), (1 - chance).to(tl.int64, bitcast=True))
    node = quantiles + ((bits >> _FRACTION_BITS) - _FIRST_NODE + tl.where(chance > 0.5, _NODES, 0))
    fraction = (bits & _FRACTION_MASK).to(tl.float64) * _FRACTION_STEP
    here = tl.load(node)
    return here + fraction * (tl.load(node + 1) - here)


@triton.jit
def _member_draw(valuer: Values, coalition: Coalition, word: Value, agent: Value) -> Value:
    at = entry_of(coalition, agent)
    draw = _mixed(word + tl.load(valuer.amounts + 2 * at)).to(tl.uint64) >> 32
    return draw.to(tl.int64) * tl.load(valuer.ranges + at) >> _RANGE_BITS


@triton.jit
def by_recipe(valuer: Values, coalition: Coalition, leaving: Value, joining: Value) -> Value:
    """A drawn value, by the steps of `games/characteristic/compiled.py`, so it rounds alike."""
    word = _mixed(_total(valuer, coalition, leaving, joining, 0))
    total = _total(valuer, coalition, leaving, joining, 1)
    size = tl.load(coalition.summary + SIZE).to(tl.int32)
    if tl.load(valuer.by_member) != 0:
        total += _member_draw(valuer, coalition, word, joining)
        link, remaining = tl.load(coalition.summary + HEAD).to(tl.int32), tl.max(size, 0)
        while remaining > 0:
            agent, link = _next_member(coalition, link, leaving)
            total += _member_draw(valuer, coalition, word, agent)
            remaining -= 1
    size += (joining != coalition.nobody).to(tl.int32) - (leaving != coalition.nobody).to(tl.int32)
    cut = tl.load(valuer.cuts + size)
    variate = _quantile(valuer.quantiles, cut + _uniform(word) * (1 - cut))
    if tl.load(valuer.twice) != 0:
        variate += _quantile(valuer.quantiles, _uniform(_mixed(word + GOLDEN)))
    value = tl.load(valuer.scales + size) * variate
    if tl.load(valuer.bonus) != 0:
        second = _uniform(_mixed(word + GOLDEN))
        wins = second < tl.full((), _BONUS_CHANCE, tl.float64)
        value += tl.where(wins, second * tl.full((), _BONUS_PER_DRAW, tl.float64), 0.0)
    return tl.where(size > 0, tl.maximum(total + value.to(tl.int64), 1), 0)


@triton.jit
def _edges_into(valuer: Values, coalition: Coalition, agent: Value, without: Value) -> Value:
    edge = tl.load(valuer.starts + entry_of(coalition, agent))
    end = tl.load(valuer.starts + entry_of(coalition, agent) + 1)
    total, remaining = tl.zeros_like(edge), tl.max((end - edge).to(tl.int32), 0)
    while remaining > 0:
        other = tl.load(valuer.neighbours + edge, edge < end, 0)
        inside = (tl.load(coalition.position + other) == coalition.row) & (other != without)
        total += tl.load(valuer.weights + edge, inside & (edge < end), 0)
        edge, remaining = edge + 1, remaining - 1
    return total


@triton.jit
def by_edges(valuer: Values, coalition: Coalition, leaving: Value, joining: Value) -> Value:
    """Scores start from 0, so only gains are right. `scoring.score_edges` gives the total."""
    gained = _edges_into(valuer, coalition, joining, leaving)
    return coalition.score + gained - _edges_into(valuer, coalition, leaving, leaving)


VALUE_OF = {
    valuers.Sums: by_sum,
    valuers.Tasks: by_tasks,
    valuers.Recipes: by_recipe,
    valuers.Graphs: by_edges,
}
