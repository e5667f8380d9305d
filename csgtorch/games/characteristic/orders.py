"""A bare list of values: whether it runs by bit mask or by the coalitions' sizes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, notices, unknown
from csgtorch.games.characteristic.scaling import agents_in, checked_table, flat_array
from csgtorch.games.subsets import check_table_fits, subset_sums

ORDERS = "size", "mask"

_ADVICE = (
    "give --order size if it runs 1, 2, 3, 12, 13, 23, 123, as R's packages have it, "
    "or --order mask if it runs 1, 2, 12, 3, 13, 23, 123"
)
_MAX_AGENTS_FOR_CHANCE = 4  # with more, no table in mask order is monotone by size by chance


def in_mask_order(given: Any, order: str | None) -> NDArray[Any]:
    """(2^n,): a checked table by bit mask, from a list of 2^n values or of 2^n − 1.

    With no `order`, the list is taken to be by mask already, unless it is plainly not.
    """
    if order not in (None, *ORDERS):
        raise unknown("--order", order, ORDERS)
    values = flat_array(given)
    if len(values) > 1 and (len(values) + 1).bit_count() == 1:
        if order is None:
            raise InputError(
                f"a list of {len(values):,} values has none for the empty coalition, so its order "
                f"is not known; {_ADVICE}"
            )
        values = np.append(values.dtype.type(0), values)
    values = checked_table(values)
    if order == "size":
        return _from_size_order(values)
    if order is None and _is_monotone_only_by_size(values):
        if agents_in(values) > _MAX_AGENTS_FOR_CHANCE:
            check_order_is_clear(values)
        notices.warning(
            "The values are read by bit mask, though they are monotone only in order of size; "
            "for that, give --order size."
        )
    return values


def check_order_is_clear(given: Any) -> None:
    """Refuses a list from an unknown source, if it is monotone only in order of size."""
    values = flat_array(given)
    if len(values).bit_count() == 1 and _is_monotone_only_by_size(values):
        raise InputError(f"the list is monotone only in order of size; {_ADVICE}")


def _from_size_order(values: NDArray[Any]) -> NDArray[Any]:
    n = agents_in(values)
    check_table_fits(n + 2)  # the masks, their order and the new table
    # Within one size, the lexicographic order is that of falling masks with their bits reversed.
    masks = subset_sums(1 << np.arange(n)[::-1])[::-1]
    table = np.empty_like(values)
    table[masks[np.argsort(np.bitwise_count(masks), kind="stable")]] = values
    return table


def _is_monotone_only_by_size(values: NDArray[Any]) -> bool:
    n = agents_in(values)
    firsts, seconds = np.triu_indices(n, 1)
    alone, pairs = values[1 : n + 1], values[n + 1 : n + 1 + len(firsts)]
    # This settles nearly every large table without a pass over it.
    if n < 3 or (pairs < np.maximum(alone[firsts], alone[seconds])).any():
        return False
    return not _is_monotone(values) and _is_monotone(_from_size_order(values))


def _is_monotone(table: NDArray[Any]) -> bool:
    halves = (table.reshape(-1, 2, 1 << agent) for agent in range(agents_in(table)))
    return all((half[:, 0] <= half[:, 1]).all() for half in halves)
