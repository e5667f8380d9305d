"""The games of a sweep, from its files and sizes."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from csgtorch.errors import InputError, checked_integer, checked_real, notices, quoted
from csgtorch.experiments.plan import Plan, listed_games
from csgtorch.files.loading import read_game, split_pair
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS, checked_distribution
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.game import Game, Size
from csgtorch.games.generators import KINDS_WITH_TASKS, checked_size, random_games
from csgtorch.games.skill_game import MAX_GAMES, SkillGame

DEFAULT_SIZE = Size(n=30, m=2, r=5)
_KINDS_WITH_DENSITY = *KINDS_WITH_TASKS, "graph"


class RandomGames(NamedTuple):
    """The flags for random games. Sizes are text, such as `5:30`."""

    n: str | None
    m: str | None
    r: str | None
    density: float | list[float]
    instances: int
    game_seed: int
    kind: str = SkillGame.kind
    distributions: list[str] | None = None

    @property
    def has_sizes(self) -> bool:
        return any(text is not None for text in (self.n, self.m, self.r))


def sweep_games(
    files: Sequence[Path],
    flags: RandomGames,
    plan: Plan,
    reading: ReadingOptions | None = None,
) -> list[Game]:
    """The games in those files and of those sizes; or with neither, the paper's."""
    sizes = _size_grid(*flags[:3]) if flags.has_sizes else []
    if not (files or sizes):
        sizes = paper_sizes()
    if not sizes and flags[3:6] != (0.5, 1, 0):
        notices.warning("--density, --instances and --game-seed apply only to random games (-n).")
    if reading and reading.quota is not None and not files:
        raise InputError("--quota is for files of votes; `generate --quota` draws a game with one")
    if reading and reading.is_for_coalitions and not files:
        raise InputError("--order, --missing and --costs are for files, not for random games")
    densities = flags.density if isinstance(flags.density, list) else [flags.density]
    instances = checked_integer("instances", flags.instances, 1)
    distributions: Sequence[str | None] = flags.distributions or [None]
    if flags.distributions and not sizes:
        notices.warning("--distribution applies only to random games (-n).")
    _check_game_count(len(sizes) * len(densities) * len(distributions) * instances)
    if sizes and flags.kind not in KINDS_WITH_TASKS and (flags.m or flags.r):
        raise InputError(f"{flags.kind} games have no tasks or skills; leave out -m and -r")
    if sizes and flags.kind not in _KINDS_WITH_DENSITY and flags.density != 0.5:
        raise InputError(f"random {flags.kind} games have no density; leave out --density")
    for size in sizes:  # before the games are drawn, so that a refusal is quick
        plan.check_fits(f"n{size.n}-m{size.m}-r{size.r}", size)
        checked_size(*size)
    games = [read_game(*split_pair(path), reading).game for path in files]
    for distribution, density, (n, m, r) in itertools.product(distributions, densities, sizes):
        tasks: tuple[Any, Any] = (m, r) if flags.kind in KINDS_WITH_TASKS else (None, None)
        options: Any = {"kind": flags.kind, "distribution": distribution}
        games += random_games(instances, n, *tasks, density, flags.game_seed, **options)
    return listed_games(games)


def read_densities(text: str) -> float | list[float]:
    """`0.5`, or a list such as `0.2,0.5`."""
    try:
        numbers = list(dict.fromkeys(map(float, text.split(","))))
    except ValueError:
        raise InputError(f"--density {quoted(text)}: write it as 0.5 or 0.2,0.5") from None
    numbers = [checked_real("density", number, 0, 1) for number in numbers]
    return numbers if len(numbers) > 1 else numbers[0]


def read_distributions(text: str | None, kind: str) -> list[str] | None:
    """`ndcs`, a list such as `ndcs,uniform`, or `all`."""
    if text is None:
        return None
    if kind != CharacteristicGame.kind:
        raise InputError("--distribution needs --kind characteristic")
    names = DISTRIBUTIONS if text.strip().lower() == "all" else text.split(",")
    return list(dict.fromkeys(checked_distribution(name.strip()) for name in names))


def paper_sizes() -> list[Size]:
    """Sections 5.1 to 5.3: 73 points, three of which are the same game."""
    points = [Size(n, 2, 5) for n in range(5, 31)]
    points += [Size(5, m, 5) for m in range(2, 23)]
    points += [Size(5, 2, r) for r in range(5, 31)]
    return list(dict.fromkeys(points))


def _size_grid(n: str | None, m: str | None, r: str | None) -> list[Size]:
    axes = [
        [default] if text is None else read_range(f"-{name}", text)
        for name, text, default in zip(Size._fields, (n, m, r), DEFAULT_SIZE, strict=True)
    ]
    _check_game_count(math.prod(map(len, axes)))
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
        _check_game_count(len(numbers) + len(range(first, last + 1, step)))
        numbers |= dict.fromkeys(range(first, last + 1, step))
    return list(numbers)


def _check_game_count(count: int) -> None:
    if count > MAX_GAMES:
        raise InputError(f"that makes {count:,} games; a sweep can have at most {MAX_GAMES:,}")
