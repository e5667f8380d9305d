"""Where a characteristic game's values come from: a table, a list or a recipe."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.games.characteristic.distributions import DENOMINATOR, Recipe, RecipeArrays
from csgtorch.games.characteristic.listing import Listing, hashes_of
from csgtorch.games.characteristic.scaling import (
    UNROUNDED_BITS,
    exact_integers,
    numerators_of,
    relative_noise,
    scaled_table,
)
from csgtorch.games.subsets import subset_sizes, subset_sums

Integers = NDArray[np.int64]

_LOW_BITS = 10

_tables_in_use = WeakValueDictionary[tuple[int, Recipe], Integers]()


class Source(ABC):
    """Values are integers over `denominator`. `table` holds them all as int64, if it is at hand."""

    denominator: int
    table: Integers | None = None
    noise = 0.0  # how far rounding can have moved the values, as a share of the largest
    relative_search_error = 0.0
    forbids = False  # whether `forbidden` can be true. The value of such a coalition is 0.

    def forbidden(self, members: sparse.csr_array) -> NDArray[np.bool_]:
        return np.zeros(members.shape[0], bool)

    @abstractmethod
    def values(self, members: sparse.csr_array) -> NDArray[Any]:
        """The value of each row of a boolean (coalitions, n) matrix."""

    @abstractmethod
    def content(self) -> tuple[object, int]:
        """What the game's digest is made from."""

    def table_from(self, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        return make() if self.table is None else self.table

    @cached_property
    def largest(self) -> int:
        """The largest magnitude in `table`."""
        assert self.table is not None
        return max(int(self.table.max()), -int(self.table.min()))


class TableSource(Source):
    table: Integers

    def __init__(self, table: Integers, denominator: int, noise: float) -> None:
        self.table, self.denominator = table, denominator
        self.noise = 0.0 if str(denominator).rstrip("0") == "1" else noise  # decimals are exact

    def values(self, members: sparse.csr_array) -> Integers:
        return _looked_up(self.table, members)

    def content(self) -> tuple[object, int]:
        return self.table, self.denominator


class UnroundedSource(Source):
    """The user's own numbers, for values that no one unit fits into 64 bits.

    `values` gives Python integers. `numbers` is the whole table, if it is at hand.
    """

    denominator = 2**UNROUNDED_BITS
    relative_search_error = 1e-14  # searches add the numbers as floats
    numbers: NDArray[Any] | None = None

    def __init__(self, numbers: NDArray[Any]) -> None:
        floats = numbers.astype(np.float64) + 0.0  # which turns −0 into 0
        with np.errstate(invalid="ignore"):
            needs_integers = numbers.dtype.kind == "i" and (floats.astype(int) != numbers).any()
        self.numbers = numbers.copy() if needs_integers else floats
        self.noise = relative_noise(numbers)

    def numbers_of(self, members: sparse.csr_array) -> NDArray[Any]:
        """The user's number for each row."""
        assert self.numbers is not None
        return _looked_up(self.numbers, members)

    def values(self, members: sparse.csr_array) -> NDArray[Any]:
        return numerators_of(self.numbers_of(members))

    def content(self) -> tuple[object, int]:
        assert self.numbers is not None
        return self.numbers.view(np.int64), 0


class ListedSource(Source):
    """Only the listed coalitions can form. They are kept in the order of their hashes."""

    forbids, relative_search_error = True, UnroundedSource.relative_search_error

    def __init__(self, listing: Listing) -> None:
        order = np.argsort(hashes := hashes_of(listing.members))
        self.members, self.hashes = listing.members[order], hashes[order]
        self.listed_numbers = listing.values[order]
        self.integers, self.denominator = exact_integers(self.listed_numbers, self.members.shape[1])

    def forbidden(self, members: sparse.csr_array) -> NDArray[np.bool_]:
        return (self._places(members) < 0) & (np.diff(members.indptr) > 0)

    def values(self, members: sparse.csr_array) -> NDArray[Any]:
        return self._padded[self._places(members)]

    def content(self) -> tuple[object, int]:
        is_small = self.integers.dtype != object
        figures = self.integers if is_small else self.listed_numbers.astype(float).view(np.int64)
        return np.append(self.hashes.view(np.int64), figures), self.denominator

    @cached_property
    def _padded(self) -> NDArray[Any]:
        return np.append(self.integers, np.zeros(1, self.integers.dtype))

    def _places(self, members: sparse.csr_array) -> NDArray[np.int64]:
        """Each row's place in the list, or −1."""
        places = np.searchsorted(self.hashes, hashes := hashes_of(members))
        return np.where(np.searchsorted(self.hashes, hashes, "right") > places, places, -1)


class RecipeSource(Source):
    denominator = DENOMINATOR

    def __init__(self, n: int, recipe: Recipe) -> None:
        self.n, self.recipe = n, recipe.checked()

    @cached_property
    def arrays(self) -> RecipeArrays:
        return self.recipe.arrays(self.n)

    def values(self, members: sparse.csr_array) -> Integers:
        from csgtorch.games.characteristic.compiled import value_rows

        out = np.empty(members.shape[0], np.int64)
        value_rows(self.arrays, members.indptr.astype(np.int64), members.indices.astype(int), out)
        return out

    def fill(self, out: Integers, first: int) -> None:
        """Values consecutive masks. Their count is a power of two, and divides `first`."""
        from csgtorch.games.characteristic.compiled import value_masks

        bits = min(len(out).bit_length() - 1, _LOW_BITS)
        keys, means = subset_sums(self.arrays.keys[:bits]), subset_sums(self.arrays.means[:bits])
        value_masks(self.arrays, np.stack([keys, means, subset_sizes(bits), keys]), first, out)

    def content(self) -> tuple[object, int]:
        return tuple(self.recipe), self.denominator

    def table_from(self, make: Callable[[], Integers]) -> Integers:
        """A sweep has many such games, so a table is shared only while somebody holds it."""
        if (table := _tables_in_use.get((self.n, self.recipe))) is None:
            table = _tables_in_use[self.n, self.recipe] = make()
        return table


def table_source(values: NDArray[Any]) -> Source:
    """Holds a checked table of 2^n numbers, as 64-bit integers if those keep its digits."""
    scaled = scaled_table(values)
    return TableSource(*scaled, relative_noise(values)) if scaled else UnroundedSource(values)


def _looked_up(table: NDArray[Any], members: sparse.csr_array) -> NDArray[Any]:
    return table[members @ (1 << np.arange(members.shape[1]))]
