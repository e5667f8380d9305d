"""Random games, as in section 5 of the paper."""

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, checked_integer, checked_real
from csgtorch.games.game import Origin, Size
from csgtorch.games.random_streams import stream_seeds, uniforms
from csgtorch.games.skill_game import SkillGame

MAX_AGENTS_OR_TASKS = 1_000_000
MAX_SKILLS = 100_000
MAX_BITS = 100_000_000
MAX_GAMES = 100_000

_PARTS = 4
_OWNED, _NEEDED, _REDRAWN, _FIRST_REDRAWN = range(_PARTS)
_DRAWS_AT_ONCE = 2**20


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
