"""How a game was generated, which tells a report what is independent and what forms a series."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from csgtorch.errors import InputError
from csgtorch.experiments.store.migrations import origin_by_name
from csgtorch.games.game import Game, Size
from csgtorch.games.generators import GeneratorOptions, random_game_of

DEFAULT_DENSITY = 0.5


class Provenance(NamedTuple):
    """A game's `Origin`, and its threshold."""

    generator: str
    seed: int
    instance: int
    density: float
    threshold: float | None  # or quota, for the kinds that have one

    @property
    def streams(self) -> tuple[str, int, int]:
        """Games with the same random streams are not independent samples."""
        return self.generator, self.seed, self.instance


def provenance_of(game: Game) -> Provenance | None:
    """What a manifest records. None if the game is not known to be generated.

    A game file need not have an origin. Its name then counts if generating that game confirms it.
    """
    threshold = getattr(game, "threshold", getattr(game, "quota", None))
    if game.origin:
        return Provenance(*game.origin, threshold)
    if (origin := origin_by_name(game.name, game.size)) is None:
        return None
    named = Provenance(**origin)
    options = GeneratorOptions(*game.size, named.density, named.seed, named.instance, threshold)
    with suppress(InputError):
        if random_game_of(named.generator, options).digest == game.digest:
            return named._replace(threshold=threshold)
    return None


def stored_provenance(entry: Mapping[str, Any]) -> Provenance | None:
    """The provenance of one of a manifest's games."""
    size = Size(entry["n"], entry["m"], entry["r"])
    origin = entry["origin"] if "origin" in entry else origin_by_name(entry["name"], size)
    return Provenance(*(origin[key] for key in Provenance._fields)) if origin else None
