"""A characteristic game's values as tensor ops, straight from partitions."""

from collections.abc import Callable

import torch
from torch import Tensor

from csgtorch.encoding.draws import mix_64, signed
from csgtorch.games.characteristic import distributions as law
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.sources import FunctionSource, RecipeSource, checked_call
from csgtorch.games.random_streams import GOLDEN_64

# From (..., n) int64 partitions, numbered below n, to (...) int64 values times the denominator.
PartitionScorer = Callable[[Tensor], Tensor]

_CELLS_AT_ONCE = 2**22


def partition_scorer(game: CharacteristicGame, device: torch.device) -> PartitionScorer:
    source = game.source
    if isinstance(source, RecipeSource):
        return RecipeScorer(source.arrays, device)
    if source.table is None:
        assert isinstance(source, FunctionSource)
        return lambda partitions: _by_function(source, partitions)
    table, bits = (
        torch.from_numpy(source.table).to(device),
        2 ** torch.arange(game.n, device=device),
    )
    return lambda partitions: table[_totals(partitions, bits)].sum(dim=-1)


class RecipeScorer:
    """It takes the steps of `games/compiled/recipes.py` in the same order, so it rounds alike."""

    def __init__(self, recipe: law.RecipeArrays, device: torch.device) -> None:
        self.recipe = recipe
        arrays = (torch.tensor(array, device=device) for array in recipe[:6])
        self.keys, self.means, self.ranges, self.scales, self.cuts, self.quantiles = arrays

    def __call__(self, partitions: Tensor) -> Tensor:
        words = mix_64(_totals(partitions, self.keys))
        sizes, added = _totals(partitions, torch.ones_like(self.keys)), self.means
        if len(self.ranges):
            draws = mix_64(words.gather(-1, partitions) + self.keys) >> 32 & 0xFFFFFFFF
            added = added + (draws * self.ranges >> law.RANGE_BITS)
        cuts = self.cuts[sizes]
        variates = self._quantile(cuts + _uniform(words) * (1 - cuts))
        if self.recipe.twice:
            variates += self._quantile(_second_uniform(words))
        values = self.scales[sizes] * variates
        if self.recipe.bonus:
            second = _second_uniform(words)
            values += second * law.BONUS_PER_DRAW * (second < law.BONUS_CHANCE)
        return ((_totals(partitions, added) + values.long()).clamp_(min=1) * (sizes > 0)).sum(
            dim=-1
        )

    def _quantile(self, chances: Tensor) -> Tensor:
        bits = torch.minimum(chances, 1 - chances).view(torch.int64)
        nodes = (bits >> law.FRACTION_BITS) - law.FIRST_NODE + law.NODES * (chances > 0.5)
        fractions = (bits & 2**law.FRACTION_BITS - 1).double() * 2.0**-law.FRACTION_BITS
        here = self.quantiles[nodes]
        return here + fractions * (self.quantiles[nodes + 1] - here)


def _totals(partitions: Tensor, amounts: Tensor) -> Tensor:
    """(..., n): each coalition's total of its members' amounts."""
    return torch.zeros_like(partitions).scatter_add_(-1, partitions, amounts.expand_as(partitions))


def _uniform(words: Tensor) -> Tensor:
    return ((words & 2**law.UNIFORM_BITS - 1).double() + 0.5) * 2.0**-law.UNIFORM_BITS


def _second_uniform(words: Tensor) -> Tensor:
    return _uniform(mix_64(words + signed(GOLDEN_64, 64)))


def _by_function(source: FunctionSource, partitions: Tensor) -> Tensor:
    """A value out of range, or NaN, makes its partition the best. The host then refuses it."""
    n, totals = source.n, []
    rows = torch.arange(n, device=partitions.device)[:, None]
    for some in partitions.reshape(-1, 1, n).split(_CELLS_AT_ONCE // n**2 + 1):
        values = checked_call(source.function, (some == rows).view(-1, n)).double().view(-1, n)
        scores = (values * float(source.denominator)).round_().long().sum(dim=1)
        totals.append(scores.where((values.abs() <= source.limit).all(dim=1), 2**62))
    return torch.cat(totals).view(partitions.shape[:-1])
