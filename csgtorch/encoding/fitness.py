"""The fitness function (section 4.3)."""

import torch
from torch import Tensor

from csgtorch.encoding.step import Context, step_for


def fitness(bits: Tensor, game: Context) -> Tensor:
    """The value of each individual, (batch, pop) float64: in the paper, its task bits' weight.

    It takes the bits on trust: after repair, this is the partition's value. Weights are added as
    scaled integers, so the order of the sum never decides a tie.
    """
    games = step_for(bits, game).games
    scores = games.score(bits[..., : games.n], bits[..., games.n :])
    return scores.to(torch.float64) / games.scale[:, None]
