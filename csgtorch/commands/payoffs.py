"""`payoffs`"""

from typing import Annotated

from typer import Option

from csgtorch.commands import game_arguments as shared
from csgtorch.commands.game_arguments import with_reading_flags
from csgtorch.errors import notices
from csgtorch.files.sheets.options import ReadingOptions


@with_reading_flags
def payoffs(
    game: shared.GameFile,
    tasks: shared.TasksFile = None,
    time_limit: shared.TimeLimit = 10,
    samples: Annotated[
        int, Option(help="The most draws, where values cannot be exact.")
    ] = 1_000_000,
    seed: shared.Seed = 0,
    threads: Annotated[int | None, Option(help="[default: every core]")] = None,
    json: shared.AsJson = False,
    *,
    reading: ReadingOptions,
) -> None:
    """Compute power indices, the core or the cost of stability, and the nucleolus.

    The indices are Shapley and Banzhaf values, with veto and dummy agents.
    Ctrl-C prints what is known so far.
    """
    from json import dumps

    from rich.console import Console, Group

    from csgtorch.display.live_gap import live_gap
    from csgtorch.display.payoffs import payoffs_json, payoffs_view
    from csgtorch.files.loading import read_game
    from csgtorch.payoff_division.payoffs import InterruptedPayoffs, payoffs

    read, interruption = read_game(*shared.game_files(game, tasks), reading), None
    try:
        with live_gap() as show:
            found = payoffs(
                read.game,
                time_limit=time_limit,
                samples=samples,
                seed=seed,
                threads=threads,
                callback=show,
            )
    except InterruptedPayoffs as stopped:
        notices.warning("Interrupted; this is what is known so far.")
        found, interruption = stopped.payoffs, stopped
    if json:
        fields = (f' "{key}": {dumps(value)}' for key, value in payoffs_json(found).items())
        print("{\n" + ",\n".join(fields) + "\n}")
    else:
        Console(highlight=False).print(Group(*payoffs_view(found)))
    if interruption:
        raise interruption
