"""A recipe's values, compiled. `encoding/characteristic.py` is the same in tensor ops."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.games.characteristic.distributions import (
    BONUS_CHANCE,
    BONUS_PER_DRAW,
    FIRST_NODE,
    FRACTION_BITS,
    NODES,
    RANGE_BITS,
    UNIFORM_BITS,
    RecipeArrays,
)
from csgtorch.games.random_streams import GOLDEN_64, MIX_64
from csgtorch.runtime.compiling import inlined, kernel

Array = NDArray[Any]


@kernel
def value_rows(recipe: RecipeArrays, indptr: Array, members: Array, out: Array) -> None:
    """Writes the value of each row of a CSR matrix to `out`."""
    for row in range(len(out)):
        key = total = 0
        for at in range(indptr[row], indptr[row + 1]):
            key += recipe.keys[members[at]]
            total += recipe.means[members[at]]
        word, size = mixed(key), indptr[row + 1] - indptr[row]
        if len(recipe.ranges):
            for at in range(indptr[row], indptr[row + 1]):
                total += member_draw(word, recipe.keys[members[at]], recipe.ranges[members[at]])
        out[row] = recipe_value(recipe, word, size, total)


@kernel
def value_masks(recipe: RecipeArrays, low_sums: Array, first: int, out: Array) -> None:
    """Writes the values of consecutive masks. Each step has its own loop, to be vectorised.

    `low_sums` holds the keys, means and sizes of the low bits' subsets, and a row of scratch.
    """
    keys, means, sizes, words = low_sums[0], low_sums[1], low_sums[2], low_sums[3]
    for start in range(0, len(out), len(keys)):
        high, totals = first + start, out[start : start + len(keys)]
        key = mean = size = 0
        for agent in range(len(recipe.keys)):
            if high >> agent & 1:
                key, mean, size = key + recipe.keys[agent], mean + recipe.means[agent], size + 1
        for low in range(len(keys)):
            words[low], totals[low] = mixed(key + keys[low]), mean + means[low]
        for agent in range(len(recipe.ranges)):
            if (high | len(keys) - 1) >> agent & 1:
                own_key, limit = recipe.keys[agent], recipe.ranges[agent]
                for low in range(len(keys)):
                    totals[low] += member_draw(words[low], own_key, limit) & -(
                        high + low >> agent & 1
                    )
        for low in range(len(keys)):
            totals[low] = recipe_value(recipe, words[low], size + sizes[low], totals[low])


@inlined
def recipe_value(recipe: Any, word: int, size: int, total: int) -> int:
    """A coalition's value, from the hash of its members' keys and the total of their means."""
    cut = recipe.cuts[np.uint64(size)]
    variate = _quantile(recipe.quantiles, cut + _uniform(word) * (1 - cut))
    if recipe.twice:
        variate += _quantile(recipe.quantiles, _second_uniform(word))
    value = recipe.scales[np.uint64(size)] * variate
    if recipe.bonus:
        second = _second_uniform(word)
        value += second * BONUS_PER_DRAW * (second < BONUS_CHANCE)
    return max(total + int(value), 1) * (size > 0)


@inlined
def member_draw(word: int, key: int, limit: int) -> int:
    """A member's uniform draw."""
    return (mixed(word + key) >> 32 & 0xFFFFFFFF) * limit >> RANGE_BITS


@inlined
def _quantile(quantiles: Array, chance: float) -> float:
    bits = min(np.float64(chance).view(np.int64), np.float64(1 - chance).view(np.int64))
    node = (bits >> FRACTION_BITS) - FIRST_NODE + NODES * np.int64(chance > 0.5)
    fraction = (bits & (1 << FRACTION_BITS) - 1) * 2.0**-FRACTION_BITS
    here, there = quantiles[np.uint64(node)], quantiles[np.uint64(node + 1)]
    return here + fraction * (there - here)


@inlined
def _uniform(word: int) -> float:
    return ((word & (1 << UNIFORM_BITS) - 1) + 0.5) * 2.0**-UNIFORM_BITS


@inlined
def _second_uniform(word: int) -> float:
    return _uniform(mixed(np.uint64(word) + np.uint64(GOLDEN_64)))


@inlined
def mixed(key: Any) -> Any:
    """SplitMix64's finaliser."""
    word = np.uint64(key)
    word = (word ^ word >> np.uint64(30)) * np.uint64(MIX_64[0])
    word = (word ^ word >> np.uint64(27)) * np.uint64(MIX_64[1])
    return np.int64(word ^ word >> np.uint64(31))
