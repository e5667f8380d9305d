"""A graph game."""

import shlex
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, is_number, notices, quoted, unknown
from csgtorch.games.game import Game
from csgtorch.games.names import as_name, distinct_names, is_listing
from csgtorch.games.weights import EXACT_IN_FLOAT64, checked_amount, scaled_amounts
from csgtorch.runtime.wording import listed


def is_networkx_graph(given: object) -> bool:
    return any(kind.__module__.startswith("networkx.") for kind in type(given).__mro__)


def numeric_attributes(graph: Any) -> list[str]:
    """The names under which a networkx graph's edges hold numbers."""
    pairs = (pair for *_, own in graph.edges(data=True) for pair in own.items())
    return list(
        dict.fromkeys(key for key, value in pairs if is_number(value) and isinstance(key, str))
    )


def without_loops(edges: list[tuple[str, str, Any]]) -> list[tuple[str, str, Any]]:
    """A loop adds the same to every partition, so it is dropped, with a notice."""
    if loops := [first for first, second, _ in edges if first == second]:
        more = f", as are {len(loops) - 1:,} more" * (len(loops) > 1)
        notices.warning("The edge from %s to itself is dropped%s.", quoted(loops[0]), more)
    return [edge for edge in edges if edge[0] != edge[1]]


class GraphGame(Game):
    """A coalition is worth the weights of the edges between its members, which may be negative.

    Args:
        agents: their names; or a networkx graph, whose edges' "weight" defaults to 1.
        edges: each as (agent, agent, weight). Direction is ignored, and repeats add up.
        name: the game's name in results. The default is made from its content.
        weight: for a networkx graph, the edges' attribute to use in place of "weight".

    `ends` (edges, 2) and `weights` hold the edges as given. `matrix` is symmetric, in units of
    1 / `denominator`.
    """

    kind = "graph"

    def __init__(
        self, agents: Any, edges: Any = None, *, name: str | None = None, weight: str | None = None
    ) -> None:
        if is_networkx_graph(agents) and edges is None:
            name = name or agents.name or None
            edges = _networkx_edges(agents, weight)
            agents = [str(node) for node in agents]
        if not is_listing(agents):
            raise InputError(f"a graph's agents must be a list of names, not {quoted(agents)}")
        if not is_listing(edges):
            raise InputError(f"edges must be a list of [agent, agent, weight], not {quoted(edges)}")
        self.agents = distinct_names("agent", [as_name("agents", agent) for agent in agents])
        self.ends, self.weights = _read_edges(self.agents, edges)
        scaled, self._denominator = scaled_amounts("edge weights", self.weights)
        n, (low, high) = len(self.agents), np.sort(self.ends, axis=1).T
        upper = sparse.csr_array((scaled, (low, high)), shape=(n, n))
        if repeats := len(scaled) - upper.nnz:
            notices.warning("%s edges join a pair that is joined already; they add up.", repeats)
        self.matrix = upper + upper.T
        self.matrix.sort_indices()
        self._settle(name)

    @property
    def rule(self) -> str:
        return "A coalition is worth the weights of the edges between its members."

    @property
    def denominator(self) -> int:
        return self._denominator

    @cached_property
    def total_weight(self) -> int:
        """The sum of the edges' absolute weights, in units of 1 / `denominator`."""
        return int(np.abs(self.matrix.data).sum()) // 2

    @cached_property
    def search_error(self) -> float:
        total = self.total_weight
        exact = max(total, self.denominator) <= EXACT_IN_FLOAT64
        return 0.0 if exact else total / self.denominator * 2.0**-50

    def coalition_values(self, members: sparse.csr_array) -> NDArray[np.int64]:
        return (members @ self.matrix).multiply(members).sum(axis=1) // 2

    @cached_property
    def trivial_bound(self) -> Fraction:
        return Fraction(int(self.matrix.data.clip(min=0).sum()) // 2, self.denominator)

    def facts(self) -> dict[str, Sequence[Any]]:
        totals = self.matrix.sum(axis=1) / float(self.denominator)
        return {"edges": np.diff(self.matrix.indptr).tolist(), "total weight": totals.tolist()}

    @cached_property
    def digest(self) -> str:
        return self.hash_of(
            self.matrix.indptr, self.matrix.indices, self.matrix.data, self.denominator
        )

    def _cells_per_partition(self) -> int:
        return self.n + self.matrix.nnz


def _networkx_edges(graph: Any, weight: str | None) -> list[tuple[str, str, Any]]:
    numeric = numeric_attributes(graph)
    if weight is not None and not any(weight in own for *_, own in graph.edges(data=True)):
        raise unknown("edge attribute", weight, numeric)
    weight = weight or "weight"
    if unused := [attribute for attribute in numeric if attribute not in (weight, "key", "id")]:
        notices.warning(
            "The edges' numbers under %s are not used; for weights, give --weight-column %s, or "
            "weight_column=%r to csgtorch.load.",
            *(listed(map(quoted, unused)), shlex.quote(unused[0]), unused[0]),
        )
    return without_loops([(str(u), str(v), w) for u, v, w in graph.edges(data=weight, default=1)])


def _read_edges(
    agents: Sequence[str], edges: Iterable[Any]
) -> tuple[NDArray[np.int64], tuple[float, ...]]:
    number_of, weights = {agent: at for at, agent in enumerate(agents)}, []
    ends: list[int] = []
    for place, edge in enumerate(edges, start=1):
        try:
            parts = list(edge) if is_listing(edge) else []
            if len(parts) not in (2, 3):
                raise InputError(f"write it as [agent, agent, weight], not {quoted(edge)}")
            first, second = as_name("its end", parts[0]), as_name("its end", parts[1])
            for end in first, second:
                if end not in number_of:
                    raise unknown("agent", end, agents)
            if first == second:
                raise InputError(f"it joins {quoted(first)} to itself")
            weights.append(checked_amount("its weight", parts[2], True) if parts[2:] else 1)
        except InputError as error:
            raise InputError(f"edge {place}: {error}") from None
        ends += number_of[first], number_of[second]
    return np.array(ends, np.int64).reshape(-1, 2), tuple(weights)
