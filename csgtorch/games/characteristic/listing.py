"""Coalitions that are listed by their members, each with its value."""

import numbers
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.games.characteristic.scaling import MAX_MAGNITUDE, flat_array, less_the_first
from csgtorch.games.names import is_listing
from csgtorch.games.subsets import TableTooLarge, check_table_fits
from csgtorch.runtime.wording import counted, listed

MISSING = ("zero",)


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


def places_among(members: Sequence[Any], agents: Sequence[str]) -> list[int]:
    """Their positions. Integers that are no names count from 0, or from 1 if they reach n."""
    places = {name: at for at, name in enumerate(agents)}
    texts = [str(int(member) if _is_integer(member) else member) for member in members]
    if not places.keys() >= set(texts) and all(map(_is_integer, members)):
        first = int(len(agents) in members and 0 not in members)
        places = {str(at + first): at for at in range(len(agents))}
    for text in texts:
        if text not in places:
            raise unknown("agent", text, places)
    return [places[text] for text in texts]


def table_of_listing(
    listing: Listing, agents: Sequence[str], missing: str | None, costs: bool
) -> NDArray[Any]:
    """(2^n,): the values by bit mask, less that of the empty coalition."""
    if missing not in (None, *MISSING):
        raise unknown("--missing", missing, MISSING)
    n, values, noun = len(agents), flat_array(listing.values), "cost" if costs else "value"
    try:
        check_table_fits(n)
    except TableTooLarge as refusal:
        raise TableTooLarge(f"the coalitions have {n:,} agents; {refusal}") from None
    masks = listing.members @ (1 << np.arange(n))
    by_mask = np.argsort(masks, kind="stable")
    masks, values = masks[by_mask], values[by_mask]
    for at in np.flatnonzero(~(np.abs(values.astype(float)) <= MAX_MAGNITUDE))[:1]:
        raise InputError(
            f"the {noun} of {_named(masks[at], agents)} is {values[at]}; it must be finite, and at "
            f"most {MAX_MAGNITUDE:g} in magnitude"
        )
    for at in np.flatnonzero((masks[1:] == masks[:-1]) & (values[1:] != values[:-1]))[:1]:
        raise BadListing(
            f"{_named(masks[at], agents)} is listed with the {noun}s {values[at]} and "
            f"{values[at + 1]}; keep one of them"
        )
    if missing is None:
        _check_is_complete(np.unique(np.append(0, masks)), agents, costs)
    if len(masks) and masks[0] == 0 and values[0]:
        notices.warning("The empty coalition's %s, %s, is taken off every other.", noun, values[0])
        values = less_the_first(values)
    table = np.zeros(2**n, values.dtype)
    table[masks] = values
    return table


def _check_is_complete(masks: NDArray[np.int64], agents: Sequence[str], costs: bool) -> None:
    """`masks` is sorted and distinct."""
    if not (count := 2 ** len(agents) - len(masks)):
        return
    first = np.append(masks != np.arange(len(masks)), True).argmax()
    others = f" and {count - 1:,} more" * (count > 1)
    remedy = "give --missing zero if whatever is not listed is worth 0"
    if costs:
        remedy = "add their costs, since --missing zero would make them cost nothing"
    raise BadListing(
        f"the table of {counted(len(agents), 'agent')} lacks {_named(first, agents)}{others}; "
        f"{remedy}"
    )


def _named(mask: Any, agents: Sequence[str]) -> str:
    members = [quoted(agent) for at, agent in enumerate(agents) if int(mask) >> at & 1]
    return f"the coalition {{{listed(members)}}}" if members else "the empty coalition"


def _is_integer(member: object) -> bool:
    return isinstance(member, numbers.Integral) or (
        isinstance(member, float) and member.is_integer()
    )
