"""Payoff methods for a weighted voting game."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from csgtorch.games.voting_game import VotingGame
from csgtorch.payoff_division.core.simplex import MakeOracle, by_weights
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.payoff_division.power_indices.exact import ExactValues, from_swings
from csgtorch.payoff_division.power_indices.indices import PowerIndices, Sampler, Sampling
from csgtorch.payoff_division.power_indices.samplers import voting_samplers
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array

_MAX_BYTES = 5 * 10**8
_BYTES_AT_ONCE = 2**22
_BYTES_AN_ENTRY = 48  # besides its digits
_SECONDS_A_BYTE = 1e-10


class VotingMethods(PayoffMethods[VotingGame]):
    def presolve(self) -> None:
        self.weights, self.quota = self.game.scaled
        self.active = np.flatnonzero(self.weights)
        self.types = np.unique(self.weights, return_inverse=True)[1]
        super().presolve()

    def vetoes(self, deadline: Deadline) -> tuple[Array, Array]:
        others = self.weights.sum() - self.weights[self.active]
        return self.active[others < self.quota], self.active[:0]

    def exact_methods(self) -> dict[str, Callable[[Deadline], ExactValues]]:
        counting = partial(values_by_counting, self.game, self.active)
        return {"dynamic program": counting, **super().exact_methods()}

    def power_indices(self, sampling: Sampling, deadline: Deadline) -> PowerIndices:
        """Two voters are symmetric exactly if their exact Banzhaf values are equal."""
        found = super().power_indices(sampling, deadline)
        if not any(found.samples):
            self.symmetric = np.unique(found.exact.numerators[1], return_inverse=True)[1]
        return found

    def inexact_indices(
        self, sampling: Sampling, for_exact: Deadline, deadline: Deadline
    ) -> PowerIndices:
        """Whoever outweighs an agent who is no dummy is none either."""
        indices = super().inexact_indices(sampling, for_exact, deadline)
        return indices._replace(matters=self.weights >= self.weights[indices.matters].min())

    def samplers(self) -> tuple[Sampler, Sampler]:
        return voting_samplers(self.weights[self.active], self.quota)

    def payoffs_without_vetoes(self) -> tuple[Array, int]:
        return self.weights[self.active].astype(object), self.quota

    def oracles(self, agents: Array) -> list[tuple[Array, MakeOracle]]:
        return [(self.types_of(agents), partial(by_weights, self.game)), *super().oracles(agents)]


def values_by_counting(game: VotingGame, voters: Array, deadline: Deadline) -> ExactValues:
    """`voters` can win together, and the others are dummies.

    One long integer holds a weight's counts for all sizes, `width` bytes each, so that adding a
    voter to all of them is one shift.
    """
    weights, n = game.scaled.weights[voters], len(voters)
    # Blocking is a game with the same values, and its quota may be smaller.
    quota = min(game.scaled.quota, int(weights.sum()) - game.scaled.quota + 1)
    ascending = np.sort(np.minimum(weights, quota))
    sizes = int(np.searchsorted(ascending.cumsum(), quota)) + 1  # that can lose, from 0
    if quota * (sizes**2 // 16 + _BYTES_AN_ENTRY) > _MAX_BYTES:
        raise LimitReached
    width = math.comb(n, min(sizes, n // 2)).bit_length() // 8 + 1
    entry = sizes * width + _BYTES_AN_ENTRY
    if quota * entry > _MAX_BYTES:
        raise LimitReached
    deadline.check(n * quota * entry * _SECONDS_A_BYTE)
    up_to = _counts_up_to(ascending, quota, 8 * width, _BYTES_AT_ONCE // entry + 1, deadline)
    distinct, of_voter = np.unique(np.minimum(weights, quota), return_inverse=True)
    swings = np.zeros((len(distinct), sizes), object)
    for row, weight in enumerate(distinct.tolist()):
        # Taking the voter out again is an alternating sum, here by Horner's rule.
        packed = 0
        for top in range(quota - 1, -1, -weight)[:sizes][::-1]:
            deadline.check()
            within_reach = up_to[top] - (up_to[top - weight] if top >= weight else 0)
            packed = within_reach - (packed << 8 * width)
        digits = (packed % (1 << 8 * width * sizes)).to_bytes(width * sizes, "little")
        starts = range(0, len(digits), width)
        swings[row] = [int.from_bytes(digits[at : at + width], "little") for at in starts]
    values = from_swings(swings, n)
    return values._replace(numerators=values.numerators[:, of_voter]).among(voters, game.n)


def _counts_up_to(
    ascending: Array, quota: int, shift: int, at_once: int, deadline: Deadline
) -> Array:
    """For each weight below the quota, the coalitions that weigh no more."""
    counts, reach = np.zeros(quota, object), 1
    counts[0] = 1
    for weight in ascending.tolist():
        reach = min(quota, reach + weight)
        for stop in range(reach, weight, -at_once):
            deadline.check()
            start = max(weight, stop - at_once)
            counts[start:stop] += counts[start - weight : stop - weight] << shift
    return np.cumsum(counts, out=counts)
