"""Random games of the kinds that the paper only names."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, checked_integer, checked_real, unknown
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.game import Game, Origin
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.names import numbered
from csgtorch.games.random_games import MAX_AGENTS_OR_TASKS, random_game
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame

MAX_GRAPH_AGENTS = 3000


class Recipe(NamedTuple):
    n: int
    m: int = 2
    r: int = 5
    density: float = 0.5
    seed: int = 0
    instance: int = 0
    threshold: float | None = None

    def integers(self, part: int, least: int, most: int, count: int) -> NDArray[np.int64]:
        # numpy keeps a bit generator's raw stream stable, unlike its distributions.
        stream = np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(self.instance, part)))
        return least + (stream.random_raw(count) % np.uint64(most - least + 1)).astype(np.int64)

    def goal(self, default: float) -> float:
        return default if self.threshold is None else self.threshold

    def name(self, kind: str) -> str:
        """Each option that is not at its default leaves a mark, with all its digits."""
        marks = {"t": self.threshold, "s": self.seed or None, "i": self.instance or None}
        marks["d"] = self.density if kind == "graph" and self.density != 0.5 else None
        texts = (
            f"-{key}{mark}".removesuffix(".0") for key, mark in marks.items() if mark is not None
        )
        return f"{kind}-n{self.n}{''.join(texts)}"


def random_game_of(kind: str, recipe: Recipe) -> Game:
    if kind not in _MAKERS:
        raise unknown("kind", kind, _MAKERS)
    checked_integer("n", recipe.n, 1, MAX_GRAPH_AGENTS if kind == "graph" else MAX_AGENTS_OR_TASKS)
    seed = checked_integer("seed", recipe.seed, 0)
    instance = checked_integer("instance", recipe.instance, 0)
    game = _MAKERS[kind](recipe)
    game.origin = game.origin or Origin(kind, seed, instance)
    return game


def _skill(recipe: Recipe) -> Game:
    return random_game(*recipe[:6]) if recipe.threshold is None else _threshold(recipe)


def _threshold(recipe: Recipe) -> Game:
    """By default, half of the tasks win."""
    return ThresholdGame(random_game(*recipe[:6]), recipe.goal((recipe.m + 1) // 2))


def _voting(recipe: Recipe) -> Game:
    """Weights from 1 to 100; by default, three agents win on average."""
    weights = recipe.integers(0, 1, 100, recipe.n)
    return VotingGame(weights, recipe.goal(150), name=recipe.name("voting"))


def _graph(recipe: Recipe) -> Game:
    """Each pair is joined with chance `density`, by a weight from ±1 to ±10."""
    if recipe.threshold is not None:
        raise InputError("a graph game has no threshold")
    density, names = checked_real("density", recipe.density, 0, 1), numbered("a", recipe.n)
    later, earlier = np.tril_indices(recipe.n, -1)
    joined = recipe.integers(0, 0, 2**32 - 1, len(later)) < density * 2**32
    weights = recipe.integers(1, -10, 9, len(later))
    edges = np.stack([earlier, later, weights + (weights >= 0)], axis=1)[joined].tolist()
    named = [(names[u], names[v], weight) for u, v, weight in edges]
    return GraphGame(names, named, name=recipe.name("graph"))


def _flow(recipe: Recipe) -> Game:
    """Edges of capacity 1 to 10 take turns to join the source, two layers and the sink."""
    width = max(1, round((recipe.n / 6) ** 0.5))
    layers = [("s",), numbered("u", width), numbered("v", width), ("t",)]
    layers = layers if recipe.n >= 3 else [layers[0], layers[-1]]
    starts, ends = (recipe.integers(part, 0, width - 1, recipe.n) for part in (0, 1))
    edges = []
    for edge, capacity in enumerate(recipe.integers(2, 1, 10, recipe.n).tolist()):
        here, there = layers[edge % (len(layers) - 1) :][:2]
        edges.append((here[starts[edge] % len(here)], there[ends[edge] % len(there)], capacity))
    return FlowGame(edges, "s", "t", recipe.goal(5), name=recipe.name("flow"))


_MAKERS: dict[str, Callable[[Recipe], Game]] = {
    "skill": _skill,
    "threshold": _threshold,
    "voting": _voting,
    "graph": _graph,
    "flow": _flow,
}
