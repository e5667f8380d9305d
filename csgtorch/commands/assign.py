"""`assign`"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from csgtorch.commands import game_arguments as shared
from csgtorch.commands.game_arguments import with_reading_flags
from csgtorch.files.sheets.options import ReadingOptions


@with_reading_flags
def assign(
    game: shared.GameFile,
    tasks: shared.TasksFile = None,
    size_column: shared.SizeColumn = None,
    max_size: shared.MaxSize = None,
    keep: Annotated[
        Path | None, Option(metavar="FILE", help="An edited result, whose placements are fixed.")
    ] = None,
    time_limit: shared.TimeLimit = 10,
    seed: shared.Seed = 0,
    json: shared.AsJson = False,
    out: shared.OutFile = None,
    *,
    reading: ReadingOptions,
) -> None:
    """Staff each task at most once, with a team of its own.

    The most weight comes first, then the fewest people. Ctrl-C prints the best so far.
    """
    import csgtorch as csg
    from csgtorch.commands.answering import answer
    from csgtorch.files.loading import read_game
    from csgtorch.files.results.reading import fixed_assignments
    from csgtorch.games.assignment import assignable

    files = shared.game_files(game, tasks)
    out = shared.checked_out(out, *files, keep)
    read = read_game(*files, replace(reading, size_column=size_column))
    loaded = assignable(read.game)
    kept = fixed_assignments(keep, loaded, reading, size_column, max_size) if keep else None
    search = partial(
        csg.assign,
        loaded,
        min_sizes=read.min_sizes,
        max_size=max_size,
        keep=kept,
        time_limit=time_limit,
        seed=seed,
    )
    answer(search, json, out, size_column)
