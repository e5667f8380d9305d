"""A characteristic game's values as tensor ops, straight from partitions."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from csgtorch.encoding.coalitions import CoalitionCache, Placement, totals
from csgtorch.encoding.draws import mix_64, signed
from csgtorch.games.characteristic import distributions as law
from csgtorch.games.characteristic.function_source import FunctionSource
from csgtorch.games.characteristic.scaling import MAX_MAGNITUDE, MAX_TOTAL, agents_in
from csgtorch.games.characteristic.sources import UnroundedSource
from csgtorch.games.random_streams import GOLDEN_64
from csgtorch.games.stacking import joined
from csgtorch.games.user_functions import checked_call

_MIN_STEPS = 2**30  # of a value that is rounded to a search's unit


def by_tables(games: Sequence[Any], placement: Placement) -> Callable[[Tensor], Tensor]:
    """A scorer from (batch, k, n) partitions to (batch, k) scores, by table look-ups."""
    values, firsts = joined([game.search_source.table for game in games])
    table = torch.from_numpy(values).to(placement.device)
    starts = placement.per_trial(firsts)[:, None, None]
    bits = 2 ** torch.arange(max(game.n for game in games), device=placement.device)
    return lambda partitions: table[starts + totals(partitions, bits)].sum(dim=-1)


def by_numbers(source: UnroundedSource, placement: Placement) -> Callable[[Tensor], Tensor]:
    """Such a scorer for a table of unrounded numbers."""
    assert source.numbers is not None
    numbers = torch.from_numpy(source.numbers).to(placement.device)
    scale = float(source.denominator)
    bits = 2 ** torch.arange(agents_in(source.numbers), device=placement.device)
    return lambda partitions: _sorted_sum(numbers[totals(partitions, bits)].double()) * scale


def by_function(source: FunctionSource, placement: Placement) -> Callable[[Tensor], Tensor]:
    """Values that fit the sampled unit are added as integers, and the rest as floats.

    A value such as NaN makes its partition the best, so that the host then refuses it.
    """
    n, unit = source.n, float(source.search_denominator)
    cache = CoalitionCache(
        lambda members: checked_call(source.function, members).double(), n, torch.float64, placement
    )

    def score(partitions: Tensor) -> Tensor:
        values = cache(partitions)
        steps = values.abs() * unit
        fits = (steps >= _MIN_STEPS) & (steps <= MAX_TOTAL / n)
        total = (values.where(fits, 0) * unit).round_().long().sum(dim=-1).double() / unit
        total += _sorted_sum(values.where(~fits, 0))
        is_allowed = (values.abs() <= MAX_MAGNITUDE).all(dim=-1)
        return total.where(is_allowed, 2 * n * MAX_MAGNITUDE) * float(source.denominator)

    return score


class RecipeScorer:
    """Scores partitions in games of one standard distribution.

    It takes the steps of `games/characteristic/compiled.py` in order, so it rounds alike.
    """

    def __init__(self, games: Sequence[Any], placement: Placement) -> None:
        recipes: list[law.RecipeArrays] = [game.source.arrays for game in games]
        self.recipe = max(recipes, key=lambda recipe: len(recipe.keys))
        by_agent = zip(*(recipe[:3] for recipe in recipes), strict=True)
        self.keys, self.means, self.ranges = (placement.stacked(one)[:, None] for one in by_agent)
        shared = (torch.tensor(array, device=placement.device) for array in self.recipe[3:6])
        self.scales, self.cuts, self.quantiles = shared

    def __call__(self, partitions: Tensor) -> Tensor:
        words = mix_64(totals(partitions, self.keys))
        sizes, added = totals(partitions, torch.ones_like(self.keys)), self.means
        if len(self.recipe.ranges):
            own_words = words.gather(-1, partitions.clamp(max=words.shape[-1] - 1))
            draws = mix_64(own_words + self.keys) >> 32 & 0xFFFFFFFF
            added = added + (draws * self.ranges >> law.RANGE_BITS)
        cuts = self.cuts[sizes]
        variates = self._quantile(cuts + _uniform(words) * (1 - cuts))
        if self.recipe.twice:
            variates += self._quantile(_second_uniform(words))
        values = self.scales[sizes] * variates
        if self.recipe.bonus:
            second = _second_uniform(words)
            values += second * law.BONUS_PER_DRAW * (second < law.BONUS_CHANCE)
        scores = (totals(partitions, added) + values.long()).clamp_(min=1)
        return (scores * (sizes > 0)).sum(dim=-1)

    def _quantile(self, chances: Tensor) -> Tensor:
        bits = torch.minimum(chances, 1 - chances).view(torch.int64)
        nodes = (bits >> law.FRACTION_BITS) - law.FIRST_NODE + law.NODES * (chances > 0.5)
        fractions = (bits & 2**law.FRACTION_BITS - 1).double() * 2.0**-law.FRACTION_BITS
        here = self.quantiles[nodes]
        return here + fractions * (self.quantiles[nodes + 1] - here)


def _uniform(words: Tensor) -> Tensor:
    return ((words & 2**law.UNIFORM_BITS - 1).double() + 0.5) * 2.0**-law.UNIFORM_BITS


def _second_uniform(words: Tensor) -> Tensor:
    return _uniform(mix_64(words + signed(GOLDEN_64, 64)))


def _sorted_sum(values: Tensor) -> Tensor:
    """Sorting makes the sum of floats independent of how the coalitions are numbered."""
    return values.sort(dim=-1).values.sum(dim=-1)
