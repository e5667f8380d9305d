"""The fitness function (section 4.3)."""

from torch import Tensor

from csgtorch.encoding.game_batch import GameBatch
from csgtorch.encoding.repair import repair_columns, repair_rows
from csgtorch.encoding.step import Context, Step, games_for, step_for


def fitness(bits: Tensor, game: Context) -> Tensor:
    """The value of each individual, (batch, pop) float64: in the paper, its task bits' weight.

    The bits are not checked. After both repairs this is the partition's value; before them it can
    be above the optimum, so use `repair_and_evaluate`. On a running step, each individual is
    charged as one evaluation, as by `Step.evaluate`.
    """
    if not isinstance(game, Step):
        return values_of(bits, GameBatch(games_for(bits, game), bits.device))
    return game.counter.fitness(bits, game) if game.counter else values_of(bits, game.games)


def repair_and_evaluate(
    bits: Tensor, game: Context, seed: int | None = None
) -> tuple[Tensor, Tensor]:
    """`repair_columns`, `repair_rows` and `fitness`: the repaired bits, and their values."""
    step = step_for(bits, game, seed)
    repaired = repair_rows(repair_columns(bits, step), step)
    return repaired, fitness(repaired, step)


def values_of(bits: Tensor, games: GameBatch, whole: bool = True) -> Tensor:
    return games.values(bits[..., : games.n], bits[..., games.n :], whole)
