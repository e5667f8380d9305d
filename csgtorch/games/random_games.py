"""Random games, as in section 5 of the paper."""

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, real_number, whole_number
from csgtorch.games.game import Size
from csgtorch.games.skill_game import SkillGame

MOST_AGENTS_OR_TASKS = 1_000_000
MOST_SKILLS = 100_000
MOST_BITS = 100_000_000

_OWNED, _NEEDED, _REDRAWN, _FIRST_REDRAWN = range(4)


def random_game(
    n: int, m: int, r: int, density: float = 0.5, seed: int = 0, instance: int = 0
) -> SkillGame:
    """A game in which each agent owns, and each task needs, each skill with chance `density`.

    A task that draws no skill is drawn again. With the same seed and instance, a larger game
    extends a smaller one, except that more skills may spare a task its second draw.
    """
    n, m, r = checked_size(n, m, r)
    density = real_number("density", density, 0, 1)
    if density == 0:
        raise InputError("density must be above 0: every task needs a skill")
    seed, instance = whole_number("seed", seed, 0), whole_number("instance", instance, 0)

    def uniform(part: int, skill: int, count: int) -> NDArray[np.float64]:
        # numpy keeps a bit generator's raw stream stable, unlike its distributions.
        stream = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(instance, part, skill)))
        return (stream.random_raw(count) >> np.uint64(11)) * 2.0**-53

    def bits(part: int, count: int) -> NDArray[np.bool_]:
        return np.stack([uniform(part, skill, count) < density for skill in range(r)], axis=1)

    needs = bits(_NEEDED, m)
    empty = ~needs.any(axis=1)
    if empty.any():
        # Drawing until a skill comes up could take for ever at a low density. Drawing the first
        # skill from its truncated geometric law, and the later ones freely, is equivalent.
        chances = np.cumsum((1 - density) ** np.arange(r))
        first = np.searchsorted(chances, uniform(_FIRST_REDRAWN, 0, m) * chances[-1])[:, None]
        skills = np.arange(r)
        needs[empty] = ((skills == first) | (bits(_REDRAWN, m) & (skills > first)))[empty]

    name = f"n{n}-m{m}-r{r}"
    name += f"-d{density}" if density != 0.5 else ""
    name += f"-s{seed}" if seed else ""
    name += f"-i{instance}" if instance else ""
    return SkillGame(bits(_OWNED, n), needs, name=name, instance=instance)


def checked_size(n: int, m: int, r: int) -> Size:
    size = Size(
        whole_number("n", n, 1, MOST_AGENTS_OR_TASKS),
        whole_number("m", m, 1, MOST_AGENTS_OR_TASKS),
        whole_number("r", r, 1, MOST_SKILLS),
    )
    if (size.n + size.m) * size.r > MOST_BITS:
        raise InputError(f"a random game's (n + m) × r must be at most {MOST_BITS:,}")
    return size
