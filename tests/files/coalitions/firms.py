"""One game of three firms, and the means to write it in many ways."""

from itertools import combinations
from pathlib import Path

import pytest

import csgtorch as csg

FIRMS = "mill", "dairy", "forge"
BY_SIZE = [120, 60, 30, 330, 180, 150, 342]
BY_MASK = [0, 120, 60, 330, 30, 180, 150, 342]


def coalitions(agents=FIRMS):
    """The non-empty ones, in order of size."""
    return [one for size in range(len(agents)) for one in combinations(agents, size + 1)]


def keyed(agents=FIRMS):
    return dict(zip(coalitions(agents), BY_SIZE, strict=True))


def lines(write, agents=FIRMS):
    """A line for each coalition, from a function of its members and its value."""
    return "".join(f"{write(members, value)}\n" for members, value in keyed(agents).items())


def load(text, name="game.csv", **options):
    Path(name).write_text(text, encoding="utf-8")
    return csg.load(name, **options)


def refusal(text, name="game.csv", **options):
    with pytest.raises(csg.InputError) as caught:
        load(text, name, **options)
    return str(caught.value)


def assert_is_the_game(game, agents=FIRMS):
    assert (game.kind, game.agents) == ("characteristic", tuple(map(str, agents)))
    assert game.table().tolist() == BY_MASK
