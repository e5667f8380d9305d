"""Small games of every kind, each with its rule in plain Python."""

import math
from fractions import Fraction
from functools import cache

import networkx as nx
import numpy as np
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.games.generators import GeneratorOptions, random_game_of
from tests.strategies import small_games

AMOUNTS = st.integers(0, 9) | st.integers(0, 30).map(lambda tenths: tenths / 10)
GOALS = AMOUNTS.filter(bool) | st.integers(1, 20)


def voting_games(most=8):
    return st.builds(csg.VotingGame, st.lists(AMOUNTS, min_size=1, max_size=most), GOALS)


def threshold_games():
    return st.builds(csg.ThresholdGame, small_games(AMOUNTS), GOALS)


def _squared(tasks):
    return tasks.sum(-1) ** 2


def _root(tasks):
    return tasks.sum(-1).double().sqrt()


def _first_or_all(tasks):
    return tasks[:, 0] + 2.5 * tasks.all(-1)


def function_games():
    functions = st.sampled_from([_squared, _root, _first_or_all])
    return st.builds(csg.FunctionGame, small_games(), functions)


@st.composite
def graph_games(draw, most=8):
    n = draw(st.integers(1, most))
    signed = st.builds(lambda amount, sign: amount * sign, AMOUNTS, st.sampled_from([1, -1]))
    return csg.GraphGame(range(n), [(u, v, draw(signed)) for u in range(n) for v in range(u)])


@st.composite
def flow_games(draw, most=8):
    inner = list("ab"[: draw(st.integers(0, 2))])
    starts, ends = st.sampled_from([*inner, "s"]), st.sampled_from([*inner, "t"])
    anywhere = st.sampled_from([*inner, "s", "t"])
    edges = [("s", draw(ends), draw(AMOUNTS)), (draw(starts), "t", draw(AMOUNTS))]
    more = st.tuples(starts, ends, AMOUNTS) | st.tuples(anywhere, anywhere, AMOUNTS)
    edges += draw(st.lists(more, max_size=most - 2))
    return csg.FlowGame(edges, "s", "t", draw(AMOUNTS.filter(bool)))


@st.composite
def characteristic_games(draw, most=7):
    """With negative values, ties, fractions and zeros. `as_given` is the table that made it."""
    n, random = draw(st.integers(1, most)), np.random.default_rng(draw(st.integers(0, 2**32)))
    low, high = draw(st.sampled_from([(0, 0), (0, 1), (-9, 0), (-3, 3), (0, 9), (-99, 999)]))
    sizes = np.bitwise_count(np.arange(2**n)).astype(int)
    values = random.integers(low, high + 1, 2**n) * (sizes ** draw(st.integers(0, 2)) * (sizes > 0))
    values *= random.random(2**n) < draw(st.sampled_from([1, 0.3]))
    values = (values / draw(st.sampled_from([1, 10, 2**20]))).tolist()
    game = csg.CharacteristicGame(n, values)
    game.as_given = values
    return game


SIMPLE_KINDS = {"voting": voting_games(), "threshold": threshold_games(), "flow": flow_games()}
OTHER_KINDS = SIMPLE_KINDS | {
    "graph": graph_games(),
    "function": function_games(),
    "characteristic": characteristic_games(),
}
ALL_KINDS = OTHER_KINDS | {"skill": small_games()}


def loosely_bounded_game(kind, seed):
    """Its trivial bound is seldom tight."""
    random = np.random.default_rng(seed)
    if kind in ("voting", "graph", "flow"):
        threshold = {"voting": 110, "flow": 7}.get(kind)
        return random_game_of(
            kind, GeneratorOptions(13, seed=seed, threshold=threshold, density=0.8)
        )
    needs = np.eye(7, dtype=bool)[random.integers(7, size=6)] | (random.random((6, 7)) < 0.4)
    weights = random.integers(1, 50, 6) / (10 if seed % 2 else 1)
    game = csg.SkillGame(random.random((13, 7)) < 0.4, needs, weights)
    if kind == "function":
        return csg.FunctionGame(game, lambda tasks: tasks.sum(-1) ** 2)
    return csg.ThresholdGame(game, round(weights.sum() / 2)) if kind == "threshold" else game


def exact(number):
    return Fraction(str(number))


def plain_coalition_value(game, members):
    """One coalition's value by the rule of its kind, as a fraction. `members` are numbers."""
    members = set(members)
    if game.kind == "characteristic":
        table = game.as_given if hasattr(game, "as_given") else game.table().tolist()
        value = table[sum(1 << int(member) for member in members)]
        return exact(value) if game.denominator in (1, 10) else Fraction(value)
    if game.kind == "voting":
        return Fraction(sum(exact(game.weights[at]) for at in members) >= exact(game.quota))
    if game.kind == "graph":
        edges = zip(game.ends.tolist(), game.weights, strict=True)
        return sum((exact(weight) for ends, weight in edges if set(ends) <= members), Fraction(0))
    if game.kind == "flow":
        return Fraction(networkx_flow(game, members) >= exact(game.threshold))
    held = game.owns.toarray()[sorted(members)].any(axis=0)
    done = ~(game.needs.toarray() & ~held).any(axis=1)
    if game.kind == "function":
        import torch

        return Fraction(float(game.function(torch.from_numpy(done[None]))[0]))
    weights = getattr(game, "skill_game", game).weights
    total = sum((exact(weights[task]) for task in np.flatnonzero(done)), Fraction(0))
    return Fraction(total >= exact(game.threshold)) if game.kind == "threshold" else total


def networkx_flow(game, members):
    graph = nx.DiGraph()
    graph.add_nodes_from(game.vertices)
    for start, end, capacity in (game.edges[member] for member in members):
        before = graph.get_edge_data(start, end, {"capacity": 0})["capacity"]
        graph.add_edge(start, end, capacity=before + exact(capacity))
    return nx.maximum_flow_value(graph, game.source, game.sink)


def plain_total(game, partition):
    groups = [np.flatnonzero(np.equal(partition, label)).tolist() for label in set(partition)]
    return float(sum(plain_coalition_value(game, members) for members in groups))


def brute_force(game, max_size=None):
    """The optimum, as a fraction."""
    worth = cache(
        lambda mask: plain_coalition_value(game, [a for a in range(game.n) if mask >> a & 1])
    )

    @cache
    def best(left):
        lowest, most = left & -left, -math.inf if left else Fraction(0)
        for mask in range(1, left + 1):
            if mask & left == mask and mask & lowest and mask.bit_count() <= (max_size or game.n):
                most = max(most, worth(mask) + best(left ^ mask))
        return most

    return best(2**game.n - 1)
