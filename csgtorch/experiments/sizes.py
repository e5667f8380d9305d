"""The sizes of a sweep's random games."""

import itertools
import math
import re
from collections.abc import Sequence

from csgtorch.errors import InputError, quoted
from csgtorch.games.game import Size
from csgtorch.games.random_games import MAX_GAMES

DEFAULT_SIZE = Size(n=30, m=2, r=5)


def paper_sizes() -> list[Size]:
    """Sections 5.1 to 5.3: 73 points, three of which are the same game."""
    points = [Size(n, 2, 5) for n in range(5, 31)]
    points += [Size(5, m, 5) for m in range(2, 23)]
    points += [Size(5, 2, r) for r in range(5, 31)]
    return list(dict.fromkeys(points))


def size_grid(n: str | None, m: str | None, r: str | None) -> list[Size]:
    axes = [
        [default] if text is None else read_range(f"-{name}", text)
        for name, text, default in zip(Size._fields, (n, m, r), DEFAULT_SIZE, strict=True)
    ]
    check_game_count(math.prod(map(len, axes)))
    return [Size(*point) for point in itertools.product(*axes)]


def read_range(flag: str, text: str) -> Sequence[int]:
    """`5`, `5,10,20`, `5:30` (both ends included), `5:30:5`, or a list of any of these."""
    numbers: dict[int, None] = {}
    for piece in text.replace(" ", "").split(","):
        if not re.fullmatch(r"[0-9]{1,15}(:[0-9]{1,15}){0,2}", piece):
            raise InputError(f"{flag} {quoted(text)}: write sizes as 5, 5,10,20, 5:30 or 5:30:5")
        first, *rest = map(int, piece.split(":"))
        last, step = rest[0] if rest else first, rest[1] if len(rest) == 2 else 1
        if last < first:
            raise InputError(f"{flag} {piece}: the range runs backward; write {last}:{first}")
        if first == 0 or step == 0:
            raise InputError(f"{flag} {piece}: sizes and steps must be at least 1")
        check_game_count(len(numbers) + len(range(first, last + 1, step)))
        numbers |= dict.fromkeys(range(first, last + 1, step))
    return list(numbers)


def check_game_count(count: int) -> None:
    if count > MAX_GAMES:
        raise InputError(f"that makes {count:,} games; a sweep can have at most {MAX_GAMES:,}")
