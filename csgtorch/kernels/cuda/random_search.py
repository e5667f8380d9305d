"""Random search, fused."""

import triton
import triton.language as tl

from csgtorch.encoding.population import START_ROW
from csgtorch.kernels.cuda.column_repair import columns_from
from csgtorch.kernels.cuda.compiling import LANES, Values
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream
from csgtorch.kernels.cuda.layout import GameView, Scratch, Tile
from csgtorch.kernels.cuda.runner import CudaRunner

_START_ROW = purpose(START_ROW)


@triton.jit
def random_positions(search: Values, tile: Tile, game: GameView, scratch: Scratch) -> None:
    """Fig. 2. Its individuals need no column repair."""
    draws, start = stream(tile.key, _START_ROW), tl.where(tile.is_start, tile.count * game.n, 0)
    while start < tile.count * game.n:
        individual, agent, active = columns_from(start, tile, game)
        row = integers(draws, counters_of(individual, tl.zeros_like(agent), agent), game.rows)
        tl.store(tile.position + (individual * tile.padded_n + agent), row, active)
        start += LANES


class Runner(CudaRunner):
    ask = random_positions
