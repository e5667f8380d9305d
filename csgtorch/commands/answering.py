"""How `solve` and `assign` run their search and hand over its answer."""

import sys
from collections.abc import Callable
from pathlib import Path

from rich.console import Console, Group
from typer import Exit

from csgtorch.display.live_gap import live_gap
from csgtorch.display.teams import assignment_view, no_solution_text, solution_view
from csgtorch.errors import notices
from csgtorch.files.results.writing import write_result
from csgtorch.files.solution_file import solution_lines
from csgtorch.games.assignment import Assignment
from csgtorch.games.solution import Solution
from csgtorch.runtime.signals import second_signal_ignored, signals_deferred
from csgtorch.solvers.core.request import Interrupted


def answer(
    search: Callable[..., Solution], as_json: bool, out: Path | None, size_column: str | None = None
) -> None:
    """`search` takes a `callback`. Ctrl-C still gives the best so far."""
    solution, interruption, unwritten = None, None, out
    try:
        with second_signal_ignored():
            try:
                with live_gap() as show:
                    solution = search(callback=show)
            except Interrupted as stopped:
                solution, interruption = stopped.solution, stopped
                notices.warning("Interrupted; this is the best so far.")
            if out and solution.partition:
                with signals_deferred():
                    write_result(solution, out, size_column)
                    unwritten = None
    except KeyboardInterrupt:
        if unwritten:
            notices.warning("Interrupted; %s was not written.", unwritten)
        raise
    finally:  # a full disk must not lose the answer
        if solution is not None:
            _print(solution, as_json, size_column)
    if interruption:
        raise interruption
    if not solution.partition:
        if as_json:
            notices.warning("%s", no_solution_text(solution))
        raise Exit(1)


def _print(solution: Solution, as_json: bool, size_column: str | None) -> None:
    if as_json:
        sys.stdout.writelines(solution_lines(solution, size_column))
    elif isinstance(solution, Assignment):
        Console(highlight=False).print(Group(*assignment_view(solution)))
    else:
        Console(highlight=False).print(Group(*solution_view(solution)))
