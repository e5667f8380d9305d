"""What every scorer works with: the trials' games, coalitions' totals, and a cache of values."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.encoding.draws import GOLDEN_64, mix_64, signed
from csgtorch.games.stacking import stacked

_CELLS_AT_ONCE = 2**22
# With this many slots for each agent of each trial, a coalition in use is seldom evicted.
_SLOTS_PER_AGENT, _MIN_SLOTS, _MAX_SLOTS = 64, 2**14, 2**22


class Placement(NamedTuple):
    """Where some games' tensors go: the device, and each trial's index among those games."""

    device: torch.device
    game_of_trial: NDArray[Any]

    def per_trial(self, per_game: Any) -> Tensor:
        """(batch, ...). With one game, the batch axis has size 1."""
        array = np.asarray(per_game)
        return torch.tensor(
            array[self.game_of_trial] if len(array) > 1 else array, device=self.device
        )

    def stacked(self, arrays: Sequence[NDArray[Any]]) -> Tensor:
        """(batch, longest), padded with 0, from a one-dimensional array for each game."""
        return self.per_trial(stacked(arrays))


def partitions_of(members: Tensor) -> Tensor:
    """Each agent's first row in (..., rows, n) bits, or n if it has none."""
    is_member, rows = members.view(torch.uint8).max(dim=-2)
    return torch.where(is_member > 0, rows, members.shape[-1])


def totals(partitions: Tensor, amounts: Tensor) -> Tensor:
    """(..., n): each coalition's total of its members' amounts. An agent in row n is in none."""
    sums = partitions.new_zeros((*partitions.shape[:-1], partitions.shape[-1] + 1))
    return sums.scatter_add_(-1, partitions, amounts.expand_as(partitions))[..., :-1]


class CoalitionCache:
    """Values partitions' coalitions by a costly function, which gets only those not seen lately.

    So a move costs its two coalitions, in any search. The cache is a direct-mapped hash table. One
    sum of the members' random keys picks a slot, and another, of 64 bits, identifies the coalition.

    Args:
        value: from (coalitions, n) bits, of which no row is empty, to (coalitions,) of `dtype`.
    """

    def __init__(
        self, value: Callable[[Tensor], Tensor], n: int, dtype: torch.dtype, placement: Placement
    ) -> None:
        wanted = _SLOTS_PER_AGENT * n * len(placement.game_of_trial)
        slots = min(max(1 << wanted.bit_length(), _MIN_SLOTS), _MAX_SLOTS)
        counters = torch.arange(1, 2 * n + 1, device=placement.device) * signed(GOLDEN_64, 64)
        self.value, self.keys = value, mix_64(counters).view(2, n)
        self.hashes = counters.new_zeros(slots)
        self.values = counters.new_zeros(slots, dtype=dtype)

    def __call__(self, partitions: Tensor) -> Tensor:
        """(..., n): the value of each row's coalition. It waits for the device."""
        n = partitions.shape[-1]
        flat = partitions.reshape(-1, n)
        hashes = totals(flat, self.keys[0])
        slots = totals(flat, self.keys[1]) & len(self.hashes) - 1
        values = self.values[slots].where(hashes != 0, 0)
        partition, row = ((self.hashes[slots] != hashes) & (hashes != 0)).nonzero().unbind(dim=1)
        if len(row):
            new, number = hashes[partition, row].unique(return_inverse=True)
            example = torch.empty_like(new).scatter_(0, number, torch.arange(len(row)).to(row))
            chunks = example.split(_CELLS_AT_ONCE // n + 1)
            found = torch.cat([self.value(flat[partition[at]] == row[at, None]) for at in chunks])
            values[partition, row] = found[number]
            slot = slots[partition[example], row[example]]
            self.hashes[slot] = new
            is_stored = self.hashes[slot] == new  # of those that share a slot, only one is
            self.values[slot[is_stored]] = found[is_stored]
        return values.view(partitions.shape)
