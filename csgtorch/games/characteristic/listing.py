"""Coalitions that are listed by their members, each with its value."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, notices, quoted
from csgtorch.games.characteristic.scaling import (
    MAX_MAGNITUDE,
    agents_in,
    flat_array,
    less_the_first,
)
from csgtorch.games.names import is_listing, places_among
from csgtorch.games.subsets import TableTooLarge, bits_of, check_table_fits
from csgtorch.runtime.wording import counted, listed

MISSING = "forbidden", "zero"
_MAX_AGENTS_FOR_ZEROS = 27  # in advice; a larger table takes gigabytes


class Listing(NamedTuple):
    members: sparse.csr_array  # (coalitions, n) booleans
    values: Any  # (coalitions,)


class BadListing(InputError):
    """A coalition is missing, or has two values. The message ends with a remedy."""


def is_keyed(values: Any) -> bool:
    """Whether it is a mapping, or a pandas series whose labels are not merely positions."""
    labels = getattr(getattr(values, "index", None), "dtype", None)
    return hasattr(values, "items") and (labels is None or labels.kind not in "iu")


def listing_of_mapping(given: Any, agents: Sequence[str]) -> Listing:
    """A key is a collection of agents, or one agent: a name, or a position counted from 0."""
    pairs = list(given.items())
    # pandas pads the shorter tuples of an index with NaN.
    keys = [[one for one in key if one == one] if is_listing(key) else [key] for key, _ in pairs]
    used = list(dict.fromkeys(chain.from_iterable(keys)))
    place_of = dict(zip(used, places_among(used, agents), strict=True))
    starts = np.append(0, np.cumsum(np.fromiter(map(len, keys), np.int64)))
    places = np.fromiter(map(place_of.__getitem__, chain.from_iterable(keys)), np.int32)
    members = sparse.csr_array(
        (np.ones(len(places), bool), places, starts), (len(keys), len(agents))
    )
    members.sum_duplicates()
    return Listing(members, [value for _, value in pairs])


def checked_listing(listing: Listing, agents: Sequence[str], costs: bool) -> Listing:
    """Each coalition once, less the empty one's value. A forbidden one keeps its infinity."""
    members = listing.members
    values = flat_array(listing.values)
    noun = "cost" if costs else "value"
    is_forbidden = values == (np.inf if costs else -np.inf)
    for at in np.flatnonzero(~(is_forbidden | (np.abs(values.astype(float)) <= MAX_MAGNITUDE)))[:1]:
        raise InputError(
            f"the {noun} of {_named(members[[at]].indices, agents)} is {values[at]}; it must be "
            f"finite, and at most {MAX_MAGNITUDE:g} in magnitude"
        )
    _, firsts, copies = np.unique(hashes_of(members), return_index=True, return_inverse=True)
    for at in np.flatnonzero(values != values[firsts][copies])[:1]:
        raise BadListing(
            f"{_named(members[[at]].indices, agents)} is listed with the {noun}s "
            f"{values[firsts[copies[at]]]} and {values[at]}; keep one of them"
        )
    is_empty = np.diff(members.indptr) == 0
    if len(empty := values[is_empty & ~is_forbidden][:1]) and empty[0]:
        notices.warning("The empty coalition's %s, %s, is taken off every other.", noun, empty[0])
        less = less_the_first(np.append(empty, np.where(is_forbidden, 0, values)))[1:]
        values = np.where(is_forbidden, values, less) if is_forbidden.any() else less
    kept = np.sort(firsts[~is_empty[firsts]])
    return Listing(members[kept], values[kept])


def table_of_listing(
    listing: Listing, agents: Sequence[str], missing: str | None, costs: bool
) -> NDArray[Any]:
    """(2^n,): a checked listing's values by bit mask."""
    n = len(agents)
    if missing is None and listing.members.shape[0] < 2**n - 1:
        raise _incomplete(listing.members, agents, costs)
    try:
        check_table_fits(n)
    except TableTooLarge as refusal:
        raise TableTooLarge(f"the coalitions have {n:,} agents; {refusal}") from None
    table = np.zeros(2**n, listing.values.dtype)
    table[listing.members @ (1 << np.arange(n))] = listing.values
    return table


def listing_of_table(table: NDArray[Any], is_allowed: NDArray[np.bool_]) -> Listing:
    """The coalitions that a (2^n,) table allows."""
    masks, n = np.flatnonzero(is_allowed[1:]) + 1, agents_in(table)
    check_table_fits((len(masks) * n).bit_length())
    blocks = np.array_split(masks, len(masks) // 2**16 + 1)
    members = sparse.vstack([sparse.csr_array(bits_of(some, n)) for some in blocks], "csr")
    return Listing(members, table[masks])


def hashes_of(members: sparse.csr_array) -> NDArray[np.bytes_]:
    """128 bits for each row: two sums of its members' random keys."""
    keys = np.random.PCG64(0).random_raw((members.shape[1], 2)).view(np.int64)
    return np.ascontiguousarray(members @ keys).view("S16").ravel()


def _incomplete(members: sparse.csr_array, agents: Sequence[str], costs: bool) -> BadListing:
    n, first = len(agents), min(len(agents), 60)
    among_the_first = members[np.diff(members[:, first:].indptr) == 0][:, :first]
    masks = np.unique(np.append(0, among_the_first @ (1 << np.arange(first))))
    lacking = bits_of(
        np.append(masks != np.arange(len(masks)), True).argmax(0, keepdims=True), first
    )
    count = 2**n - 1 - members.shape[0]
    others = (
        f" and {count - 1:,} more" * (count > 1) if n <= _MAX_AGENTS_FOR_ZEROS else " and many more"
    )
    remedy = "give --missing forbidden if whatever is not listed cannot form"
    if not costs and n <= _MAX_AGENTS_FOR_ZEROS:
        remedy += ", or --missing zero if it is worth 0"
    elif costs:
        remedy += ", or else add their costs"
    coalition = _named(np.flatnonzero(lacking), agents)
    return BadListing(f"the table of {counted(n, 'agent')} lacks {coalition}{others}; {remedy}")


def _named(members: NDArray[Any], agents: Sequence[str]) -> str:
    names = [quoted(agents[at]) for at in sorted(members)]
    return f"the coalition {{{listed(names)}}}" if names else "the empty coalition"
