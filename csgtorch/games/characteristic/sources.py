"""Where a characteristic game's values come from: a table, a recipe or a function."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted
from csgtorch.games.characteristic.distributions import DENOMINATOR, Recipe, RecipeArrays
from csgtorch.games.characteristic.scaling import (
    MAX_TOTAL,
    check_rounding,
    checked_table,
    finest_denominator,
    relative_noise,
    scaled_table,
)
from csgtorch.games.subsets import bits_of, subset_sizes, subset_sums

if TYPE_CHECKING:
    from torch import Tensor

Integers = NDArray[np.int64]
TensorFunction = Callable[["Tensor"], "Tensor"]

MAX_TABLED_AT_ONCE = 20  # agents, up to which a function is tabled when its game is made
_LOW_BITS = 10
_CELLS_AT_ONCE = 2**21
_MAX_SAMPLES = 4096
_HEADROOM = 2**8  # for values that are larger than any sampled

_tables_in_use = WeakValueDictionary[tuple[int, Recipe], Integers]()


class Source(ABC):
    """Values are integers over `denominator`. `table` holds them all, if it is at hand."""

    denominator: int
    table: Integers | None = None
    noise = 0.0  # how far rounding can have moved the values, as a share of the largest

    @abstractmethod
    def values(self, members: sparse.csr_array) -> Integers:
        """Of each row of a boolean (coalitions, n) matrix."""

    @abstractmethod
    def fill(self, out: Integers, first: int) -> None:
        """Of consecutive masks. Their count is a power of two, and divides `first`."""

    @abstractmethod
    def content(self) -> object:
        """What the game's digest is made from."""

    def table_from(self, make: Callable[[], Integers]) -> Integers:
        if self.table is None:
            self.table = make()
        return self.table


class TableSource(Source):
    table: Integers

    def __init__(self, values: Any) -> None:
        values = checked_table(values)
        self.table, self.denominator = scaled_table(values)
        is_decimal = str(self.denominator).rstrip("0") == "1"
        self.noise = 0.0 if is_decimal else relative_noise(values)

    def values(self, members: sparse.csr_array) -> Integers:
        return _looked_up(self.table, members)

    def fill(self, out: Integers, first: int) -> None:
        out[:] = self.table[first : first + len(out)]

    def content(self) -> object:
        return self.table


class RecipeSource(Source):
    denominator = DENOMINATOR

    def __init__(self, n: int, recipe: Recipe) -> None:
        self.n, self.recipe = n, recipe.checked()

    @cached_property
    def arrays(self) -> RecipeArrays:
        return self.recipe.arrays(self.n)

    def values(self, members: sparse.csr_array) -> Integers:
        from csgtorch.games.compiled.recipes import value_rows

        out = np.empty(members.shape[0], np.int64)
        value_rows(self.arrays, members.indptr.astype(np.int64), members.indices.astype(int), out)
        return out

    def fill(self, out: Integers, first: int) -> None:
        from csgtorch.games.compiled.recipes import value_masks

        bits = min(len(out).bit_length() - 1, _LOW_BITS)
        keys, means = subset_sums(self.arrays.keys[:bits]), subset_sums(self.arrays.means[:bits])
        value_masks(self.arrays, np.stack([keys, means, subset_sizes(bits), keys]), first, out)

    def content(self) -> object:
        return tuple(self.recipe)

    def table_from(self, make: Callable[[], Integers]) -> Integers:
        """A sweep has many such games, so a table is shared only while somebody holds it."""
        if (table := _tables_in_use.get((self.n, self.recipe))) is None:
            table = _tables_in_use[self.n, self.recipe] = make()
        return table


class FunctionSource(Source):
    """For more agents than are tabled at once. Random coalitions set the unit of its values.

    A float function can round otherwise in another batch. So the singletons are valued only once,
    and once a solver has made the `table`, every value comes from there.
    """

    def __init__(self, n: int, function: TensorFunction) -> None:
        self.n, self.function = n, function
        count = min(max(_CELLS_AT_ONCE // n, 8), _MAX_SAMPLES)
        chances = np.linspace(0, 1, count)[:, None] ** 2  # from nobody to everyone
        samples = called(
            function, np.random.PCG64(0).random_raw((count, n)) % 1024 < chances * 1024
        )
        _check_empty(samples[0])
        singletons = self._in_blocks(sparse.eye_array(n, format="csr", dtype=bool))
        seen = np.concatenate([samples, singletons])
        self.magnitude, self.noise = float(np.abs(seen).max()) or 2.0**16, relative_noise(seen)
        self.denominator = max(finest_denominator(n * self.magnitude) // _HEADROOM, 1)
        self.limit = MAX_TOTAL / self.denominator / n
        self._warned = check_rounding(seen, self.denominator)
        self._samples, self._singletons = self._scaled(samples), self._scaled(singletons)

    def values(self, members: sparse.csr_array) -> Integers:
        if self.table is not None:
            return _looked_up(self.table, members)
        values, alone = self._scaled(self._in_blocks(members)), np.diff(members.indptr) == 1
        values[alone] = self._singletons[members.indices[members.indptr[:-1][alone]]]
        return values

    def fill(self, out: Integers, first: int) -> None:
        masks = np.arange(first, first + len(out), dtype="<u8").view(np.uint8).reshape(-1, 8)
        bits = np.unpackbits(masks, axis=1, count=self.n, bitorder="little").view(bool)
        out[:] = self._scaled(called(self.function, bits))
        for agent in range(self.n):
            if first <= 1 << agent < first + len(out):
                out[(1 << agent) - first] = self._singletons[agent]

    def content(self) -> object:
        return np.concatenate([self._samples, self._singletons])

    def _in_blocks(self, members: sparse.csr_array) -> NDArray[Any]:
        step = _CELLS_AT_ONCE // self.n + 1
        blocks = (members[at : at + step].toarray() for at in range(0, members.shape[0], step))
        return np.concatenate([np.zeros(0, bool), *(called(self.function, one) for one in blocks)])

    def _scaled(self, values: NDArray[Any]) -> Integers:
        if (largest := np.abs(values).max(initial=0)) > self.limit:
            raise InputError(
                f"the function gives a magnitude of {largest:g}, far above those of the random "
                f"coalitions that set its unit; the limit is {self.limit:g}"
            )
        if values.dtype.kind != "f" and self.denominator < MAX_TOTAL:
            return values.astype(np.int64) * self.denominator
        self._warned = self._warned or check_rounding(values, self.denominator, refuse=False)
        return np.rint(values.astype(np.float64) * float(self.denominator)).astype(np.int64)


def function_source(n: int, function: TensorFunction) -> Source:
    if n > MAX_TABLED_AT_ONCE:
        return FunctionSource(n, function)
    blocks = np.array_split(np.arange(2**n), max(1, 2**n * n // _CELLS_AT_ONCE))
    values = np.concatenate([called(function, bits_of(masks, n)) for masks in blocks])
    _check_empty(values[0])
    return TableSource(values)


def checked_call(function: TensorFunction, members: "Tensor") -> "Tensor":
    """The function's values, checked without waiting for the device."""
    import torch

    values: Any = function(members)
    if not isinstance(values, torch.Tensor):
        raise InputError(f"the function must return a tensor, not {type(values).__name__}")
    if values.shape != members.shape[:1]:
        raise InputError(
            f"for member bits of shape {tuple(members.shape)}, the function must return a tensor "
            f"of shape ({len(members)},), not {tuple(values.shape)}; reduce with dim=-1"
        )
    values = values.detach()
    return values.float() if values.dtype in (torch.float16, torch.bfloat16) else values


def called(function: TensorFunction, members: NDArray[np.bool_]) -> NDArray[Any]:
    import torch

    values = checked_call(function, torch.tensor(members)).cpu().numpy()
    if not (finite := np.isfinite(values)).all():
        agents = np.flatnonzero(members[finite.argmin()]).tolist()
        who = f"the agents numbered {quoted(agents)}" if agents else "the empty coalition"
        raise InputError(f"the function gives {values[~finite][0]} for {who}; it must be finite")
    return values


def _check_empty(value: float) -> None:
    if value:
        raise InputError(f"the function must give 0 for the empty coalition, not {value:g}")


def _looked_up(table: Integers, members: sparse.csr_array) -> Integers:
    return table[members @ (1 << np.arange(members.shape[1]))]
