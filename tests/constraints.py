"""Small games with every mix of constraints, and their meaning in plain Python."""

import math
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
from hypothesis import strategies as st

import csgtorch as csg
from tests.kinds import ALL_KINDS, plain_coalition_value


@st.composite
def listed_games(draw):
    n, random = draw(st.integers(1, 7)), np.random.default_rng(draw(st.integers(0, 2**32)))
    values = random.integers(-9, 30, 2**n) / draw(st.sampled_from([1, 10]))
    values[random.random(2**n) < draw(st.sampled_from([0.2, 0.6, 0.9]))] = -np.inf
    values[0], values[-1] = 0, max(values[-1], -1) if draw(st.booleans()) else -np.inf
    game = csg.CharacteristicGame(n, values, order="mask")
    game.as_given = values.tolist()
    return game


KINDS = ALL_KINDS | {"listed": listed_games()}


@st.composite
def constraints_for(draw, n):
    """Arguments of `Game.constrained`, with the agents' positions."""
    sizes, agents = st.integers(1, n), st.integers(0, n - 1)
    groups = st.lists(st.lists(agents, min_size=2, max_size=3, unique=True), min_size=1, max_size=2)
    every_pair = list(combinations(range(n), 2))
    options = {
        "min_size": st.integers(1, min(n, 3)),
        "max_size": sizes,
        "coalitions": st.tuples(sizes, sizes).map(lambda ends: tuple(sorted(ends))),
    }
    if n > 1:
        edges = st.lists(st.sampled_from(every_pair), min_size=n - 1, max_size=2 * n)
        options |= {"together": groups, "apart": groups, "connected": edges}
    return draw(st.fixed_dictionaries({}, optional=options).filter(bool))


def constrained(game, rules):
    by_name = {
        key: [[game.agents[at] for at in group] for group in rules[key]]
        for key in rules.keys() & {"together", "apart", "connected"}
    }
    return game.constrained(**rules | by_name)


def obeys(members, game, rules):
    members, graph = set(members), nx.Graph(rules.get("connected", []))
    graph.add_nodes_from(members)
    values = getattr(game, "as_given", None)
    return (
        rules.get("min_size", 1) <= len(members) <= rules.get("max_size", game.n)
        and all(members >= set(x) or not members & set(x) for x in rules.get("together", []))
        and all(len(members & set(group)) < 2 for group in rules.get("apart", []))
        and ("connected" not in rules or nx.is_connected(graph.subgraph(members)))
        and (values is None or values[sum(1 << at for at in members)] > -math.inf)
    )


def is_feasible(partition, game, rules):
    groups = [np.flatnonzero(np.equal(partition, label)).tolist() for label in set(partition)]
    fewest, most = rules.get("coalitions", (1, game.n))
    return fewest <= len(groups) <= most and all(obeys(group, game, rules) for group in groups)


def feasible_masks(game, rules):
    members = {mask: [at for at in range(game.n) if mask >> at & 1] for mask in range(1, 2**game.n)}
    return {mask: some for mask, some in members.items() if obeys(some, game, rules)}


def brute_force(game, rules):
    """The optimum as a fraction, or −inf if no partition is feasible."""
    worth = {
        mask: plain_coalition_value(game, x) for mask, x in feasible_masks(game, rules).items()
    }
    fewest, most = rules.get("coalitions", (1, game.n))

    @cache
    def best(left, count):
        if not left:
            return 0 if fewest <= count <= most else -math.inf
        fitting = (mask for mask in worth if mask & left == mask and mask & left & -left)
        totals = (worth[mask] + best(left ^ mask, count + 1) for mask in fitting)
        return max(totals, default=-math.inf)

    return best(2**game.n - 1, 0)
