"""The scores of graph and voting games. Both take the arguments of `scoring.score`."""

import triton
import triton.language as tl

from csgtorch.kernels.cuda.compiling import LANES, Value, divide
from csgtorch.kernels.cuda.layout import GameView, Tile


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
