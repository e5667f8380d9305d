"""The arguments and flags with which commands take their games."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from csgtorch.files.sheets.options import CHOICES, ReadingOptions, flag_of

DISTRIBUTIONS = (
    "uniform, normal, ndcs, modified-uniform, modified-normal, exponential, beta, gamma, "
    "agent-uniform or agent-normal.  [default: uniform]"
)

GameFile = Annotated[
    Path,
    Argument(
        metavar="GAME",
        help="A JSON game, a workbook, the agents as CSV, a graph, or a table of coalitions.",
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


_TEXT, _TEXTS = str | None, list[str] | None
# Each flag's type, its placeholder unless it has choices, and its help.
_FOR_EACH_TABLE: dict[str, tuple[Any, str, str]] = {
    "sheet": (_TEXT, "NAME", "The workbook's sheet of {}s."),
    "header_row": (int | None, "ROW", "The row of the {}s' headings; 0 for none."),
    "last_row": (_TEXT, "", "Whether the last row is one of the {}s, or a total to skip."),
    "layout": (_TEXT, "", "How the {}s' skills are laid out."),
    "orientation": (_TEXT, "", "Whether a grid's {}s are its rows or its columns."),
    "name_column": (_TEXTS, "COLUMN", "The {}s' names: a heading or a letter. Repeatable."),
    "skills_column": (_TEXTS, "COLUMN", "The {}s' skills. Repeatable; FIRST..LAST is a range."),
    "level_column": (_TEXT, "COLUMN", "The {}s' levels, in the long layout."),
}
_FOR_BOTH: dict[str, tuple[Any, str, str]] = {
    "kind": (
        _TEXT,
        "",
        "graph reads a table as edges. A sweep draws its random games of this kind.",
    ),
    "quota": (_TEXT, "51|60%|2/3|majority", "Read a table of names and weights as a voting game."),
    "order": (_TEXT, "", "How a bare list of coalitions' values runs: 1,2,3,12... or 1,2,12,3..."),
    "missing": (_TEXT, "", "Whether a coalition that a table lacks cannot form, or is worth 0."),
    "costs": (
        bool | None,
        "",
        "Minimise a table of coalitions.  [default: if its heading says cost]",
    ),
    "weight_column": (
        _TEXT,
        "COLUMN",
        "The tasks', edges' or voters' weights, or coalitions' values.",
    ),
    "min_level": (float | None, "LEVEL", "The minimum that counts.  [default: any above 0]"),
    "ignore_column": (
        _TEXTS,
        "COLUMN",
        "A column to leave out. Repeatable. This and the next four are for both tables, unless "
        "the value starts with agents: or tasks:.",
    ),
    "mark": (_TEXTS, "MARK=LEVEL", "What a mark means, as maybe=0 or good=3. Repeatable."),
    "repeated_names": (_TEXTS, "", "Whether rows with one name are one agent or task."),
    "skill_separators": (_TEXTS, "CHARACTERS", "What separates the skills in a cell."),
    "delimiter": (_TEXTS, "CHARACTER", "What separates a text file's cells; or tab."),
    "decimal": (_TEXT, "", "The decimal mark in weights."),
    "encoding": (_TEXT, "NAME", "Of a text file that is not UTF-8, as cp1250."),
}
_FLAGS = {
    prefix + name: (annotation, placeholder, text.format(entity))
    for prefix, entity in (("", "agent"), ("task_", "task"))
    for name, (annotation, placeholder, text) in _FOR_EACH_TABLE.items()
} | _FOR_BOTH


def game_files(game: Path, tasks: Path | None) -> tuple[Path, Path | None]:
    """`agents.csv+tasks.csv`, which sweep needs, serves here too."""
    from csgtorch.files.loading import split_pair

    return split_pair(game) if tasks is None else (game, tasks)


def checked_out(out: Path | None, *inputs: Path | None) -> Path | None:
    """`--out`, refused now if it could not be written later or is one of the inputs."""
    from csgtorch.files.output import checked_output
    from csgtorch.files.results.writing import SUFFIXES

    return out and checked_output(out, filter(None, inputs), SUFFIXES)


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces a command's `reading` parameter with the flags, and passes them to it as one."""

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        reading = ReadingOptions(**{name: given.pop(name) for name in _FLAGS})
        command(**given, reading=reading)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    parameters = own + [_parameter(name, *about) for name, about in _FLAGS.items()]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _parameter(name: str, annotation: Any, placeholder: str, text: str) -> inspect.Parameter:
    if annotation == bool | None:
        option = Option(f"{flag_of(name)}/--no-{name}", help=text, show_default=False)
    else:
        option = Option(flag_of(name), metavar=placeholder or "|".join(CHOICES[name]), help=text)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[annotation, option]
    )
