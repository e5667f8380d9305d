"""Means of random draws, with their standard errors."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from csgtorch.games.coverage import membership
from csgtorch.solvers.compiled.basics import Array
from csgtorch.solvers.deadline import Deadline

_FIRST_BATCH = 2
_CELLS_AT_ONCE = 2**19
_SECONDS_AT_ONCE = 0.05


class Sampler(NamedTuple):
    """`draw` gives (samples, n) gains. It takes the same numbers from its generator for each
    sample, so that the size of batches, which follows the clock, does not change the draws."""

    draw: Callable[[int, np.random.Generator], Array]
    most: Array  # (n,): no gain is larger
    cells: int  # that one sample holds in memory


class Tally:
    """Equal agents pool their draws, and so get equal values."""

    def __init__(self, sampler: Sampler, types: Array, random: np.random.Generator) -> None:
        self.sampler, self.random = sampler, random
        self.types = np.unique(types, return_inverse=True)[1]
        # Gains are kept as shares of the largest, whose squares neither overflow nor vanish.
        self.scales = np.where(sampler.most > 0, sampler.most, 1)
        members = membership(self.types, np.arange(len(types)), len(types))
        self.pooling = members.multiply(1 / np.bincount(self.types)[:, None]).tocsr()
        self.sums, self.squares = np.zeros((2, members.shape[0]))
        self.count, self.seconds, self.batch = 0, 0.0, _FIRST_BATCH

    def draw(self, most: int) -> None:
        started, count = time.perf_counter(), min(self.batch, most - self.count)
        shares = self.pooling @ (self.sampler.draw(count, self.random) / self.scales).T
        self.sums += shares.sum(axis=1)
        self.squares += np.einsum("ts,ts->t", shares, shares)
        seconds = time.perf_counter() - started
        self.count, self.seconds = self.count + count, self.seconds + seconds
        fitting = min(_CELLS_AT_ONCE / self.sampler.cells, count * _SECONDS_AT_ONCE / seconds)
        self.batch = max(1, int(min(4 * count, fitting)))

    @property
    def means(self) -> Array:
        return (self.sums / self.count)[self.types] * self.scales

    @property
    def errors(self) -> Array:
        """At least what one more draw could change: a gain never seen is not one ruled out."""
        spread = np.maximum(self.squares - self.sums**2 / self.count, 0) / (self.count - 1)
        errors = np.maximum(np.sqrt(spread / self.count), 1 / self.count)
        return errors[self.types] * self.sampler.most


def sample(
    samplers: Sequence[Sampler], types: Array, seed: int, most: int, deadline: Deadline
) -> list[Tally]:
    """The samplers share the time. Each draws twice even if there is none."""
    pairs = zip(samplers, np.random.default_rng(seed).spawn(len(samplers)), strict=True)
    tallies = [Tally(sampler, types, random) for sampler, random in pairs]
    while wanting := [
        tally for tally in tallies if tally.count < (most if deadline.left() else _FIRST_BATCH)
    ]:
        min(wanting, key=lambda tally: tally.seconds).draw(most)
    return tallies
