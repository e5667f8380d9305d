"""Row repair and fitness.

Each skill gets a bit mask of the rows that hold it, and a task is done by the rows in the AND of
its skills' masks. So one operation tests 32 coalitions, and sparse tasks are cheap.
"""

import triton
import triton.language as tl

from csgtorch.kernels import constants
from csgtorch.kernels.cuda.compiling import LANES, Value, divided, ones_in
from csgtorch.kernels.cuda.layout import Game, Span

UNSCORED = tl.constexpr(constants.UNSCORED)
_INDIVIDUALS_AT_ONCE = tl.constexpr(4)


@triton.jit
def clear_scores(span: Span, game: Game, holders: Value, scores: Value, allowed: Value) -> None:
    """Individuals from `allowed` on are past the budget. A barrier must come before `score`."""
    start, cells = tl.zeros((), tl.int32), span.count * _row_words(game) * game.skills
    while start < tl.maximum(cells, span.count):
        at = start + tl.arange(0, LANES)
        tl.store(holders + at, 0, at < cells)
        individual = span.first + at
        tl.store(scores + individual, tl.where(individual < allowed, 0, UNSCORED), at < span.count)
        start += LANES


@triton.jit
def score(span: Span, game: Game, holders: Value, scores: Value, allowed: Value) -> None:
    """Adds the span's scores into the trial's `scores`."""
    count, words = tl.minimum(span.count, allowed - span.first), _row_words(game)
    position, start = span.position + span.first * span.padded_n, tl.zeros((), tl.int32)
    while start < tl.cdiv(count, _INDIVIDUALS_AT_ONCE) * game.owned_count:
        block, pair = divided(start + tl.arange(0, LANES), game.owned_count)
        first = block * _INDIVIDUALS_AT_ONCE
        column = position + (first * span.padded_n + tl.load(game.owners + pair))
        skill = first * words * game.skills + tl.load(game.owned + pair)
        for later in tl.static_range(_INDIVIDUALS_AT_ONCE):
            real = first < count - later
            row = tl.load(column + later * span.padded_n, real)
            mask = holders + (skill + (later * words + (row >> 5)) * game.skills)
            tl.atomic_or(mask, 1 << (row & 31), real, sem="relaxed", scope="cta")
        start += LANES
    tl.debug_barrier()

    masks, start = count * words, tl.zeros((), tl.int32)
    while start < masks * game.task_count:
        task, mask = divided(start + tl.arange(0, LANES), masks)
        real, task = task < game.task_count, tl.minimum(task, game.task_count - 1)
        need, last = tl.load(game.need_starts + task), tl.load(game.need_starts + task + 1) - 1
        held, able = holders + mask * game.skills, tl.full((LANES,), -1, tl.int32)
        longest = game.need_starts + divided(start, masks)[0]  # tasks come longest first
        left = tl.load(longest + 1) - tl.load(longest)
        while left > 0:
            left -= 1
            able &= tl.load(held + tl.load(game.needs + tl.minimum(need + left, last)))
        worth = ones_in(able.to(tl.uint32)).to(tl.int64) * tl.load(game.weights + task)
        total = scores + (span.first + divided(mask, words)[0])
        tl.atomic_add(total, worth, real & (able != 0), sem="relaxed", scope="cta")
        start += LANES


@triton.jit
def _row_words(game: Game) -> Value:
    return (game.rows + 31) >> 5
