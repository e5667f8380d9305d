"""A characteristic game's values as tensor ops, straight from partitions."""

from collections.abc import Callable

import torch
from torch import Tensor

from csgtorch.encoding.draws import mix_64, signed
from csgtorch.games.characteristic import distributions as law
from csgtorch.games.characteristic.function_source import FunctionSource
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.scaling import MAX_MAGNITUDE, MAX_TOTAL
from csgtorch.games.characteristic.sources import RecipeSource, Source, UnroundedSource
from csgtorch.games.random_streams import GOLDEN_64
from csgtorch.games.user_functions import checked_call

# From (..., n) int64 partitions, numbered below n, to (...) values times the denominator. They
# are int64, or float64 for a game that keeps the user's numbers unrounded.
PartitionScorer = Callable[[Tensor], Tensor]

_CELLS_AT_ONCE = 2**22
_MIN_STEPS = 2**30  # of a value that is rounded to a search's unit


def partition_scorer(game: CharacteristicGame, device: torch.device) -> PartitionScorer:
    source = game.source
    if isinstance(source, RecipeSource):
        return RecipeScorer(source.arrays, device)
    if not isinstance(source, FunctionSource):
        return _table_scorer(source, game.n, device)
    if (tabled := source.tabled) is None:
        return lambda partitions: _by_function(source, partitions) * float(game.denominator)
    score = _table_scorer(tabled, game.n, device)
    # Dividing by a tensor rounds as the scores of a table do. CUDA would invert a scalar.
    unit = torch.tensor(float(tabled.denominator), dtype=torch.float64, device=device)
    return lambda partitions: score(partitions).double() / unit * float(game.denominator)


def _table_scorer(source: Source, n: int, device: torch.device) -> PartitionScorer:
    bits = 2 ** torch.arange(n, device=device)
    if isinstance(source, UnroundedSource):
        numbers, scale = torch.from_numpy(source.numbers).to(device), float(source.denominator)
        return lambda partitions: _sorted_sum(numbers[_totals(partitions, bits)].double()) * scale
    table = torch.from_numpy(source.table).to(device)
    return lambda partitions: table[_totals(partitions, bits)].sum(dim=-1)


class RecipeScorer:
    """It takes the steps of `games/characteristic/compiled.py` in order, so it rounds alike."""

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


def _sorted_sum(values: Tensor) -> Tensor:
    """Sorting makes the sum of floats independent of how the coalitions are numbered."""
    return values.sort(dim=-1).values.sum(dim=-1)


def _by_function(source: FunctionSource, partitions: Tensor) -> Tensor:
    """The partitions' values. What fits the sampled unit is added as integers, the rest as floats.

    A value such as NaN makes its partition the best, so that the host then refuses it.
    """
    n, unit, totals = source.n, float(source.search_denominator), []
    rows = torch.arange(n, device=partitions.device)[:, None]
    for some in partitions.reshape(-1, 1, n).split(_CELLS_AT_ONCE // n**2 + 1):
        members = some == rows
        is_used = members.any(dim=2)  # the empty coalition's value can be float noise
        values = checked_call(source.function, members.view(-1, n)).double().view(-1, n)
        values = values.where(is_used, 0)
        steps = values.abs() * unit
        fits = (steps >= _MIN_STEPS) & (steps <= MAX_TOTAL / n)
        total = (values.where(fits, 0) * unit).round_().long().sum(dim=1).double() / unit
        total += _sorted_sum(values.where(~fits, 0))
        is_allowed = (values.abs() <= MAX_MAGNITUDE).all(dim=1)
        totals.append(total.where(is_allowed, 2 * n * MAX_MAGNITUDE))
    return torch.cat(totals).view(partitions.shape[:-1])
