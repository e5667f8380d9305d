"""Which spellings are one skill or one name."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from csgtorch.errors import notices, quoted
from csgtorch.games.game import Game
from csgtorch.runtime.wording import listed

_MAX_WARNINGS = 5


def spelling_key(text: str) -> str:
    """A key that ignores case, spacing, Unicode form and a final period."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
        text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
    return "".join(text.lower().split()).rstrip(".")


def normalised_name(text: str) -> str:
    """The name with single spaces and composed accents."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


def first_spellings(skills: Iterable[str]) -> dict[str, str]:
    """Each spelling, with the first spelling of the same skill."""
    first: dict[str, str] = {}
    return {skill: first.setdefault(spelling_key(skill), skill) for skill in dict.fromkeys(skills)}


def alike_names(names: Iterable[str]) -> dict[str, str]:
    """Each name that may be another spelling of an earlier one, with that one."""

    def key(name: str) -> object:
        is_number = re.fullmatch(r"\d+(\.0+|(\.\d+)?e\+\d\d)?", name, re.IGNORECASE)
        return Decimal(name) if is_number else spelling_key(name)  # as 1.0 or 1E+00

    first: dict[object, str] = {}
    pairs = ((name, first.setdefault(key(name), name)) for name in names)
    return {name: earlier for name, earlier in pairs if name != earlier}


def warn_of_unowned_skills(game: Game, source: object) -> None:
    """Names needed skills that nobody has, since they may be misspelt."""
    unowned = np.setdiff1d(game.needs.indices, game.owns.indices)
    if not len(unowned):
        return
    owned = {spelling_key(game.skills[s]): game.skills[s] for s in np.unique(game.owns.indices)}
    for skill in unowned[:_MAX_WARNINGS]:
        entry = np.argmax(game.needs.indices == skill)
        task = game.tasks[np.searchsorted(game.needs.indptr, entry, side="right") - 1]
        # Matching is quadratic in length.
        nearest = difflib.get_close_matches(spelling_key(game.skills[skill])[:200], owned, 1, 0.5)
        hint = f"; the nearest owned skill is {quoted(owned[nearest[0]])}" if nearest else ""
        notices.warning(
            "%s: nobody has %s, which task %s needs%s.",
            *(source, quoted(game.skills[skill]), quoted(task), hint),
        )
    if rest := [quoted(game.skills[skill]) for skill in unowned[_MAX_WARNINGS:]]:
        notices.warning("%s: nobody has %d more: %s.", source, len(rest), listed(rest))
