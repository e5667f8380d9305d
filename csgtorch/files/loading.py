"""A game from whatever holds it: JSON, sheets, pandas frames, a graph or a table of values."""

import dataclasses
import io
import os
from pathlib import Path
from typing import Any, NamedTuple

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.files.file_text import decoded, error_context, read_file
from csgtorch.files.game_file import game_in
from csgtorch.files.graphs.edge_list import graph_of_sheet, warn_of_edge_header
from csgtorch.files.graphs.matrix import graph_of_array, graph_of_triangle, is_triangle
from csgtorch.files.graphs.network_files import graph_of_network_file, network_format
from csgtorch.files.sheets.detection.sheet_choice import only_sheet, skill_sheets
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.files.sheets.reading import is_frame, read_sheets, sheet_of_frame
from csgtorch.files.sheets.sheet import Sheet
from csgtorch.files.sheets.sheet_game import game_of_sheets
from csgtorch.files.spellings import warn_of_unowned_skills
from csgtorch.files.value_tables import (
    first_of_column,
    game_of_large_table,
    game_of_table,
    is_npy,
    npy_array,
)
from csgtorch.files.votes import game_of_votes, with_quota
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame, is_networkx_graph
from csgtorch.games.voting_game import VotingGame

_BEFORE_JSON = b" \t\r\n\0\xef\xbb\xbf\xfe\xff"  # space and byte-order marks, in any width


class LoadedGame(NamedTuple):
    game: Game
    from_sheets: bool = False  # of skills
    min_sizes: tuple[int, ...] | None = None  # each task's head count, if `size_column` was given


def load(agents: Any, tasks: Any = None, **options: Any) -> Game:
    """Reads a game, and logs what it took from each sheet.

    Args:
        agents: a JSON game file; a workbook with a sheet of agents and one of tasks; or the
            agents alone, as a CSV, TSV, xlsx or ods file or a pandas frame. With `quota`, such a
            table holds voters and their weights. A graph game can be a networkx graph, a file of
            GML, GraphML or Pajek, a triangle of weights or, with `kind="graph"`, a table of edges
            or a square matrix. A characteristic game can be a `.npy` file, or a value to a line.
        tasks: the tasks, as such a file or frame. With none, one task needs every skill.
        options: the flags for sheets as keywords, such as `min_level=3` or `name_column="id"`.
    """
    known = [field.name for field in dataclasses.fields(ReadingOptions)]
    for option in options.keys() - known:
        raise unknown("reading option", option, known)
    return read_game(agents, tasks, ReadingOptions(**options)).game


def read_game(agents: Any, tasks: Any = None, options: ReadingOptions | None = None) -> LoadedGame:
    """`load`, with what else a command needs to know."""
    options = options or ReadingOptions()
    is_votes = options.kind == "voting" or options.quota is not None
    if is_votes and options.kind not in (None, "voting"):
        raise InputError(f"--quota is for a voting game, but --kind is {options.kind}")
    if tasks is not None and (is_votes or options.kind == "graph" or is_networkx_graph(agents)):
        raise InputError(f"a {'voting' if is_votes else 'graph'} game has no tasks; give it alone")
    if is_networkx_graph(agents):
        return LoadedGame(GraphGame(agents, weight=options.weight_column))
    if options.kind == "graph" and hasattr(agents, "__array__") and not is_frame(agents):
        return LoadedGame(graph_of_array(agents, "the array", None))
    books: list[list[Sheet]] = []
    stems: list[str] = []
    for entity, given in [("agent", agents)] + ([] if tasks is None else [("task", tasks)]):
        if is_frame(given):
            books.append([sheet_of_frame(given, f"the {entity}s frame")])
            continue
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"{entity}s must be a path or a pandas frame, not {quoted(given)}")
        path = Path(given)
        if tasks is None and (table := game_of_large_table(path)):
            return LoadedGame(table)
        content = read_file(path)  # once: it may be a pipe
        if tasks is not None and _is_json(path, content):
            raise InputError(f"{path}: a JSON file holds a whole game; give it alone")
        if tasks is None and (game := _whole_game(path, content, options)):
            return LoadedGame(game)
        books.append(
            read_sheets(content, path, options.encoding, options.for_table(entity).delimiter)
        )
        stems.append(path.stem)
    name, own = _game_name(*stems), options.for_table("agent")
    if is_votes:
        return LoadedGame(game_of_votes(only_sheet(books[0], own), name, own))
    if options.kind == "graph":
        return LoadedGame(graph_of_sheet(only_sheet(books[0], own), name, options))
    if options.kind not in (None, "skill"):
        raise InputError(
            f"a {options.kind} game is read from JSON; sheets hold skills, votes or edges"
        )
    if options.kind is None and tasks is None and len(books[0]) == 1:
        warn_of_edge_header(books[0][0])
    game, min_sizes = game_of_sheets(*skill_sheets(books, options), options, name)
    return LoadedGame(game, from_sheets=True, min_sizes=min_sizes)


def _whole_game(path: Path, content: bytes, options: ReadingOptions) -> Game | None:
    """From any file but a sheet."""
    if _is_json(path, content):
        return _json_game(path, content, options)
    if options.quota is not None:
        return None
    if options.kind == "graph" and is_npy(content):
        with error_context(path):
            return graph_of_array(npy_array(io.BytesIO(content)), str(path), _game_name(path.stem))
    if options.kind in (None, "graph") and (form := network_format(_start_of(content))):
        return graph_of_network_file(content, path, form, _game_name(path.stem), options)
    if _is_table(path, content, options):
        return game_of_table(content, path, options.encoding)
    if _is_triangle(path, content, options):
        return graph_of_triangle(decoded(content, path, options.encoding), path)
    return None


def _game_name(*stems: str) -> str | None:
    return "+".join(dict.fromkeys(stems)).encode(errors="replace").decode().strip() or None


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
    if options != ReadingOptions(encoding=options.encoding, kind=options.kind, quota=options.quota):
        notices.warning("%s: the options for reading sheets do not apply to a JSON game.", path)
    game = game_in(content, path, options.encoding, options.kind)
    if options.quota is not None:
        if not isinstance(game, VotingGame):
            raise InputError(
                f"{path}: --quota is for a voting game, and this is a {game.kind} game"
            )
        return with_quota(
            dict(zip(game.agents, game.weights, strict=True)), options.quota, game.name
        )
    warn_of_unowned_skills(game, path)
    return game
