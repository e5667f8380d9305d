"""The scores of skill games (row repair and fitness), graph games and voting games.

Each skill gets a bit mask of the rows that hold it, and a task is done by the rows in the AND of
its skills' masks. So one operation tests 32 coalitions, and sparse tasks are cheap.
"""

import triton
import triton.language as tl

from csgtorch.kernels import constants
from csgtorch.kernels.cuda.compiling import LANES, Value, divide, popcount
from csgtorch.kernels.cuda.layout import GameView, Tile

UNSCORED = tl.constexpr(constants.UNSCORED)
_INDIVIDUAL_UNROLL = tl.constexpr(4)


@triton.jit
def clear_scores(
    tile: Tile, game: GameView, row_masks: Value, scores: Value, scored: Value
) -> None:
    """Individuals from `scored` on are past the budget. A barrier must come before `score`."""
    start, cells = tl.zeros((), tl.int32), tile.count * _row_words(game) * game.skills
    while start < tl.maximum(cells, tile.count):
        at = start + tl.arange(0, LANES)
        tl.store(row_masks + at, 0, at < cells)
        individual = tile.first + at
        tl.store(scores + individual, tl.where(individual < scored, 0, UNSCORED), at < tile.count)
        start += LANES


@triton.jit
def score(tile: Tile, game: GameView, row_masks: Value, scores: Value, scored: Value) -> None:
    """Adds the tile's scores into the trial's `scores`."""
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
def score_edges(tile: Tile, game: GameView, row_masks: Value, scores: Value, scored: Value) -> None:
    individual = tile.first
    while individual < tl.minimum(tile.first + tile.count, scored):
        rows, total = tile.position + individual * tile.padded_n, tl.zeros((LANES,), tl.int64)
        start = tl.zeros((), tl.int32)
        while start < game.term_count:
            edge = start + tl.arange(0, LANES)
            active = edge < game.term_count
            tail, head = (
                tl.load(game.tails + edge, active, 0),
                tl.load(game.heads + edge, active, 0),
            )
            inside = tl.load(rows + tail) == tl.load(rows + head)
            total += tl.load(game.term_weights + edge, active & inside, 0)
            start += LANES
        tl.store(scores + individual, tl.sum(total, 0))
        individual += 1


@triton.jit
def score_votes(tile: Tile, game: GameView, row_masks: Value, scores: Value, scored: Value) -> None:
    """`row_masks` holds each row's total weight, as (individuals, rows) int64."""
    count, totals = (
        tl.minimum(tile.count, scored - tile.first),
        row_masks.to(tl.pointer_type(tl.int64)),
    )
    start = tl.zeros((), tl.int32)
    while start < count * game.n:
        at, agent = divide(start + tl.arange(0, LANES), game.n)
        row = tl.load(tile.position + ((tile.first + at) * tile.padded_n + agent), at < count, 0)
        weight = tl.load(game.term_weights + agent)
        tl.atomic_add(
            totals + (at * game.rows + row), weight, at < count, sem="relaxed", scope="cta"
        )
        start += LANES
    tl.debug_barrier()

    start = tl.zeros((), tl.int32)
    while start < count * game.rows:
        cell = start + tl.arange(0, LANES)
        at = divide(cell, game.rows)[0]
        wins = tl.load(totals + cell, at < count, 0) >= game.quota
        tl.atomic_add(scores + (tile.first + at), 1, wins, sem="relaxed", scope="cta")
        start += LANES
