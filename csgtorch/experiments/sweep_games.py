"""The games of a sweep, from its files and sizes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from csgtorch.engine.job import Job
from csgtorch.engine.options import listed_games
from csgtorch.errors import checked_integer, notices
from csgtorch.experiments.sizes import check_game_count, paper_sizes, size_grid
from csgtorch.files.loading import read_game, split_pair
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.games.game import Game
from csgtorch.games.random_games import checked_size, random_games


class RandomGames(NamedTuple):
    """Random games as they are asked for. Sizes are text, such as `5:30`."""

    n: str | None
    m: str | None
    r: str | None
    density: float
    instances: int
    game_seed: int

    @property
    def has_sizes(self) -> bool:
        return any(text is not None for text in (self.n, self.m, self.r))


def sweep_games(
    files: Sequence[Path], asked: RandomGames, job: Job, reading: ReadingOptions | None = None
) -> list[Game]:
    """With no file and no size, the paper's games. A file may be `agents.csv+tasks.csv`."""
    sizes = size_grid(*asked[:3]) if asked.has_sizes else []
    if not (files or sizes):
        sizes = paper_sizes()
    if not sizes and asked[3:] != (0.5, 1, 0):
        notices.warning("--density, --instances and --game-seed apply only to random games (-n).")
    check_game_count(len(sizes) * checked_integer("instances", asked.instances, 1))
    for size in sizes:  # before the games are drawn, so that a refusal is quick
        job.check_fits(f"n{size.n}-m{size.m}-r{size.r}", size)
        checked_size(*size)
    games = [read_game(*split_pair(path), reading).game for path in files]
    for size in sizes:
        games += random_games(asked.instances, *size, asked.density, asked.game_seed)
    return listed_games(games)
