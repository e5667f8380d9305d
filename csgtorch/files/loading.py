"""A game from whatever holds it: a file, a pandas frame, a dict, a graph or an array."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from csgtorch.errors import InputError, quoted, unknown
from csgtorch.files.advice import Advice, NoEvidence, Refusal, notices_muted, with_tried_advice
from csgtorch.files.coalitions.keyed import Keyed, is_series, keyed_in, keyed_of_series
from csgtorch.files.coalitions.table import Declared, game_of_coalitions, is_coalition_table
from csgtorch.files.coalitions.value_lists import game_of_array, game_of_large_list
from csgtorch.files.file_text import game_name, read_file
from csgtorch.files.game_file import constrained_by
from csgtorch.files.graphs.edge_list import graph_of_sheet
from csgtorch.files.graphs.matrix import graph_of_array
from csgtorch.files.sheets.detection.sheet_choice import only_sheet, skill_sheets, visible_sheets
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.files.sheets.reading import is_frame, read_sheets, sheet_of_frame, top_of_text
from csgtorch.files.sheets.sheet import COALITION_LIMITS, SHEET_LIMITS, Sheet
from csgtorch.files.sheets.sheet_game import game_of_sheets
from csgtorch.files.votes.table import game_of_votes
from csgtorch.files.whole_games import is_json, whole_game
from csgtorch.games.characteristic.listing import BadListing
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame, is_networkx_graph

Books = list[list[Sheet]]  # the sheets of each file

_OTHER_KINDS = (
    Advice.of("quota", "majority", wording="{} for votes"),
    Advice.of("kind", "graph", wording="{} for a graph"),
    Advice.of("kind", "characteristic", wording="{} for the values of coalitions"),
    Advice.of("missing", "forbidden", wording="{} for a list of the coalitions that can form"),
)
_TOP_ROWS, _TOP_CELLS = 1000, 50_000


class LoadedGame(NamedTuple):
    game: Game
    from_sheets: bool = False  # of skills
    min_sizes: tuple[int, ...] | None = None  # each task's head count, if `size_column` was given


def load(agents: Any, tasks: Any = None, **options: Any) -> Game:
    """Reads a game, and logs what it took from each sheet.

    Args:
        agents: a JSON game file; a workbook with a sheet of agents and one of tasks; or the
            agents alone, as a CSV, TSV, xlsx or ods file or a pandas frame. With `quota`, such a
            table holds voters and their weights. A graph game can be a networkx graph, a sparse
            matrix, a file of GML, GraphML, Pajek or Matrix Market, a triangle of weights or, with
            `kind="graph"`, a table of edges or a square matrix. A characteristic game can be a
            table with a row for each coalition; JSON, a dict or a series keyed by coalition; a
            `.npz` file of coalitions and values; or a list of values, as `.npy` or text.
        tasks: the tasks, as such a file or frame. With none, one task needs every skill.
        options: the reading flags as keywords, such as `min_level=3` or `costs=True`.
    """
    known = [field.name for field in dataclasses.fields(ReadingOptions)]
    for option in options.keys() - known:
        raise unknown("reading option", option, known)
    return read_game(agents, tasks, ReadingOptions(**options)).game


def read_game(agents: Any, tasks: Any = None, options: ReadingOptions | None = None) -> LoadedGame:
    """`load`, with what else a command needs to know."""
    options = options or ReadingOptions()
    kind = "graph" if is_networkx_graph(agents) else options.meant_kind
    if tasks is not None and kind in ("voting", "graph", "characteristic"):
        raise InputError(f"a {kind} game has no tasks; give it alone")
    given = {"agent": agents} if tasks is None else {"agent": agents, "task": tasks}
    books: Books = []
    for entity, source in given.items():
        found = _content_of(source, entity, options, is_alone=tasks is None)
        if isinstance(found, Game):
            return LoadedGame(found)
        books.append([found.sheet] if isinstance(found, Keyed) else found)
    name, declared = game_name(*(Path(one) for one in given.values() if _is_path(one))), None
    if isinstance(found, Keyed):
        stated = {key: one for key, one in found.options.items() if getattr(options, key) is None}
        options = replace(options, **stated, kind=kind or "characteristic", header_row=1)
        name, declared = found.name or name, found.declared
    read = _with_advice(partial(_game_of_books, name=name, declared=declared), books, options)
    return read._replace(game=constrained_by(read.game, getattr(found, "constraints", None)))


def _content_of(
    given: Any, entity: str, options: ReadingOptions, is_alone: bool
) -> Game | Keyed | list[Sheet]:
    """A whole game, or else what is still to be read as a table."""
    if is_frame(given):
        source = f"the {entity}s frame"
        is_long = is_alone and _has_coalitions(
            lambda: [sheet_of_frame(given[:_TOP_ROWS], source)], options
        )
        return [sheet_of_frame(given, source, COALITION_LIMITS if is_long else SHEET_LIMITS)]
    if not _is_path(given):
        if is_alone and (found := _content_of_object(given, options)):
            return found
        raise InputError(f"{entity}s must be a path or a pandas frame, not {quoted(given)}")
    path = Path(given)
    if is_alone and (large := game_of_large_list(path, options)):
        return large
    content = read_file(path)  # once: it may be a pipe
    if is_alone and (found := whole_game(path, content, options)):
        return found
    if is_json(path, content):
        raise InputError(f"{path}: a JSON file holds a whole game; give it alone")
    read = partial(
        read_sheets,
        path=path,
        encoding=options.encoding,
        delimiter=options.for_table(entity).delimiter,
    )
    top = top_of_text(content)
    is_long = is_alone and top is not None and _has_coalitions(lambda: read(top), options)
    return read(content, limits=COALITION_LIMITS if is_long else SHEET_LIMITS)


def _content_of_object(given: Any, options: ReadingOptions) -> Game | Keyed | None:
    kind = options.meant_kind
    if is_networkx_graph(given):
        return GraphGame(given, weight=options.weight_column)
    if is_series(given):
        return keyed_of_series(given, "the series")
    is_array = hasattr(given, "__array__")
    if (sparse.issparse(given) and kind in (None, "graph")) or (is_array and kind == "graph"):
        return graph_of_array(given, "the array", None)
    if isinstance(given, Mapping | list) and (keyed := keyed_in(given, "the values", kind)):
        return keyed
    if kind == "characteristic" and (is_array or isinstance(given, list | tuple)):
        return game_of_array(given, None, options)
    return None


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _has_coalitions(book: Callable[[], list[Sheet]], options: ReadingOptions) -> bool:
    """Whether the flags or the sheet's first rows show a table of coalitions."""
    if options.meant_kind is not None or options.is_for_skills:
        return options.meant_kind == "characteristic"
    with notices_muted(), suppress(InputError):
        own, sheets = options.for_table("agent"), book()
        first = visible_sheets(sheets)[:1] if options.sheet is None else []
        return is_coalition_table(only_sheet(first or sheets, own), own)
    return False


def _game_of_books(
    books: Books, options: ReadingOptions, name: str | None, declared: Declared
) -> LoadedGame:
    kind, own = options.meant_kind, options.for_table("agent")
    if kind == "voting":
        return LoadedGame(game_of_votes(only_sheet(books[0], own), name, own))
    if kind == "graph":
        return LoadedGame(graph_of_sheet(only_sheet(books[0], own), name, options))
    if len(books) == 1 and _has_coalitions(lambda: books[0], options):
        return LoadedGame(game_of_coalitions(only_sheet(books[0], own), name, own, declared))
    if kind not in (None, "skill"):
        raise InputError(
            f"a {kind} game is read from JSON; sheets hold skills, votes, edges or coalitions"
        )
    try:
        game, min_sizes = game_of_sheets(*skill_sheets(books, options), options, name)
    except NoEvidence as refusal:
        refusal.advice += _OTHER_KINDS if kind is None and len(books) == 1 else ()
        raise
    return LoadedGame(game, from_sheets=True, min_sizes=min_sizes)


def _with_advice(
    read: Callable[[Books, ReadingOptions], LoadedGame], books: Books, options: ReadingOptions
) -> LoadedGame:
    """Reads the books. A refusal's flags are tried on their top rows, so that it stays quick."""
    try:
        return read(books, options)
    except BadListing as error:
        if options.meant_kind:
            raise
        as_skills = Advice.of("kind", "skill", wording="{} if its rows are agents")
        refusal = Refusal(f"{error}, or", as_skills)
    except Refusal as error:
        refusal = error
    tops = [list(map(_top_of, book)) for book in books]

    def reads_plausibly(tried: ReadingOptions) -> bool:
        try:
            return _is_plausible(read(tops, tried).game, tops[0][0], options, tried)
        except BadListing:  # the top rows lack coalitions, but the flag has done its part
            return tried.meant_kind == options.meant_kind

    raise with_tried_advice(refusal, options, reads_plausibly) from None


def _top_of(sheet: Sheet) -> Sheet:
    top = sheet.rows[:_TOP_ROWS]
    count = min(max(_TOP_CELLS // max([1, *map(len, top)]), 60), _TOP_ROWS)
    return sheet if len(sheet.rows) <= 2 * count else replace(sheet, rows=top[:count])


def _is_plausible(game: Game, top: Sheet, options: ReadingOptions, tried: ReadingOptions) -> bool:
    """Whether a flag gave a real game. Nearly any table can be forced into some game."""
    if isinstance(game, GraphGame):
        on_both_sides = np.intersect1d(*game.ends.T)
        is_matrix = any(set(row) >= set(game.agents) for row in top.rows[:30]) and game.n > 2
        return options.meant_kind == game.kind or len(on_both_sides) > 0 or is_matrix
    if tried.missing != options.missing:  # a full table needs no such flag
        return 1 < game.n < len(top.rows) < 2**game.n
    if not game.tasks:
        return game.n > 1
    forcing = attrgetter("layout", "skills_column", "kind")
    if forcing(tried) == forcing(options):
        return True
    somebody_lacks_a_skill = game.owns.nnz < game.n * game.r
    return somebody_lacks_a_skill and len(game.missing_skills()) < game.m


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
