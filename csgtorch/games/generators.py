"""The random generator of each kind of game."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, checked_integer, checked_real, unknown
from csgtorch.games.characteristic.distributions import Recipe
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.game import Game, Origin, Size
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.names import numbered
from csgtorch.games.random_streams import stream_seeds, uniforms
from csgtorch.games.registry import kinds_with, part_of
from csgtorch.games.skill_game import MAX_GAMES, SkillGame
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame

MAX_GRAPH_AGENTS = 3000
KINDS_WITH_TASKS = "skill", "threshold"


MAX_AGENTS_OR_TASKS = 1_000_000
MAX_SKILLS = 100_000
MAX_BITS = 100_000_000

_PARTS = 4
_OWNED, _NEEDED, _REDRAWN, _FIRST_REDRAWN = range(_PARTS)
_DRAWS_AT_ONCE = 2**20


class GeneratorOptions(NamedTuple):
    n: int
    m: int = 2
    r: int = 5
    density: float = 0.5
    seed: int = 0
    instance: int = 0
    threshold: float | None = None
    distribution: str | None = None

    def integers(self, part: int, low: int, high: int, count: int) -> NDArray[np.int64]:
        # numpy keeps a bit generator's raw stream stable, unlike its distributions.
        stream = np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(self.instance, part)))
        return low + (stream.random_raw(count) % np.uint64(high - low + 1)).astype(np.int64)

    def quota(self, default: float) -> float:
        return default if self.threshold is None else self.threshold

    def name(self, kind: str) -> str:
        """Each option that is not at its default leaves a mark, with all its digits."""
        marks = {"t": self.threshold, "s": self.seed or None, "i": self.instance or None}
        marks["d"] = self.density if kind == "graph" and self.density != 0.5 else None
        texts = (
            f"-{key}{mark}".removesuffix(".0") for key, mark in marks.items() if mark is not None
        )
        return f"{kind}-n{self.n}{''.join(texts)}"


def random_game(
    n: int,
    m: int | None = None,
    r: int | None = None,
    density: float = 0.5,
    seed: int = 0,
    instance: int = 0,
    *,
    kind: str = "skill",
    distribution: str | None = None,
    threshold: float | None = None,
) -> Any:
    """The game that `generate` writes.

    With one seed and instance, a larger skill or characteristic game extends a smaller one.

    Args:
        n: agents.
        m, r: tasks and skills, of a skill or threshold game. The defaults are 2 and 5.
        density: the chance of each skill bit, or of each edge.
        instance: which of several independent games of one seed.
        kind: "skill", "threshold", "voting", "graph", "flow" or "characteristic".
        distribution: of a characteristic game's values, such as "ndcs". The default is "uniform".
        threshold: what a coalition needs to win, in a threshold, voting or flow game.
    """
    sizes = _sizes(kind, n, m, r)
    return random_game_of(
        kind, GeneratorOptions(*sizes, density, seed, instance, threshold, distribution)
    )


def random_games(
    count: int,
    n: int,
    m: int | None = None,
    r: int | None = None,
    density: float = 0.5,
    seed: int = 0,
    *,
    kind: str = "skill",
    distribution: str | None = None,
    threshold: float | None = None,
) -> list[Any]:
    """`count` games of one size. Entry i is `random_game` of these arguments and `instance=i`."""
    sizes, count = _sizes(kind, n, m, r), checked_integer("count", count, 1, MAX_GAMES)
    if (kind, distribution, threshold) == ("skill", None, None):  # far faster when drawn together
        return random_skill_games(count, *sizes, density, seed)
    options = GeneratorOptions(*sizes, density, seed, 0, threshold, distribution)
    return [random_game_of(kind, options._replace(instance=at)) for at in range(count)]


def _sizes(kind: str, n: int, m: int | None, r: int | None) -> tuple[int, int, int]:
    if kind in kinds_with("generator") and kind not in KINDS_WITH_TASKS and (m, r) != (None, None):
        raise InputError(f"{kind} games have no tasks or skills; leave out m and r")
    default = GeneratorOptions(n)
    return n, default.m if m is None else m, default.r if r is None else r


def random_game_of(kind: str, options: GeneratorOptions) -> Game:
    """A random game, from the kind's registered generator."""
    if (generator := part_of(kind, "generator")) is None:
        raise unknown("kind", kind, kinds_with("generator"))
    checked_integer("n", options.n, 1, MAX_GRAPH_AGENTS if kind == "graph" else MAX_AGENTS_OR_TASKS)
    seed = checked_integer("seed", options.seed, 0)
    instance = checked_integer("instance", options.instance, 0)
    if options.distribution is not None and kind != CharacteristicGame.kind:
        raise InputError(f"a distribution is for the kind characteristic, not {kind}")
    game = generator(options)
    density = float(options.density) if kind == "graph" else 0.5
    game.instance, game.origin = instance, game.origin or Origin(kind, seed, instance, density)
    return game


def skill(options: GeneratorOptions) -> Game:
    return random_skill_game(*options[:6]) if options.threshold is None else threshold(options)


def threshold(options: GeneratorOptions) -> Game:
    """A random threshold game. By default, a coalition wins with half of the tasks."""
    return ThresholdGame(random_skill_game(*options[:6]), options.quota((options.m + 1) // 2))


def voting(options: GeneratorOptions) -> Game:
    """Weights from 1 to 100; by default, three agents win on average."""
    weights = options.integers(0, 1, 100, options.n)
    return VotingGame(weights, options.quota(150), name=options.name("voting"))


def graph(options: GeneratorOptions) -> Game:
    """Each pair is joined with chance `density`, by a weight from ±1 to ±10."""
    if options.threshold is not None:
        raise InputError("a graph game has no threshold")
    density, names = checked_real("density", options.density, 0, 1), numbered("a", options.n)
    later, earlier = np.tril_indices(options.n, -1)
    joined = options.integers(0, 0, 2**32 - 1, len(later)) < density * 2**32
    weights = options.integers(1, -10, 9, len(later))
    edges = np.stack([earlier, later, weights + (weights >= 0)], axis=1)[joined].tolist()
    named = [(names[u], names[v], weight) for u, v, weight in edges]
    return GraphGame(names, named, name=options.name("graph"))


def flow(options: GeneratorOptions) -> Game:
    """Edges of capacity 1 to 10 take turns to join the source, two layers and the sink."""
    width = max(1, round((options.n / 6) ** 0.5))
    layers = [("s",), numbered("u", width), numbered("v", width), ("t",)]
    layers = layers if options.n >= 3 else [layers[0], layers[-1]]
    starts, ends = (options.integers(part, 0, width - 1, options.n) for part in (0, 1))
    edges = []
    for edge, capacity in enumerate(options.integers(2, 1, 10, options.n).tolist()):
        here, there = layers[edge % (len(layers) - 1) :][:2]
        edges.append((here[starts[edge] % len(here)], there[ends[edge] % len(there)], capacity))
    return FlowGame(edges, "s", "t", options.quota(5), name=options.name("flow"))


def characteristic(options: GeneratorOptions) -> Game:
    """Each distribution has random streams of its own."""
    if options.threshold is not None:
        raise InputError("a characteristic game has no threshold")
    distribution = "uniform" if options.distribution is None else options.distribution
    recipe = Recipe(distribution, options.seed, options.instance).checked()
    game = CharacteristicGame(options.n, recipe, name=options.name(recipe.distribution))
    game.origin = Origin(*recipe, 0.5)
    return game


def random_skill_game(
    n: int, m: int, r: int, density: float = 0.5, seed: int = 0, instance: int = 0
) -> SkillGame:
    """A game in which each agent owns, and each task needs, each skill with chance `density`.

    A task that draws no skill is drawn again. With the same seed and instance, a larger game
    extends a smaller one, except that more skills may spare a task its second draw.
    """
    instance = checked_integer("instance", instance, 0)
    return _games(checked_size(n, m, r), density, seed, range(instance, instance + 1))[0]


def random_skill_games(
    count: int, n: int, m: int, r: int, density: float = 0.5, seed: int = 0
) -> list[SkillGame]:
    """`count` games of one size. Entry i is instance i."""
    instances = range(checked_integer("count", count, 1, MAX_GAMES))
    return _games(checked_size(n, m, r), density, seed, instances)


def _games(size: Size, density: float, seed: int, instances: range) -> list[SkillGame]:
    density, seed = checked_real("density", density, 0, 1), checked_integer("seed", seed, 0)
    if density == 0:
        raise InputError("density must be above 0: every task needs a skill")
    name = "n{}-m{}-r{}".format(*size)
    name += f"-d{density}" if density != 0.5 else ""
    name += f"-s{seed}" if seed else ""
    games, at_once = [], max(1, _DRAWS_AT_ONCE // ((size.n + size.m + _PARTS) * size.r))
    for first in range(0, len(instances), at_once):
        some = instances[first : first + at_once]
        seeds = stream_seeds(seed, some, _PARTS, size.r)
        drawn = _bits(seeds[_OWNED], size.n, density), _needs(seeds, size.m, density)
        for at, owns, needs in zip(some, *drawn, strict=True):
            game = SkillGame(owns, needs, name=f"{name}-i{at}" if at else name, instance=at)
            game.origin = Origin(SkillGame.kind, seed, at, density)
            games.append(game)
    return games


def _bits(seeds: NDArray[np.uint64], count: int, density: float) -> NDArray[np.bool_]:
    """(games, count, skills), from the seeds of each game's skills."""
    games, skills, _ = seeds.shape
    bits, at_once = np.empty((games, count, skills), bool), max(1, _DRAWS_AT_ONCE // count)
    for first in range(0, skills, at_once):
        some = slice(first, first + at_once)
        bits[..., some] = (uniforms(seeds[:, some], count) < density).mT
    return bits


def _needs(seeds: NDArray[np.uint64], m: int, density: float) -> NDArray[np.bool_]:
    needs = _bits(seeds[_NEEDED], m, density)
    empty, skills = needs.sum(axis=2) == 0, np.arange(needs.shape[2])
    if (again := empty.any(axis=1)).any():
        # Drawing until a skill comes up could take for ever at a low density. Drawing the first
        # skill from its truncated geometric law, and the later ones freely, is equivalent.
        chances = np.cumsum((1 - density) ** skills)
        drawn = uniforms(seeds[_FIRST_REDRAWN, again, :1], m).mT
        first = np.searchsorted(chances, drawn * chances[-1])
        later = _bits(seeds[_REDRAWN, again], m, density) & (skills > first)
        needs[empty] = ((skills == first) | later)[empty[again]]
    return needs


def checked_size(n: int, m: int, r: int) -> Size:
    size = Size(
        checked_integer("n", n, 1, MAX_AGENTS_OR_TASKS),
        checked_integer("m", m, 1, MAX_AGENTS_OR_TASKS),
        checked_integer("r", r, 1, MAX_SKILLS),
    )
    if (size.n + size.m) * size.r > MAX_BITS:
        raise InputError(f"a random game's (n + m) × r must be at most {MAX_BITS:,}")
    return size
