"""Coalitions as bit masks, in which agent 0 is bit 0. A table has a value for each mask."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError
from csgtorch.runtime.resources import bytes_text, free_host_memory

MAX_TABLE_AGENTS = 32
_ALWAYS_FITS = 2**24  # bytes, for which asking the system would take longer than the table
_USABLE_SHARE = 0.85
_MAX_AGENTS_FOR_A_SIZE_IN_BYTES = 50


class TableTooLarge(InputError):
    """The values of all 2^n coalitions do not fit in memory."""


def check_table_fits(n: int) -> None:
    """Refuses a new table of n agents, with the memory that it would need."""
    if n <= MAX_TABLE_AGENTS and 8 << n <= _ALWAYS_FITS:
        return
    free = free_host_memory()
    if n > MAX_TABLE_AGENTS or 8 << n > _USABLE_SHARE * free:
        need = bytes_text(8 << n) if n <= _MAX_AGENTS_FOR_A_SIZE_IN_BYTES else f"2^{n + 3} bytes"
        limit = f" (the limit is {MAX_TABLE_AGENTS} agents)" * (n > MAX_TABLE_AGENTS)
        raise TableTooLarge(
            f"a table of all 2^{n} coalitions would need {need}, "
            f"and {bytes_text(free)} is free{limit}"
        )


def bits_of(masks: NDArray[Any], n: int) -> NDArray[np.bool_]:
    """(masks, n) booleans."""
    return masks[:, None] >> np.arange(n) & 1 > 0


def subset_sums(weights: NDArray[Any]) -> NDArray[Any]:
    """(2^len(weights),): the weights' total over each mask."""
    sums = np.zeros(2 ** len(weights), weights.dtype)
    for bit, weight in enumerate(weights):
        np.add(sums[: 1 << bit], weight, out=sums[1 << bit : 2 << bit])
    return sums


def subset_sizes(n: int) -> NDArray[np.int64]:
    """(2^n,): the number of agents in each mask."""
    return np.bitwise_count(np.arange(2**n)).astype(np.int64)
