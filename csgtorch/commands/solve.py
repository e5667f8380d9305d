"""`solve`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from csgtorch.errors import InputError, notices

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm


def solve(
    game: Annotated[Path, Argument(metavar="GAME", help="A game file.")],
    method: Annotated[
        str,
        Option(
            metavar="auto|exact|ALGORITHM",
            help="exact never gives up on a proof. An algorithm is written as for sweep -a.",
        ),
    ] = "auto",
    time_limit: Annotated[float, Option(help="Seconds. A proof ends it sooner.")] = 10,
    max_size: Annotated[
        int | None, Option(metavar="K", help="The most agents in a coalition.")
    ] = None,
    seed: Annotated[int, Option(help="Fixes the random draws.")] = 0,
    threads: Annotated[int | None, Option(help="[default: every core]")] = None,
    json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Also write it, as .json.")] = None,
) -> None:
    """Find the best partition of one game, and a bound on any other.

    Ctrl-C prints the best so far.
    """
    from rich.console import Console, Group

    import csgtorch as csg
    from csgtorch.display.live_gap import live_gap
    from csgtorch.display.teams import solution_view
    from csgtorch.files.output import checked_output, replacing
    from csgtorch.files.solution_file import solution_lines

    out = out and checked_output(out, [game], [".json"])
    loaded, chosen, interrupted = csg.load(game), _read_method(method), False
    try:
        with live_gap() as show:
            solution = csg.solve(
                loaded,
                method=chosen,
                time_limit=time_limit,
                max_size=max_size,
                seed=seed,
                threads=threads,
                callback=show,
            )
    except csg.Interrupted as stopped:
        notices.warning("Interrupted; this is the best so far.")
        solution, interrupted = stopped.solution, True
    try:
        if out:
            with replacing(out) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(solution_lines(solution))
    finally:  # a full disk must not lose the answer
        if json:
            sys.stdout.writelines(solution_lines(solution))
        else:
            Console(highlight=False).print(Group(*solution_view(solution)))
    if interrupted:
        raise KeyboardInterrupt


def _read_method(text: str) -> "str | Algorithm":
    if ":" not in text and not text.endswith(".py"):
        return text
    from csgtorch.experiments.algorithm_specs import read_algorithms

    first, *others = read_algorithms([text], "--method").values()
    if others:
        raise InputError(f"--method {text} is a grid; solve takes one setting, and sweep many")
    return first
