"""A network flow game."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.errors import InputError, quoted, unknown
from csgtorch.games.amounts import MAX_TOTAL, checked_amount, checked_goal, whole_quota
from csgtorch.games.game import Game
from csgtorch.games.names import as_name, is_listing, named_entries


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
    won_or_lost = True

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
        self.threshold = checked_goal("the threshold", threshold)
        self.whole = whole_quota("capacities", [edge[2] for edge in self.edges], self.threshold)
        self._settle(name)

    @property
    def rule(self) -> str:
        return (
            f"A coalition is worth 1 if its edges carry {self.threshold:,} "
            f"from {self.source} to {self.sink}."
        )

    def worths(self, members: sparse.csr_array) -> NDArray[np.int64]:
        return (self._flows(members, self.whole.goal) >= self.whole.goal).astype(np.int64)

    @cached_property
    def quick_bound(self) -> Fraction:
        """The winners' flows add up to a flow in the whole network."""
        return Fraction(self._whole_flow() // self.whole.goal)

    def facts(self) -> dict[str, Sequence[Any]]:
        return dict(zip(("from", "to", "capacity"), zip(*self.edges, strict=True), strict=True))

    @cached_property
    def digest(self) -> str:
        return self._hashed(self.ends, [edge[2] for edge in self.edges], self.threshold)

    def _whole_flow(self) -> int:
        """SciPy's method is far quicker on a wide network, but it counts in 32 bits."""
        from scipy.sparse.csgraph import maximum_flow

        if self.whole.amounts.sum() >= 2**31:
            return int(self._flows(sparse.csr_array(np.ones((1, self.n), bool)), MAX_TOTAL)[0])
        joining, size = self.ends[:, 0] != self.ends[:, 1], len(self.vertices)
        capacities, ends = self.whole.amounts[joining], self.ends[joining].T.astype(np.int32)
        network = sparse.csr_array((capacities, tuple(ends)), (size, size), np.int32)
        return int(maximum_flow(network, 0, 1).flow_value)

    def _flows(self, members: sparse.csr_array, enough: int) -> NDArray[np.int64]:
        from csgtorch.games.max_flow import Network, flows_through

        flows = np.zeros(members.shape[0], np.int64)
        lists = (part.astype(np.int64) for part in (members.indptr, members.indices))
        flows_through(Network.of(self.ends, self.whole.amounts), *lists, enough, flows)
        return flows


def _read_edge(agent: str, edge: Any) -> tuple[str, str, float]:
    place, parts = f"agent {quoted(agent)}", list(edge) if is_listing(edge) else []
    if len(parts) != 3:
        raise InputError(f"{place} must be an edge, [from, to, capacity], not {quoted(edge)}")
    capacity = checked_amount(f"the capacity of {place}", parts[2])
    return as_name(place, parts[0]), as_name(place, parts[1]), capacity
