"""The fitness function (section 4.3)."""

import torch
from torch import Tensor

from csgtorch.encoding.game_batch import scoring_of
from csgtorch.encoding.step import Context, Step, games_for


def fitness(bits: Tensor, game: Context) -> Tensor:
    """The value of each individual, (batch, pop) float64: in the paper, its task bits' weight.

    The bits are not checked: after repair, this is the partition's value. Weights are added as
    scaled integers, so the order of the sum never decides a tie.
    """
    if isinstance(game, Step):
        n, score, scale = game.n, game.games.score, game.games.scale
    else:
        games = games_for(bits, game)
        n, (score, scale) = max(one.n for one in games), scoring_of(games, bits.device)
    return score(bits[..., :n], bits[..., n:]).to(torch.float64) / scale[:, None]
