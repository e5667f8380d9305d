"""`check`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from csgtorch.commands import constraint_flags as flags
from csgtorch.commands import game_arguments as shared
from csgtorch.commands.game_arguments import with_reading_flags
from csgtorch.errors import InputError, checked_integer, notices
from csgtorch.files.sheets.options import ReadingOptions


@with_reading_flags
def check(
    game: shared.GameFile,
    tasks: shared.TasksFile = None,
    *,
    solution: Annotated[
        Path, Option(metavar="FILE", help="What solve or assign wrote, as JSON, CSV or xlsx.")
    ],
    max_size: shared.MaxSize = None,
    min_size: flags.MinSize = None,
    coalitions: flags.Coalitions = None,
    together: flags.Together = None,
    apart: flags.Apart = None,
    connected: flags.Connected = None,
    size_column: shared.SizeColumn = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write it again, with fresh figures.")
    ] = None,
    reading: ReadingOptions,
) -> None:
    """Work out a result's value again. Exits with 1 if anything in it is wrong.

    The constraints and --size-column default to those that the result was made with.
    """
    from csgtorch.display.teams import verdict_lines
    from csgtorch.files.file_text import error_context
    from csgtorch.files.game_file import constrained_by
    from csgtorch.files.loading import read_game
    from csgtorch.files.results.reading import match_names, read_claim
    from csgtorch.files.results.writing import write_result
    from csgtorch.games.claims import verify
    from csgtorch.runtime.signals import signals_deferred

    files = shared.game_files(game, tasks)
    out = shared.checked_out(out, *files, solution, connected)
    claim = read_claim(solution, reading.encoding)
    if max_size is not None:
        claim = claim._replace(max_size=checked_integer("the max size", max_size, 1))
    if size_column is not None and not claim.is_assignment:
        raise InputError(f"{solution}: --size-column is for what assign wrote")
    size_column = size_column or claim.size_column
    read = read_game(*files, replace(reading, size_column=size_column))
    given = flags.constraints_of(min_size, max_size, coalitions, together, apart, connected)
    with error_context(solution):
        claim = match_names(claim, read.game.agents, read.game.tasks)
        stored = constrained_by(read.game, claim.constraints)
    is_given = given.keys() - {"max_size"} or read.game.unconstrained is not read.game
    verdict = verify(
        flags.constrained(read.game, given) if is_given else stored, claim, read.min_sizes
    )
    print(*verdict_lines(claim, verdict), sep="\n")
    if out and verdict.solution is not None:
        with signals_deferred():
            write_result(verdict.solution, out, size_column)
    elif out:
        notices.warning("%s is not written, since these teams have no value.", out)
    if verdict.faults:
        raise Exit(1)
