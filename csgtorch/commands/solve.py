"""`solve`"""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from csgtorch.commands import constraint_flags as flags
from csgtorch.commands import game_arguments as shared
from csgtorch.commands.game_arguments import with_reading_flags
from csgtorch.errors import InputError, notices
from csgtorch.files.sheets.options import ReadingOptions


@with_reading_flags
def solve(
    game: shared.GameFile,
    tasks: shared.TasksFile = None,
    method: Annotated[
        str,
        Option(
            metavar="auto|exact|fpta|faa|idp|clink|ALGORITHM",
            help="exact never gives up on a proof. An algorithm is written as for sweep -a.",
        ),
    ] = "auto",
    time_limit: shared.TimeLimit = 10,
    max_size: shared.MaxSize = None,
    min_size: flags.MinSize = None,
    coalitions: flags.Coalitions = None,
    together: flags.Together = None,
    apart: flags.Apart = None,
    connected: flags.Connected = None,
    start: Annotated[
        Path | None,
        Option(metavar="FILE", help="An earlier result to continue from. It can also be --out."),
    ] = None,
    smallest: Annotated[
        bool, Option("--smallest", help="Find the smallest winning coalition instead.")
    ] = False,
    seed: shared.Seed = 0,
    threads: Annotated[int | None, Option(help="[default: every core]")] = None,
    device: Annotated[
        str, Option(metavar="auto|cpu|cuda[:N]", help="Where idp or a search runs.")
    ] = "auto",
    json: shared.AsJson = False,
    out: shared.OutFile = None,
    *,
    reading: ReadingOptions,
) -> None:
    """Find the best partition of one game, with an upper bound on its value.

    A task counts once in every team that can do it. Ctrl-C prints the best so far.
    Exits with 1 if it has no partition that obeys the constraints.
    """
    import csgtorch as csg
    from csgtorch.commands.answering import answer
    from csgtorch.files.loading import read_game
    from csgtorch.files.results.reading import read_partition

    files = shared.game_files(game, tasks)
    out = shared.checked_out(out, *files, connected)
    if smallest and (max_size is not None or start or (out and out.suffix.lower() != ".json")):
        raise InputError("--smallest takes no --max-size or --start, and its --out is a .json file")
    read = read_game(*files, reading)
    loaded = flags.constrained(
        read.game, flags.constraints_of(min_size, max_size, coalitions, together, apart, connected)
    )
    if read.from_sheets and not smallest:
        notices.warning(
            "A task counts once in every team that can do it, as for shifts; "
            "to staff each task once, use assign."
        )
    partition = start and read_partition(start, read.game, reading.encoding)
    solver = partial(csg.solve, max_size=max_size, device=device, start=partition)
    search = partial(
        csg.smallest if smallest else solver,
        loaded,
        method=method,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
    )
    answer(search, json, out)
