"""How a game was generated, which tells a report what is independent and what forms a series."""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from csgtorch.errors import InputError
from csgtorch.games.game import Game, Size
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.games.weights import plain_number

DEFAULT_DENSITY = 0.5

_GENERATED_NAME = re.compile(
    r"(?:(?P<kind>voting|graph|flow)-n(?P<agents>\d+)|n(?P<n>\d+)-m(?P<m>\d+)-r(?P<r>\d+))"
    r"(?P<options>(?:-[dsit]\d+(?:\.\d+)?(?:e[-+]\d{1,3})?)*)"
)
_OPTION = re.compile(r"-([dsit])(.+?)(?=-[dsit]|$)")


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

    An older game file has no origin. Its name counts only if generating that game confirms it.
    """
    threshold = getattr(game, "threshold", getattr(game, "quota", None))
    if game.origin:
        return Provenance(*game.origin, threshold)
    if (named := _from_name(game.name, game.size)) is None:
        return None
    options = GeneratorOptions(*game.size, named.density, named.seed, named.instance, threshold)
    with suppress(InputError):
        if random_game_of(named.generator, options).digest == game.digest:
            return named._replace(threshold=threshold)
    return None


def stored_provenance(entry: Mapping[str, Any]) -> Provenance | None:
    """Of one of a manifest's games. An older folder recorded nothing, so there the name decides."""
    if "origin" not in entry:
        return _from_name(entry["name"], Size(entry["n"], entry["m"], entry["r"]))
    return entry["origin"] and Provenance(*(entry["origin"][key] for key in Provenance._fields))


def _from_name(name: str, size: Size) -> Provenance | None:
    match = _GENERATED_NAME.fullmatch(name)
    if not match:
        return None
    if size != (int(match["n"] or match["agents"]), int(match["m"] or 0), int(match["r"] or 0)):
        return None
    options = {key: Decimal(text) for key, text in _OPTION.findall(match["options"])}
    return Provenance(
        generator=match["kind"] or "skill",
        seed=int(options.get("s", 0)),
        instance=int(options.get("i", 0)),
        density=float(options.get("d", DEFAULT_DENSITY)),
        threshold=plain_number(float(options["t"])) if "t" in options else None,
    )
