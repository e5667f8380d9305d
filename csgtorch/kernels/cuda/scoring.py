"""The scores of a tile's partitions. Each `score_` function adds them into the trial's `scores`.

Skill games and graphs have ways of their own, which beat valuing one coalition at a time.
"""

import triton
import triton.language as tl

from csgtorch.kernels import constants
from csgtorch.kernels.cuda.compiling import LANES, Value, Values, divide, popcount
from csgtorch.kernels.cuda.layout import GameView, Tile
from csgtorch.kernels.cuda.valuers import HEAD, SIZE, SUMMARY, Coalition

UNSCORED = tl.constexpr(constants.UNSCORED)
_INDIVIDUAL_UNROLL = tl.constexpr(4)


@triton.jit
def rounded(scores: Value) -> Value:
    """The definition compares values as float64, so kernels drop the same last bits."""
    return scores.to(tl.float64).to(tl.int64)


@triton.jit
def clear_scores(
    tile: Tile, game: GameView, row_masks: Value, scores: Value, scored: Value
) -> None:
    """Individuals from `scored` on are past the budget. A barrier must come before scoring."""
    start, cells = tl.zeros((), tl.int32), tile.count * _row_words(game) * game.skills
    while start < tl.maximum(cells, tile.count):
        at = start + tl.arange(0, LANES)
        tl.store(row_masks + at, 0, at < cells)
        individual = tile.first + at
        tl.store(scores + individual, tl.where(individual < scored, 0, UNSCORED), at < tile.count)
        start += LANES


@triton.jit
def score_skills(
    value_of: tl.constexpr,
    valuer: Values,
    tile: Tile,
    game: GameView,
    row_masks: Value,
    scores: Value,
    scored: Value,
) -> None:
    """Each skill gets a bit mask of the rows that hold it, and a task is done by the rows in the
    AND of its skills' masks. So one operation tests 32 coalitions, and sparse tasks are cheap."""
    count, words = tl.minimum(tile.count, scored - tile.first), _row_words(game)
    position, start = tile.position + tile.first * tile.padded_n, tl.zeros((), tl.int32)
    while start < tl.cdiv(count, _INDIVIDUAL_UNROLL) * game.owned_count:
        block, pair = divide(start + tl.arange(0, LANES), game.owned_count)
        first = block * _INDIVIDUAL_UNROLL
        column = position + (first * tile.padded_n + tl.load(game.owners + pair))
        skill = first * words * game.skills + tl.load(game.owned + pair)
        for k in tl.static_range(_INDIVIDUAL_UNROLL):
            active = first < count - k
            row = tl.load(column + k * tile.padded_n, active)
            mask = row_masks + (skill + (k * words + (row >> 5)) * game.skills)
            tl.atomic_or(mask, 1 << (row & 31), active, sem="relaxed", scope="cta")
        start += LANES
    tl.debug_barrier()

    masks, start = count * words, tl.zeros((), tl.int32)
    while start < masks * game.task_count:
        task, mask = divide(start + tl.arange(0, LANES), masks)
        active, task = task < game.task_count, tl.minimum(task, game.task_count - 1)
        need, last = tl.load(game.need_starts + task), tl.load(game.need_starts + task + 1) - 1
        held, covering = row_masks + mask * game.skills, tl.full((LANES,), -1, tl.int32)
        longest = game.need_starts + divide(start, masks)[0]  # the largest tasks come first
        remaining = tl.load(longest + 1) - tl.load(longest)
        while remaining > 0:
            remaining -= 1
            covering &= tl.load(held + tl.load(game.needs + tl.minimum(need + remaining, last)))
        weight = popcount(covering.to(tl.uint32)).to(tl.int64) * tl.load(game.weights + task)
        total = scores + (tile.first + divide(mask, words)[0])
        tl.atomic_add(total, weight, active & (covering != 0), sem="relaxed", scope="cta")
        start += LANES


@triton.jit
def _row_words(game: GameView) -> Value:
    return (game.rows + 31) >> 5


@triton.jit
def score_edges(
    value_of: tl.constexpr,
    valuer: Values,
    tile: Tile,
    game: GameView,
    row_masks: Value,
    scores: Value,
    scored: Value,
) -> None:
    individual = tile.first
    while individual < tl.minimum(tile.first + tile.count, scored):
        rows, total = tile.position + individual * tile.padded_n, tl.zeros((LANES,), tl.int64)
        start = tl.zeros((), tl.int32)
        while start < game.edge_count:
            edge = start + tl.arange(0, LANES)
            active = edge < game.edge_count
            tail = tl.load(game.tails + edge, active, 0)
            head = tl.load(game.heads + edge, active, 0)
            inside = tl.load(rows + tail) == tl.load(rows + head)
            total += tl.load(game.edge_weights + edge, active & inside, 0)
            start += LANES
        tl.store(scores + individual, tl.sum(total, 0))
        individual += 1


@triton.jit
def score_coalitions(
    value_of: tl.constexpr,
    valuer: Values,
    tile: Tile,
    game: GameView,
    row_masks: Value,
    scores: Value,
    scored: Value,
) -> None:
    """`row_masks` holds the (individuals, rows) summaries, and then the (individuals, n) links."""
    count = tl.minimum(tile.count, scored - tile.first)
    summaries = row_masks.to(tl.pointer_type(tl.int64))
    links, start = row_masks + 2 * SUMMARY * tile.count * game.rows, tl.zeros((), tl.int32)
    while start < count * game.n:
        column = start + tl.arange(0, LANES)
        at, agent = divide(column, game.n)
        row = tl.load(tile.position + ((tile.first + at) * tile.padded_n + agent), at < count, 0)
        summary = summaries + SUMMARY * (at * game.rows + row)
        amounts = valuer.amounts + 2 * (game.number * (tile.padded_n + 1) + agent)
        for k in tl.static_range(2):
            tl.atomic_add(summary + k, tl.load(amounts + k), at < count, sem="relaxed", scope="cta")
        tl.atomic_add(summary + SIZE, 1, at < count, sem="relaxed", scope="cta")
        link = (agent + 1).to(tl.int64)  # the members' order varies, and no value depends on it
        link = tl.atomic_xchg(summary + HEAD, link, at < count, sem="relaxed", scope="cta")
        tl.store(links + column, link, at < count)
        start += LANES
    tl.debug_barrier()

    start = tl.zeros((), tl.int32)
    while start < count * game.rows:
        active = start + tl.arange(0, LANES) < count * game.rows
        cell = tl.minimum(start + tl.arange(0, LANES), count * game.rows - 1)
        at, row = divide(cell, game.rows)
        summary, own_links = summaries + SUMMARY * cell, links + at * game.n
        coalition = Coalition(game.number, tile.padded_n, row, summary, own_links, row, row)
        nobody = tile.padded_n + tl.zeros_like(cell)
        value = value_of(valuer, coalition, nobody, nobody)
        total = scores + (tile.first + at)
        tl.atomic_add(total, value, active & (value != 0), sem="relaxed", scope="cta")
        start += LANES
