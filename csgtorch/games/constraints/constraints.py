"""A game's constraints, and the definition of a partition's violations of them."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.errors import InputError, checked_integer, quoted, unknown
from csgtorch.games.names import is_listing, places_among
from csgtorch.runtime.wording import counted, listed

Array = NDArray[Any]
Groups = tuple[tuple[int, ...], ...]

KEYS = "min_size", "max_size", "coalitions", "together", "apart", "connected"
_MAX_APART_PAIRS = 10**7


@dataclass(frozen=True)
class Constraints:
    """What every coalition of a feasible partition obeys. Agents are given by their positions.

    Attributes:
        coalitions: the fewest and the most that a partition may have.
        together: groups whose agents must share a coalition.
        apart: groups of which no two agents may share one.
        connected: the edges of a graph in which each coalition must be connected.
        forbids: whether the game's own values forbid some coalitions.
    """

    agents: tuple[str, ...]
    min_size: int = 1
    max_size: int | None = None
    coalitions: tuple[int, int] | None = None
    together: Groups = ()
    apart: Groups = ()
    connected: Groups | None = None
    forbids: bool = False

    def with_more(self, given: Mapping[str, Any]) -> "Constraints":
        """These constraints and a user's further ones, given as `Game.constrained` takes them."""
        for key in given.keys() - set(KEYS):
            raise unknown("constraint", key, KEYS)
        new: dict[str, Any] = {key: one for key, one in given.items() if one is not None}
        for key, tighter in ("min_size", max), ("max_size", min):
            if key in new:
                size = checked_integer(f"the {key.replace('_', ' ')}", new[key], 1)
                new[key] = tighter(size, getattr(self, key) or size)
        if "coalitions" in new:
            fewest, most = _checked_range(new["coalitions"])
            earlier = self.coalitions or (fewest, most)
            new["coalitions"] = max(fewest, earlier[0]), min(most, earlier[1])
        for key in {"together", "apart"} & new.keys():
            new[key] = tuple(sorted({*getattr(self, key), *self._groups(key, new[key])}))
        if sum(len(group) ** 2 for group in new.get("apart", ())) > 2 * _MAX_APART_PAIRS:
            raise InputError(f"at most {_MAX_APART_PAIRS:,} pairs can be kept apart")
        if "connected" in new:
            new["connected"] = self._edges(new["connected"])
            if self.connected not in (None, new["connected"]):
                raise InputError("the game has a graph for its coalitions already")
        return replace(self, **new)

    def as_given(self, by_name: bool = True) -> dict[str, Any]:
        """The arguments of `Game.constrained` that give these constraints."""
        defaults, found = Constraints(self.agents), {}
        for key in KEYS:
            if (value := getattr(self, key)) != getattr(defaults, key):
                is_named = by_name and key in KEYS[3:]
                found[key] = (
                    [[self.agents[at] for at in one] for one in value] if is_named else value
                )
        return found

    @property
    def n(self) -> int:
        return len(self.agents)

    @property
    def is_only_a_cap(self) -> bool:
        return not self.forbids and self.as_given(by_name=False).keys() <= {"max_size"}

    @property
    def sizes(self) -> tuple[int, int]:
        """The least and the greatest that a coalition may have."""
        return self.min_size, min(self.max_size or self.n, self.n)

    @property
    def counts(self) -> tuple[int, int]:
        """The fewest and the most coalitions."""
        return self.coalitions or (1, self.n)

    @cached_property
    def together_pairs(self) -> Array:
        """(pairs, 2): the agents who must be together."""
        return _as_pairs(pair for group in self.together for pair in pairwise(group))

    @cached_property
    def apart_pairs(self) -> Array:
        return _as_pairs(pair for group in self.apart for pair in combinations(group, 2))

    @cached_property
    def edges(self) -> Array:
        return _as_pairs(self.connected or ())

    @cached_property
    def units(self) -> Array:
        """(n,): a number for each agent, which those who must be together share."""
        return components_of(self.together_pairs, self.n)

    def violations(self, partitions: Array, whole: bool = True) -> Array:
        """(k,): how far each of (k, n) partitions is from feasible, apart from `forbids`.

        A coalition has one violation for each member too few or too many, each pair that must be
        apart, each member's partner outside it, and each connected component beyond its first. A
        `whole` partition has one more for each coalition too few or too many. An agent in row n is
        in no coalition.
        """
        (count, n), (least, greatest) = partitions.shape, self.sizes
        rows = partitions + (n + 1) * np.arange(count)[:, None]
        sizes = np.bincount(rows.ravel(), minlength=count * (n + 1)).reshape(count, -1)[:, :n]
        found = (_distance(sizes, least, greatest) * (sizes > 0)).sum(axis=1)
        coalitions = np.count_nonzero(sizes, axis=1)
        found += _distance(coalitions, *self.counts) * whole
        first, second = (partitions[:, end] for end in self.apart_pairs.T)
        found += ((first == second) & (first < n)).sum(axis=1)
        first, second = (partitions[:, end] for end in self.together_pairs.T)
        found += sum(((first != second) & (end < n)).sum(axis=1) for end in (first, second))
        if self.connected is not None:
            pieces = self._pieces(partitions)
            firsts = np.unique(pieces[partitions < n], return_index=True)[1]
            found += (
                np.bincount(np.nonzero(partitions < n)[0][firsts], minlength=count) - coalitions
            )
        return found

    def broken_by(self, partition: Array) -> Iterator[tuple[int | None, str]]:
        """Each constraint that an (n,) partition breaks, and an agent of the faulty coalition."""
        _, firsts, numbers, sizes = np.unique(partition, True, True, True)
        for first, size in zip(firsts.tolist(), sizes.tolist(), strict=True):
            if _distance(size, *self.sizes):
                limit = "minimum" if size < self.min_size else "maximum"
                allowed = self.min_size if size < self.min_size else self.max_size
                yield first, f"has {counted(size, 'agent')}; the {limit} is {allowed}"
        for pair in self.together_pairs[np.ptp(partition[self.together_pairs], axis=1) > 0]:
            yield None, f"{self.named(pair, ' and ')} must be together, but are apart"
        for pair in self.apart_pairs[np.ptp(partition[self.apart_pairs], axis=1) == 0]:
            yield int(pair[0]), f"has {self.named(pair, ' and ')}, who must be apart"
        if self.connected is not None:
            pieces = self._pieces(numbers[None])[0]
            cut_off = np.flatnonzero(pieces != pieces[firsts[numbers]])
            for agent in cut_off[np.unique(numbers[cut_off], return_index=True)[1]].tolist():
                ends = self.named([firsts[numbers[agent]], agent], " to ")
                yield agent, f"is not connected: no path inside it joins {ends}"
        if _distance(len(sizes), *self.counts):
            wanted = range_text(*self.counts)
            yield None, f"it has {counted(len(sizes), 'coalition')}, and must have {wanted}"

    def named(self, agents: Iterable[Any], separator: str = ", ") -> str:
        return listed((quoted(self.agents[at]) for at in agents), 6, separator)

    def __str__(self) -> str:
        """Such as "coalitions of 4 to 5 agents; 10 groups to keep together"."""
        parts = [
            f"coalitions of {range_text(*self.sizes)} agents" * (self.sizes != (1, self.n)),
            f"{range_text(*self.counts)} coalitions" * bool(self.coalitions),
            f"{counted(len(self.together), 'group')} to keep together" * bool(self.together),
            f"{counted(len(self.apart), 'group')} to keep apart" * bool(self.apart),
            "connected coalitions" * (self.connected is not None),
            "some coalitions forbidden" * self.forbids,
        ]
        return "; ".join(filter(None, parts)) or "none"

    def _pieces(self, partitions: Array) -> Array:
        """(k, n): a number for each connected part of each coalition of each partition."""
        at, edge = np.nonzero(np.equal(*(partitions[:, end] for end in self.edges.T)))
        inner = self.edges[edge] + self.n * at[:, None]
        return components_of(inner, partitions.size).reshape(partitions.shape)

    def _groups(self, key: str, given: Any) -> Groups:
        groups = list(given) if is_listing(given) else [given]
        if not all(map(is_listing, groups)):
            raise InputError(
                f"{key} is a list of groups, such as [('ann', 'bo')], not {quoted(given)}"
            )
        groups = list(map(list, groups))
        place_of = self._places(key, (agent for group in groups for agent in group))
        found = [tuple(sorted({place_of[agent] for agent in group})) for group in groups]
        for group, places in zip(groups, found, strict=True):
            if len(places) < 2:
                raise InputError(f"{key}: a group needs two different agents, not {quoted(group)}")
        return tuple(found)

    def _edges(self, given: Any) -> Groups:
        nodes, edges = getattr(given, "nodes", ()), getattr(given, "edges", given)
        if hasattr(given, "ends") and given.kind == "graph":
            nodes, edges = given.agents, np.array(given.agents, object)[given.ends]
        edges = list(edges) if is_listing(edges) or hasattr(given, "nodes") else [edges]
        if not all(is_listing(edge) and len(edge) in (2, 3) for edge in edges):
            raise InputError(f"connected is a graph or a list of pairs, not {quoted(given)}")
        place_of = self._places("connected", [*nodes, *(end for edge in edges for end in edge[:2])])
        pairs = {tuple(sorted((place_of[edge[0]], place_of[edge[1]]))) for edge in edges}
        return tuple(sorted(pair for pair in pairs if pair[0] != pair[1]))

    def _places(self, key: str, given: Iterable[Any]) -> dict[Any, int]:
        try:
            used = list(dict.fromkeys(given))
            return dict(zip(used, places_among(used, self.agents), strict=True))
        except (InputError, TypeError) as error:
            raise InputError(f"{key}: {error}") from None


def components_of(pairs: Array, n: int) -> Array:
    """(n,): each vertex's connected component, in the graph with those (k, 2) edges."""
    return connected_components(adjacency(pairs, n), directed=False)[1].astype(np.int64)


def adjacency(pairs: Array, n: int) -> sparse.csr_array:
    """The symmetric (n, n) boolean matrix of those (k, 2) pairs."""
    ends = np.vstack([pairs, pairs[:, ::-1]]).T
    return sparse.csr_array((np.ones(ends.shape[1], bool), tuple(ends)), (n, n))


def range_text(low: int, high: int) -> str:
    return f"exactly {low:,}" if low == high else f"{low:,} to {high:,}"


def _distance(counts: Any, low: int, high: int) -> Any:
    return np.maximum(low - counts, 0) + np.maximum(counts - high, 0)


def _as_pairs(pairs: Iterable[Sequence[int]]) -> Array:
    return np.array(sorted(set(map(tuple, pairs))), np.int64).reshape(-1, 2)


def _checked_range(given: Any) -> tuple[int, int]:
    ends = [given, given] if isinstance(given, numbers.Integral) else given
    if not is_listing(ends) or len(ends := list(ends)) != 2:
        raise InputError(f"coalitions is a number, or a pair such as (3, 6), not {quoted(given)}")
    fewest = checked_integer("the number of coalitions", ends[0], 1, 10**9)
    return fewest, checked_integer("the greatest number of coalitions", ends[1], fewest, 10**9)
