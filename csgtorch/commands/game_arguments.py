"""The arguments that the commands for one game share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DISTRIBUTIONS = (
    "uniform, normal, ndcs, modified-uniform, modified-normal, exponential, beta, gamma, "
    "agent-uniform or agent-normal.  [default: uniform]"
)

GameFile = Annotated[
    Path,
    Argument(
        metavar="GAME",
        help="A JSON game, a workbook, the agents as CSV or TSV, a graph, or a table of values.",
    ),
]
TasksFile = Annotated[
    Path | None, Argument(metavar="TASKS", help="The tasks, if they are in a file of their own.")
]
TimeLimit = Annotated[float, Option("--time-limit", help="Seconds. A proof ends it sooner.")]
MaxSize = Annotated[
    int | None, Option("--max-size", metavar="K", help="The maximum size of a coalition.")
]
SizeColumn = Annotated[
    str | None, Option("--size-column", metavar="COLUMN", help="The tasks' minimum head counts.")
]
Seed = Annotated[int, Option("--seed", help="Fixes the random draws.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
OutFile = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="Also write it, as .xlsx, .csv, .html or .json."),
]


def game_files(game: Path, tasks: Path | None) -> tuple[Path, Path | None]:
    """`agents.csv+tasks.csv`, which sweep needs, serves here too."""
    from csgtorch.files.loading import split_pair

    return split_pair(game) if tasks is None else (game, tasks)


def checked_out(out: Path | None, *inputs: Path | None) -> Path | None:
    """`--out`, refused now if it could not be written later or is one of the inputs."""
    from csgtorch.files.output import checked_output
    from csgtorch.files.results.writing import SUFFIXES

    return out and checked_output(out, filter(None, inputs), SUFFIXES)
