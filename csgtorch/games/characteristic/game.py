"""A characteristic-function game."""

import math
import numbers
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, checked_integer, quoted, unknown
from csgtorch.games.characteristic.distributions import Recipe
from csgtorch.games.characteristic.function_source import (
    MAX_TABLED_AGENTS,
    FunctionSource,
    function_source,
)
from csgtorch.games.characteristic.listing import (
    MISSING,
    Listing,
    checked_listing,
    is_keyed,
    listing_of_mapping,
    listing_of_table,
    table_of_listing,
)
from csgtorch.games.characteristic.orders import in_mask_order
from csgtorch.games.characteristic.scaling import (
    agents_in,
    flat_array,
    largest_by_size,
    numerators_of,
)
from csgtorch.games.characteristic.sources import (
    ListedSource,
    RecipeSource,
    Source,
    UnroundedSource,
    table_source,
)
from csgtorch.games.constraints.constraints import Constraints
from csgtorch.games.game import Game
from csgtorch.games.names import as_name, distinct_names, is_listing, numbered
from csgtorch.games.subsets import bits_of, check_table_fits

MAX_AGENTS = 10_000
_MASKS_AT_ONCE = 2**16


class CharacteristicGame(Game):
    """Any coalition can have any value, also a negative one. The empty coalition's is 0.

    Args:
        n: the number of agents, or a list of their names.
        values: a dict or pandas series from coalitions to their values, where a coalition is a
            tuple or frozenset of names, or of positions counted from 0. Or a list, array or tensor
            of 2^n numbers by bit mask, agent 0 being bit 0. Or a function from a (coalitions, n)
            boolean tensor to (coalitions,) values. It is called with CPU tensors too, so move its
            constants with `.to(members.device)`.
        name: the game's name in results. The default is made from its content.
        order: "size" for a list that runs 1, 2, 3, 12, 13, 23, 123, or "mask". A list that leaves
            out the empty coalition needs one of them.
        missing: "zero" gives the value 0 to the coalitions that a dict lacks, and "forbidden" lets
            only the others form. A value of −inf, or a cost of inf, forbids a coalition too.
        costs: whether the numbers are costs. A coalition's value is then minus its cost, and
            solutions and payoffs are stated in costs.
    """

    kind = "characteristic"

    def __init__(
        self,
        n: Any,
        values: Any,
        *,
        name: str | None = None,
        order: str | None = None,
        missing: str | None = None,
        costs: bool = False,
    ) -> None:
        if is_listing(n) and getattr(n, "shape", None) != ():
            self.agents = distinct_names("agent", [as_name("agents", agent) for agent in n])
        elif isinstance(n, numbers.Integral):
            self.agents = numbered("a", checked_integer("n", n, 1, MAX_AGENTS))
        else:
            raise InputError(f"the agents are a count or a list of names, not {quoted(n)}")
        self._settle(name)
        checked_integer("the number of agents", self.n, 1, MAX_AGENTS)
        if not isinstance(costs, bool | np.bool_):
            raise InputError(f"costs must be True or False, not {quoted(costs)}")
        self.costs = bool(costs)
        if missing not in (None, *MISSING):
            raise unknown("--missing", missing, MISSING)
        self.source = self._source_of(values, order, missing)
        self.constraints = Constraints(self.agents, forbids=True) if self.source.forbids else None

    def _source_of(self, values: Any, order: str | None, missing: str | None) -> Source:
        if isinstance(values, Recipe):
            if self.costs:
                raise InputError("a standard distribution draws values, so it takes no --costs")
            return RecipeSource(self.n, values)
        if callable(values):
            return function_source(self.n, values, self.costs, missing == "forbidden")
        never = np.inf if self.costs else -np.inf
        if is_keyed(values):
            values = listing_of_mapping(values, self.agents)
        if isinstance(values, Listing):
            members, given = listing = checked_listing(values, self.agents, self.costs)
            if missing == "forbidden":
                return ListedSource(
                    Listing(members[given != never], self._negated(given[given != never]))
                )
            values, order = table_of_listing(listing, self.agents, missing, self.costs), "mask"
        given = flat_array(values)
        forbids = (
            given.dtype.kind == "f"
            and (given.max(initial=0) if self.costs else given.min(initial=0)) == never
        )
        table = in_mask_order(np.where(given == never, 0, given) if forbids else given, order)
        if (held := agents_in(table)) != self.n:
            raise InputError(
                f"the table has 2^{held} values, which is for {held} agents, not {self.n}"
            )
        if forbids:
            is_forbidden = in_mask_order(
                (given == never) & (np.arange(len(given)) + len(given) % 2 > 0), order or "mask"
            )
            return ListedSource(listing_of_table(self._negated(table), ~is_forbidden))
        return table_source(self._negated(table))

    def _negated(self, given: NDArray[Any]) -> NDArray[Any]:
        """Values, from what may be costs."""
        return self.stated(
            given.astype(np.int64) if self.costs and given.dtype.kind != "f" else given
        )

    @cached_property
    def name(self) -> str:
        if isinstance(self.source, FunctionSource) and self.n <= MAX_TABLED_AGENTS:
            return f"game-{self.hash_of(self.source.name_content())[:8]}"
        return super().name

    @property
    def shown_name(self) -> str:
        # The default name of a function that is not tabled takes up to thousands of its values.
        return "unnamed" if self.calls_user_code and "name" not in vars(self) else self.name

    @property
    def rule(self) -> str:
        if self.recipe:
            return f"Values are drawn from the {self.recipe.distribution} distribution."
        by = "your function" if isinstance(self.source, FunctionSource) else "a table"
        if self.costs:
            return f"Each coalition's cost is given by {by}, and its value is minus that cost."
        return f"Each coalition's value is given by {by}."

    @property
    def denominator(self) -> int:
        return self.source.denominator

    @property
    def relative_search_error(self) -> float:
        return self.source.relative_search_error

    @property
    def calls_user_code(self) -> bool:
        return isinstance(self.source, FunctionSource)

    @property
    def recipe(self) -> Recipe | None:
        """What a game of a standard distribution is drawn from."""
        return self.source.recipe if isinstance(self.source, RecipeSource) else None

    @property
    def search_source(self) -> Source:
        """Where searches get values. A slow function of few agents is tabled on the first call."""
        return (isinstance(self.source, FunctionSource) and self.source.tabled) or self.source

    @property
    def stored_table(self) -> Any:
        """(2^n,): the integers or the unrounded numbers that the source holds, or None."""
        source = self.source
        return source.numbers if isinstance(source, UnroundedSource) else source.table

    def coalition_values(self, members: sparse.csr_array) -> NDArray[Any]:
        return self.source.values(members)

    def forbidden(self, members: sparse.csr_array) -> NDArray[np.bool_]:
        return self.source.forbidden(members)

    @property
    def listed_coalitions(self) -> sparse.csr_array | None:
        """(coalitions, n): those that can form, if the game lists them."""
        return self.source.members if isinstance(self.source, ListedSource) else None

    def table_from(self, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        return self.source.table_from(make)

    def table(self) -> NDArray[np.float64]:
        """(2^n,): every coalition's value, by bit mask, and −inf for one that is forbidden.

        One too large for memory is refused.
        """
        check_table_fits(self.n)
        source, stored = self.source, self.stored_table
        if isinstance(source, ListedSource):
            table = np.append(0, np.full(2**self.n - 1, -np.inf))
            table[source.members @ (1 << np.arange(self.n))] = source.listed_numbers
            return table
        if stored is not None:
            return stored / (1.0 if source.table is None else float(self.denominator))
        values, block = np.empty(2**self.n), np.empty(min(2**self.n, _MASKS_AT_ONCE), np.int64)
        for first in range(0, len(values), len(block)):
            if isinstance(source, FunctionSource):
                values[first : first + len(block)] = source.numbers_of_masks(first, len(block))
                masks = np.arange(first, first + len(block) * source.forbids)
                values[masks[source.forbidden(sparse.csr_array(bits_of(masks, self.n)))]] = -np.inf
            elif isinstance(source, RecipeSource):
                source.fill(block, first)
                values[first : first + len(block)] = block / float(self.denominator)
        return values

    def exact_table(self) -> NDArray[Any]:
        """As `table`, but a table of integers stays int64, which holds more digits than floats."""
        source = self.search_source
        if source.table is not None:
            return (
                source.table / float(source.denominator) if source.denominator > 1 else source.table
            )
        numbers = source.numbers if isinstance(source, UnroundedSource) else None
        return self.table() if numbers is None else numbers

    @cached_property
    def trivial_bound(self) -> Fraction | float:
        """The best split of n into sizes, each at its largest value. Infinite with no table."""
        if (table := self.stored_table) is None:
            return math.inf
        largest, best = largest_by_size(table), [0]
        if self.source.table is None:
            largest = numerators_of(np.array(largest)).tolist()
        for count in range(1, self.n + 1):
            best.append(max(largest[size] + best[count - size] for size in range(1, count + 1)))
        return Fraction(best[-1], self.denominator)

    @cached_property
    def digest(self) -> str:
        return self.hash_of(*self.source.content())
