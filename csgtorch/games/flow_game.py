"""A network flow game."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted, unknown
from csgtorch.games.game import Game
from csgtorch.games.names import as_name, is_listing, named_entries
from csgtorch.games.weights import checked_amount, checked_quota, scaled_quota

_SCIPY_FLOW_BITS = 29


class FlowGame(Game):
    """Each agent is a directed edge. A coalition is worth 1 if its edges carry the threshold.

    Args:
        agents: each agent's name with its edge, as (from, to, capacity); or a list of edges.
        source: the vertex where the flow starts.
        sink: the vertex where it ends.
        threshold: above 0.
        name: the game's name in results. The default is made from its content.

    `ends` (n, 2) numbers the vertices, with the source as 0 and the sink as 1.
    """

    kind = "flow"
    is_simple = True

    def __init__(
        self, agents: Any, source: Any, sink: Any, threshold: float, *, name: str | None = None
    ) -> None:
        given = named_entries(agents, "[from, to, capacity]")
        self.agents = tuple(given)
        self.edges = tuple(_read_edge(agent, edge) for agent, edge in given.items())
        self.source, self.sink = as_name("source", source), as_name("sink", sink)
        if self.source == self.sink:
            raise InputError(f"the source and the sink are both {quoted(self.sink)}")
        used = dict.fromkeys(end for edge in self.edges for end in edge[:2])
        for role, vertex in ("source", self.source), ("sink", self.sink):
            if vertex not in used and used:
                raise InputError(f"no edge touches the {role}: {unknown('vertex', vertex, used)}")
        self.vertices = tuple(dict.fromkeys([self.source, self.sink, *used]))
        number_of = {vertex: number for number, vertex in enumerate(self.vertices)}
        self.ends = np.array([(number_of[u], number_of[v]) for u, v, _ in self.edges], np.int64)
        self.threshold = checked_quota("the threshold", threshold)
        self.scaled = scaled_quota("capacities", [edge[2] for edge in self.edges], self.threshold)
        self._settle(name)

    @property
    def rule(self) -> str:
        return (
            f"A coalition is worth 1 if its edges carry {self.threshold:,} "
            f"from {self.source} to {self.sink}."
        )

    def coalition_values(self, members: sparse.csr_array) -> NDArray[np.int64]:
        from csgtorch.games.max_flow import Network, flows_through

        (capacities, threshold), flows = self.scaled, np.zeros(members.shape[0], np.int64)
        rows = (part.astype(np.int64) for part in (members.indptr, members.indices))
        flows_through(Network.of(self.ends, capacities), *rows, threshold, flows)
        return (flows >= threshold).astype(np.int64)

    @cached_property
    def trivial_bound(self) -> Fraction:
        """Every winning coalition carries the threshold across a minimum cut."""
        return Fraction(int(self.scaled.weights[self.minimum_cut].sum()) // self.scaled.quota)

    @cached_property
    def minimum_cut(self) -> NDArray[np.bool_]:
        """(n,): the edges of a cut of least capacity between the source and the sink."""
        from scipy.sparse.csgraph import breadth_first_order, maximum_flow

        capacities = self.scaled.weights * (self.ends[:, 0] != self.ends[:, 1])
        shape = (len(self.vertices),) * 2
        residual = sparse.csr_array((capacities, tuple(self.ends.T.astype(np.int32))), shape)
        residual.eliminate_zeros()
        remaining = int(capacities.sum())  # a bound on the flow that is still to be found
        while remaining:  # capacity scaling, since SciPy counts in 32 bits
            shift = max(remaining.bit_length() - _SCIPY_FLOW_BITS, 0)
            coarse = residual.copy()
            coarse.data = (np.minimum(residual.data, remaining) >> shift).astype(np.int32)
            residual -= maximum_flow(coarse, 0, 1).flow.astype(np.int64) * 2**shift
            remaining = coarse.nnz * (2**shift - 1)
        residual.eliminate_zeros()
        reached = np.isin(self.ends, breadth_first_order(residual, 0, return_predecessors=False))
        return reached[:, 0] & ~reached[:, 1]

    def facts(self) -> dict[str, Sequence[Any]]:
        return dict(zip(("from", "to", "capacity"), zip(*self.edges, strict=True), strict=True))

    @cached_property
    def digest(self) -> str:
        return self.hash_of(self.ends, [edge[2] for edge in self.edges], self.threshold)


def _read_edge(agent: str, edge: Any) -> tuple[str, str, float]:
    place, parts = f"agent {quoted(agent)}", list(edge) if is_listing(edge) else []
    if len(parts) != 3:
        raise InputError(f"{place} must be an edge, [from, to, capacity], not {quoted(edge)}")
    capacity = checked_amount(f"the capacity of {place}", parts[2])
    return as_name(place, parts[0]), as_name(place, parts[1]), capacity
