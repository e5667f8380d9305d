"""The values of a characteristic game that a user's function gives."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted
from csgtorch.games.characteristic.listing import listing_of_table
from csgtorch.games.characteristic.scaling import (
    MAX_MAGNITUDE,
    MAX_TOTAL,
    finest_denominator,
    flat_array,
    relative_noise,
)
from csgtorch.games.characteristic.sources import (
    ListedSource,
    Source,
    UnroundedSource,
    table_source,
)
from csgtorch.games.subsets import bits_of
from csgtorch.games.user_functions import (
    FLOAT32_SLACK,
    TensorFunction,
    check_function,
    checked_call,
    max_sampled_rows,
    measured_batch,
    random_rows,
)

MAX_TABLED_AGENTS = 20  # up to this many, searches and files use the function's whole table
_MAX_SECONDS_TO_TABLE_AT_ONCE = 3
_CELLS_AT_ONCE, _ROWS_FOR_A_NAME = 2**21, 64
_HEADROOM = 2**8  # for values that are larger than any sampled


class FunctionSource(UnroundedSource):
    """A function that is called whenever values are needed.

    A float function can round differently in another batch. So the singletons are valued only
    once, and after a solver has filled `numbers`, every value comes from there.
    """

    def __init__(self, n: int, function: TensorFunction) -> None:
        self.n, self.function = n, function
        alone = self._in_blocks(sparse.eye_array(n, format="csr", dtype=bool))
        # A function that builds its tensor from a list can give integers for some batches only.
        self._singletons = alone.astype(np.result_type(alone, _called(function, random_rows(8, n))))
        self.noise = relative_noise(self._singletons)
        if self.noise:
            self.relative_search_error = FLOAT32_SLACK

    def numbers_of(self, members: sparse.csr_array) -> NDArray[Any]:
        if self.numbers is not None:
            return super().numbers_of(members)
        sizes = np.diff(members.indptr)
        found = self._in_blocks(members[sizes > 1])
        values = np.zeros(len(sizes), np.result_type(found, self._singletons))
        values[sizes == 1] = self._singletons[members.indices[members.indptr[:-1][sizes == 1]]]
        values[sizes > 1] = found
        return values

    def numbers_of_masks(self, first: int, count: int) -> NDArray[Any]:
        """The function's values for consecutive bit masks."""
        masks = np.arange(first, first + count, dtype="<u8").view(np.uint8).reshape(-1, 8)
        bits = np.unpackbits(masks, axis=1, count=self.n, bitorder="little").view(bool)
        values = _called(self.function, bits)
        values = values.astype(np.result_type(values, self._singletons))
        values[: first == 0] = 0
        for agent in range(self.n):
            if first <= 1 << agent < first + count:
                values[(1 << agent) - first] = self._singletons[agent]
        return values

    @cached_property
    def tabled(self) -> Source | None:
        """The whole table, for a function of few agents that was too slow to table at once."""
        if self.n > MAX_TABLED_AGENTS:
            return None
        return table_source(_table(self.n, self.function) if self.numbers is None else self.numbers)

    @cached_property
    def search_denominator(self) -> int:
        """Searches add values of the sampled magnitudes as integers over this."""
        span = self.n * (float(np.abs(self._samples).max()) or 2.0**16)
        return max(finest_denominator(min(span, MAX_TOTAL / 2)) // _HEADROOM, 1)

    def content(self) -> tuple[object, int]:
        if self.tabled is not None:
            return self.tabled.content()
        samples, denominator = self._samples, self.search_denominator
        if self.n * float(np.abs(samples).max()) >= MAX_TOTAL:
            return samples.astype(np.float64).view(np.int64), 0
        if samples.dtype.kind != "f":
            return samples.astype(np.int64) * denominator, denominator
        return np.rint(samples.astype(np.float64) * float(denominator)), denominator

    def name_content(self) -> NDArray[np.int64]:
        """A few values, to make a default name from without tabling a slow function."""
        some = _called(self.function, random_rows(_ROWS_FOR_A_NAME, self.n))
        return np.append(some, self._singletons).astype(np.float64).view(np.int64)

    @cached_property
    def _samples(self) -> NDArray[Any]:
        samples = _called(self.function, random_rows(max_sampled_rows(self.n), self.n))
        return np.concatenate([samples, self._singletons])

    def _in_blocks(self, members: sparse.csr_array, function: Any = None) -> NDArray[Any]:
        step, function = _CELLS_AT_ONCE // self.n + 1, function or self.function
        blocks = (members[at : at + step].toarray() for at in range(0, members.shape[0], step))
        return np.concatenate([np.zeros(0, bool), *(_called(function, one) for one in blocks)])


class ForbiddingSource(FunctionSource):
    """A function that gives −inf for the coalitions that cannot form."""

    forbids, tabled = True, None

    def __init__(self, n: int, function: TensorFunction) -> None:
        super().__init__(n, partial(_without_infinities, function))
        self._is_forbidden = partial(_is_forbidden, function)

    def forbidden(self, members: sparse.csr_array) -> NDArray[np.bool_]:
        return self._in_blocks(members, self._is_forbidden) & (np.diff(members.indptr) > 0)

    def content(self) -> tuple[object, int]:
        samples, denominator = super().content()
        rows = sparse.csr_array(random_rows(max_sampled_rows(self.n), self.n))
        return np.append(np.asarray(samples, np.int64), self.forbidden(rows)), denominator


class _Forbidden(InputError):
    """The function gave −inf."""


def function_source(n: int, function: TensorFunction, costs: bool, forbids: bool) -> Source:
    """Checks the function, and tables it at once if the agents are few and that is quick.

    Without `forbids`, it is first taken to allow every coalition.
    """
    function = partial(_negated, function) if costs else function
    finite = partial(_without_infinities, function) if forbids else function
    try:
        at_once, seconds_each = measured_batch(partial(_called, finite), n)
        check_function(partial(_called, finite), n, at_once, "the empty coalition")
        if n > MAX_TABLED_AGENTS or 2**n * seconds_each > _MAX_SECONDS_TO_TABLE_AT_ONCE:
            return (ForbiddingSource if forbids else FunctionSource)(n, function)
        table = _table(n, finite)
    except _Forbidden:
        return function_source(n, function, costs=False, forbids=True)
    if forbids:
        return ListedSource(listing_of_table(table, ~_table(n, partial(_is_forbidden, function))))
    return table_source(table)


def _is_forbidden(function: TensorFunction, members: Any) -> Any:
    return checked_call(function, members) == -np.inf


def _without_infinities(function: TensorFunction, members: Any) -> Any:
    values = checked_call(function, members)
    return values.masked_fill(values == -np.inf, 0)


def _table(n: int, function: TensorFunction) -> NDArray[Any]:
    blocks = np.array_split(np.arange(2**n), max(1, 2**n * n // _CELLS_AT_ONCE))
    values = np.concatenate([_called(function, bits_of(masks, n)) for masks in blocks])
    values[0] = 0
    return flat_array(values)


def _negated(function: TensorFunction, members: Any) -> Any:
    costs = checked_call(function, members)
    return -(costs if costs.is_floating_point() else costs.long())


def _called(function: TensorFunction, members: NDArray[np.bool_]) -> NDArray[Any]:
    import torch

    values = checked_call(function, torch.tensor(members)).cpu().numpy()
    if not (allowed := np.abs(values.astype(np.float64)) <= MAX_MAGNITUDE).all():
        agents = np.flatnonzero(members[allowed.argmin()]).tolist()
        who = f"the agents numbered {quoted(agents)}" if agents else "the empty coalition"
        if values[~allowed][0] == -np.inf:
            raise _Forbidden(
                f'the function forbids {who}; to allow for that, give missing="forbidden"'
            )
        raise InputError(
            f"the function gives {values[~allowed][0]} for {who}; it must be finite, and at most "
            f"{MAX_MAGNITUDE:g} in magnitude"
        )
    return values
