"""A kernel that values partitions, for searches whose own steps are tensor ops."""

import torch
import triton.language as tl
from torch import Tensor

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.step import Step
from csgtorch.kernels.cuda.compiling import Value, Values, divide, kernel, launch
from csgtorch.kernels.cuda.generations import game_view
from csgtorch.kernels.cuda.layout import GameTensors, Tile
from csgtorch.kernels.cuda.runner import DeviceGames
from csgtorch.kernels.cuda.scoring import clear_scores

_AGENTS_AT_ONCE = 2**26  # of the neighbours that are built to value moves


@kernel
def score_partitions(
    score: tl.constexpr,
    value_of: tl.constexpr,
    valuer: Values,
    games: GameTensors,
    game_of_trial: Value,
    partitions: Value,
    scores: Value,
    pool: Value,
    batch: Value,
    count: Value,
    padded_n: Value,
    tile_size: Value,
    row_mask_cells: Value,
) -> None:
    """`partitions` is (batch, count, padded n) int32. Programs take its tiles in turn."""
    row_masks = pool + tl.program_id(0).to(tl.int64) * row_mask_cells
    work, tiles, zero = tl.program_id(0), tl.cdiv(count, tile_size), tl.zeros((), tl.int32)
    while work < batch * tiles:
        trial, number = divide(work, tiles)
        game = game_view(games, tl.load(game_of_trial + trial))
        first = trial.to(tl.int64) * count + number * tile_size
        size = tl.minimum(tile_size, count - number * tile_size)
        position = partitions + first * padded_n
        # Scoring reads only the tile's extent and position.
        tile = Tile(zero, zero, zero, zero, size, size, padded_n, position, zero, zero, zero)
        clear_scores(tile, game, row_masks, scores + first, size)
        tl.debug_barrier()
        score(value_of, valuer, tile, game, row_masks, scores + first, size)
        tl.debug_barrier()
        work += tl.num_programs(0)


class CudaEvaluator(Evaluator):
    """Bits are repaired, and single coalitions valued, as defined."""

    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        self.games = games = DeviceGames(batch, device)
        self.tile_size = games.workload.tile_size()
        self.programs = games.workload.programs(games.gpu, 2**31, groups=1)
        self.cells = games.row_mask_cells(self.tile_size)

    def partitions(self, partitions: Tensor, count: int, step: Step) -> Tensor:
        games, position = self.games, partitions[:, :count].int().contiguous()
        programs = min(self.programs, step.batch * -(-count // self.tile_size))
        scores = partitions.new_empty((step.batch, count))
        pool = position.new_empty((programs, self.cells))
        tensors = games.scoring_valuer, games.tensors, games.game_of_trial, position, scores, pool
        sizes = step.batch, count, step.n, self.tile_size, self.cells
        with games.current_device():
            launch(score_partitions, programs, games.score, games.value_of, *tensors, *sizes)
        return scores.double() / step.games.scale[:, None]

    def at_once(self, step: Step) -> int:
        return max(step.pop, _AGENTS_AT_ONCE // (step.batch * step.n))
