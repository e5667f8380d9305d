"""The fitness function (section 4.3)."""

import torch
from torch import Tensor

from csgtorch.encoding.repair import TASKS_AT_ONCE
from csgtorch.encoding.step import Context, step_for


def fitness(bits: Tensor, game: Context) -> Tensor:
    """The summed weight of each individual's task bits, (batch, pop) float64.

    It takes the task bits on trust: after repair, this is the partition's value. Weights are
    added as scaled integers, so the order of the sum never decides a tie.
    """
    games = step_for(bits, game).games
    # Summing booleans widens them first, hence a few tasks at a time.
    counts = [some.sum(dim=2) for some in bits[..., games.n :].split(TASKS_AT_ONCE, dim=3)]
    totals = (torch.cat(counts, dim=2) * games.weights[:, None, :]).sum(dim=2)
    return totals.to(torch.float64) / games.scale[:, None]
