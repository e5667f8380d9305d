"""A game from whatever holds it: JSON, sheets, pandas frames, a graph or a table of values."""

import dataclasses
import os
from pathlib import Path
from typing import Any, NamedTuple

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.files.file_text import decoded, read_file
from csgtorch.files.game_file import game_in
from csgtorch.files.graphs.edge_list import graph_of_edge_list, warn_of_edge_header
from csgtorch.files.graphs.triangle import graph_of_triangle, is_triangle
from csgtorch.files.sheets.detection.sheet_choice import edge_sheet, skill_sheets
from csgtorch.files.sheets.formats.frames import is_frame, sheet_of_frame
from csgtorch.files.sheets.formats.reading import read_sheets
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.files.sheets.sheet import Sheet
from csgtorch.files.sheets.sheet_game import game_of_sheets
from csgtorch.files.spellings import warn_of_unowned_skills
from csgtorch.files.value_tables import first_of_column, game_of_large_table, game_of_table, is_npy
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame, is_networkx_graph

_BEFORE_JSON = b" \t\r\n\0\xef\xbb\xbf\xfe\xff"  # space and byte-order marks, in any width


class LoadedGame(NamedTuple):
    game: Game
    from_sheets: bool
    min_sizes: tuple[int, ...] | None = None  # each task's head count, if `size_column` was given


def load(agents: Any, tasks: Any = None, **options: Any) -> Game:
    """Reads a game, and logs what it took from each sheet.

    Args:
        agents: a JSON game file; a workbook with a sheet of agents and one of tasks; or the
            agents alone, as a CSV, TSV, xlsx or ods file or a pandas frame. A graph game
            can also be a networkx graph, a triangle of weights, or, with `kind="graph"`, a table
            of edges. A characteristic game can be a `.npy` file, or a text of one value a line.
        tasks: the tasks, as such a file or frame. With none, one task needs every skill.
        options: the fields of `ReadingOptions`, such as `min_level=3` or `name_column="id"`.
    """
    known = [field.name for field in dataclasses.fields(ReadingOptions)]
    for option in options.keys() - known:
        raise unknown("reading option", option, known)
    return read_game(agents, tasks, ReadingOptions(**options)).game


def read_game(agents: Any, tasks: Any = None, options: ReadingOptions | None = None) -> LoadedGame:
    """`load`, with what else a command needs to know."""
    options = options or ReadingOptions()
    if tasks is not None and (options.kind == "graph" or is_networkx_graph(agents)):
        raise InputError("a graph game has no tasks; give the graph alone")
    if is_networkx_graph(agents):
        return LoadedGame(GraphGame(agents), from_sheets=False)
    books: list[list[Sheet]] = []
    stems: list[str] = []
    for argument, given in [("agents", agents)] + ([] if tasks is None else [("tasks", tasks)]):
        if is_frame(given):
            books.append([sheet_of_frame(given, f"the {argument} frame")])
            continue
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"{argument} must be a path or a pandas frame, not {quoted(given)}")
        path = Path(given)
        if tasks is None and (table := game_of_large_table(path)):
            return LoadedGame(table, from_sheets=False)
        content = read_file(path)  # once: it may be a pipe
        if _is_json(path, content):
            if tasks is not None:
                raise InputError(f"{path}: a JSON file holds a whole game; give it alone")
            return LoadedGame(_json_game(path, content, options), from_sheets=False)
        if tasks is None and _is_table(path, content, options):
            return LoadedGame(game_of_table(content, path, options.encoding), from_sheets=False)
        if tasks is None and _is_triangle(path, content, options):
            text = decoded(content, path, options.encoding)
            return LoadedGame(graph_of_triangle(text, path), from_sheets=False)
        books.append(read_sheets(content, path, options.encoding, options.delimiter))
        stems.append(path.stem)
    name = "+".join(dict.fromkeys(stems)).encode(errors="replace").decode().strip() or None
    if options.kind == "graph":
        graph = graph_of_edge_list(edge_sheet(books[0], options.sheet), name, options)
        return LoadedGame(graph, from_sheets=False)
    if options.kind not in (None, "skill"):
        raise InputError(f"a {options.kind} game is read from JSON; sheets hold skills or edges")
    if options.kind is None and tasks is None and len(books[0]) == 1:
        warn_of_edge_header(books[0][0])
    game, min_sizes = game_of_sheets(*skill_sheets(books, options), options, name)
    return LoadedGame(game, from_sheets=True, min_sizes=min_sizes)


def split_pair(argument: str | os.PathLike[str]) -> tuple[Path, Path | None]:
    """The files in `agents.csv+tasks.csv`. A file that exists is never split."""

    def exists(name: str) -> bool:
        return os.path.lexists(name) and not os.path.isdir(name)  # noqa: PTH112, long names raise

    text = os.fspath(argument)
    pairs = [(text[:at], text[at + 1 :]) for at in range(1, len(text) - 1) if text[at] == "+"]
    found = [pair for pair in pairs if all(map(exists, pair))]
    # With one half missing, the refusal should name that half.
    likely = found or [pair for pair in pairs if any(map(exists, pair))]
    if exists(text) or not likely:
        return Path(text), None
    if len(found) > 1:
        raise InputError(f"{text}: it splits into two files in several ways; rename one")
    return Path(likely[0][0]), Path(likely[0][1]).expanduser()


def _is_json(path: Path, content: bytes) -> bool:
    return path.suffix.lower() == ".json" or content[:4096].lstrip(_BEFORE_JSON).startswith(b"{")


def _is_triangle(path: Path, content: bytes, options: ReadingOptions) -> bool:
    """In a CSV file, a column of numbers is likelier to be a list of ids."""
    if options.kind != "graph" and (options.kind or path.suffix.lower() in (".csv", ".tsv")):
        return False
    return is_triangle(_start_of(content))


def _is_table(path: Path, content: bytes, options: ReadingOptions) -> bool:
    """A column of numbers that does not start with 0 may be a triangle, or in CSV a list of ids."""
    if options.kind:
        return options.kind == CharacteristicGame.kind
    if (first := first_of_column(_start_of(content))) is None:
        return is_npy(content)
    is_csv = path.suffix.lower() in (".csv", ".tsv")
    return first == 0 or not (is_csv or is_triangle(_start_of(content)))


def _start_of(content: bytes) -> str:
    """Enough of it to tell digits, in any encoding."""
    return content[:4096].lstrip(_BEFORE_JSON).replace(b"\0", b"").decode("latin-1")


def _json_game(path: Path, content: bytes, options: ReadingOptions) -> Game:
    if options.size_column is not None:
        raise InputError(f"{path}: --size-column needs a sheet of tasks, not a JSON game")
    if options != ReadingOptions(encoding=options.encoding, kind=options.kind):
        notices.warning("%s: the options for reading sheets do not apply to a JSON game.", path)
    game = game_in(content, path, options.encoding, options.kind)
    warn_of_unowned_skills(game, path)
    return game
