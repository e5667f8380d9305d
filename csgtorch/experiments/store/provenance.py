"""How a game was generated, which tells a report what is independent and what forms a series."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from csgtorch.errors import InputError
from csgtorch.games.game import Game, Origin, Size
from csgtorch.games.random_kinds import Recipe, random_game_of
from csgtorch.games.weights import plain_number

DEFAULT_DENSITY = 0.5

_GENERATED_NAME = re.compile(
    r"(?:(?P<kind>voting|graph|flow)-n(?P<agents>\d+)|n(?P<n>\d+)-m(?P<m>\d+)-r(?P<r>\d+))"
    r"(?P<options>(?:-[dsit]\d+(?:\.\d+)?(?:e[-+]\d{1,3})?)*)"
)
_OPTION = re.compile(r"-([dsit])(.+?)(?=-[dsit]|$)")


class Provenance(NamedTuple):
    """A game's `Origin`, and its generator's options other than the size."""

    generator: str
    seed: int
    instance: int
    density: float | None  # None if it is not known
    threshold: float | None  # or quota, for the kinds that have one

    @property
    def origin(self) -> Origin:
        return Origin(self.generator, self.seed, self.instance)


def provenance_of(game: Game) -> Provenance | None:
    """What a manifest records. None if the game is not known to be generated.

    An older game file has no origin, and no game holds its density. A name may suggest them,
    and unless it agrees with the origin, it counts only if generating the game again confirms it.
    """
    named = _from_name(game.name, game.size)
    origin = game.origin or (named.origin if named else None)
    if origin is None:
        return None
    threshold = getattr(game, "threshold", getattr(game, "quota", None))
    found = Provenance(*origin, named.density if named else DEFAULT_DENSITY, threshold)
    if (named and named.origin == game.origin) or _generates(found, game):
        return found
    return found._replace(density=None) if game.origin else None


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


def _generates(provenance: Provenance, game: Game) -> bool:
    generator, seed, instance, density, threshold = provenance
    try:
        recipe = Recipe(*game.size, density or 0, seed, instance, threshold)
        return random_game_of(generator, recipe).digest == game.digest
    except InputError:
        return False
