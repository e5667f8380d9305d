"""The flags with which `solve`, `sweep` and `check` constrain a game."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from csgtorch.errors import InputError, quoted

if TYPE_CHECKING:
    from csgtorch.games.game import Game

MinSize = Annotated[
    int | None, Option("--min-size", metavar="K", help="The minimum size of a coalition.")
]
Coalitions = Annotated[
    str | None,
    Option("--coalitions", metavar="K|A:B", help="Their number, as 4, or a range, as 3:6."),
]
Together = Annotated[
    list[str] | None,
    Option("--together", metavar="A,B", help="Agents who must share a coalition. Repeatable."),
]
Apart = Annotated[
    list[str] | None,
    Option("--apart", metavar="A,B", help="Agents of whom no two may share one. Repeatable."),
]
Connected = Annotated[
    Path | None,
    Option("--connected", metavar="EDGES", help="A graph in which each must be connected."),
]


def constraints_of(
    min_size: int | None,
    max_size: int | None,
    coalitions: str | None,
    together: list[str] | None,
    apart: list[str] | None,
    connected: Path | None,
) -> dict[str, Any]:
    """The arguments of `Game.constrained` for the flags that were given."""
    from csgtorch.files.loading import load

    found = {
        "min_size": min_size,
        "max_size": max_size,
        "coalitions": None if coalitions is None else _range(coalitions),
        "together": list(map(_names, together)) if together else None,
        "apart": list(map(_names, apart)) if apart else None,
        "connected": connected and load(connected, kind="graph"),
    }
    return {key: value for key, value in found.items() if value is not None}


def _range(text: str) -> tuple[int, int]:
    if not (ends := re.fullmatch(r"\s*([0-9]{1,9})(?:\s*[:-]\s*([0-9]{1,9}))?\s*", text)):
        raise InputError(
            f"--coalitions is a number such as 4, or a range such as 3:6, not {quoted(text)}"
        )
    return int(ends[1]), int(ends[2] or ends[1])


def _names(text: str) -> list[str]:
    """A name that holds a comma goes in double quotes."""
    [cells] = csv.reader([" ".join(text.split())], skipinitialspace=True)
    return [name for cell in cells if (name := cell.strip())]


def constrained(game: "Game", given: dict[str, Any]) -> "Game":
    """A lone size cap leaves the game as it is: `solve` and `check` take that as an argument."""
    return game.constrained(**given) if given.keys() - {"max_size"} else game
