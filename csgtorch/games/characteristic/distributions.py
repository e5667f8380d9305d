"""The ten standard distributions, as recipes that every backend evaluates to the same integers.

A coalition's key is the sum of its members' keys, and its draws are hashes of that. A draw becomes
a variate by a piecewise-linear quantile function, which takes only operations that IEEE 754 rounds
alike everywhere. `compiled.py` and `encoding/characteristic.py` evaluate a recipe.
"""

import hashlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import checked_integer, unknown

DENOMINATOR = 2**32
UNIFORM_BITS = 48
RANGE_BITS = 26  # fraction bits of a member's range, so that its product with a draw fits int64
BONUS_CHANCE = 0.2
BONUS_PER_DRAW = 50 / BONUS_CHANCE * DENOMINATOR  # a draw below the chance, scaled to U(0, 50)

# A quantile function has 256 nodes in each halving of a tail's probability, so that the largest of
# 2^30 values is as accurate as the median. A probability's leading bits are its node's number.
FRACTION_BITS = 44
FIRST_NODE = (1023 - 50) << 8
NODES = 49 * 256 + 2


class Distribution(NamedTuple):
    """v(C) = s·`mean` + `scale`·s^`exponent`·X, for a coalition of s agents."""

    law: str  # of X
    scale: float = 1
    mean: float = 0
    exponent: float = 1
    twice: bool = False  # X is the sum of two draws
    truncated: bool = False  # X is conditioned on a positive value
    bonus: bool = False  # U(0, 50) is added with chance 0.2
    by_agent: bool = False  # each agent has a power, drawn once


DISTRIBUTIONS = {
    "uniform": Distribution("uniform"),
    "normal": Distribution("normal", 0.1, mean=10),
    "ndcs": Distribution("normal", mean=1, exponent=0.5, truncated=True),
    "modified-uniform": Distribution("uniform", 10, bonus=True),
    "modified-normal": Distribution("normal", 0.1, mean=10, bonus=True),
    "exponential": Distribution("exponential"),
    "beta": Distribution("arcsine"),
    "gamma": Distribution("exponential", 2, twice=True),
    "agent-uniform": Distribution("uniform", 0, by_agent=True),
    # A sum of s normal draws is one, with √s times the spread.
    "agent-normal": Distribution("normal", 0.1, mean=10, exponent=0.5, by_agent=True),
}


class RecipeArrays(NamedTuple):
    """A recipe for n agents. Values are in units of 1 / `DENOMINATOR`."""

    keys: NDArray[np.int64]  # (n,)
    means: NDArray[np.int64]  # (n,): what each member adds
    ranges: NDArray[np.int64]  # (n,), or empty: each member also adds a uniform draw up to this
    scales: NDArray[np.float64]  # (n + 1,): of X, by coalition size
    cuts: NDArray[np.float64]  # (n + 1,): the probability cut off X's lower tail
    quantiles: NDArray[np.float64]  # (2 × NODES,): the lower tail, then the upper
    twice: bool
    bonus: bool


class Recipe(NamedTuple):
    """What a game's values are drawn from. With one recipe, a larger game extends a smaller."""

    distribution: str
    seed: int = 0
    instance: int = 0

    def checked(self) -> "Recipe":
        return Recipe(
            checked_distribution(self.distribution),
            checked_integer("seed", self.seed, 0),
            checked_integer("instance", self.instance, 0),
        )

    def arrays(self, n: int) -> RecipeArrays:
        form, sizes = DISTRIBUTIONS[self.distribution], np.arange(n + 1.0)
        stream = hashlib.shake_256("{} {} {}".format(*self).encode()).digest(16 * n)
        keys, words = np.frombuffer(stream, "<i8").reshape(n, 2).T.astype(np.int64, order="C")
        means, ranges = np.full(n, float(form.mean)), np.zeros(0, np.int64)
        drawn = ((words & 2**UNIFORM_BITS - 1) + 0.5) * 2.0**-UNIFORM_BITS
        if form.by_agent and form.law == "normal":
            means += form.scale * _portable(_special().ndtri(drawn))
        elif form.by_agent:
            ranges = (2 * 10 * drawn * 2**RANGE_BITS).astype(np.int64)
        cuts = _portable(_special().ndtr(-np.sqrt(sizes))) if form.truncated else np.zeros(n + 1)
        scales = form.scale * DENOMINATOR * (sizes if form.exponent == 1 else np.sqrt(sizes))
        means = (means * DENOMINATOR).astype(np.int64)
        quantiles = _quantiles(form.law)
        return RecipeArrays(keys, means, ranges, scales, cuts, quantiles, form.twice, form.bonus)


def checked_distribution(name: object) -> str:
    if not isinstance(name, str) or name.lower() not in DISTRIBUTIONS:
        raise unknown("distribution", name, DISTRIBUTIONS)
    return name.lower()


@cache
def _quantiles(law: str) -> NDArray[np.float64]:
    tail = (FIRST_NODE + np.arange(NODES, dtype=np.int64) << FRACTION_BITS).view(np.float64)
    if law == "exponential":
        return _portable(np.concatenate([-np.log1p(-tail), -np.log(tail)]))
    if law == "normal":
        lower = _portable(_special().ndtri(tail))
        return np.concatenate([lower, -lower])
    lower = tail if law == "uniform" else _portable(np.sin(np.pi / 2 * tail) ** 2)
    return np.concatenate([lower, 1 - lower])


def _portable(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Drops the last digits, in which mathematical libraries differ."""
    return values.astype(np.float32).astype(np.float64)


def _special() -> Any:
    from scipy import special

    return special
