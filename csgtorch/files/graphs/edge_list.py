"""Graph games from a table of edges."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import dropwhile, islice, zip_longest

from csgtorch.errors import InputError, checked_integer, notices, quoted
from csgtorch.files.advice import Advice, Refusal
from csgtorch.files.file_text import error_context
from csgtorch.files.graphs.edge_columns import (
    SIGNS,
    BadWeight,
    edge_columns,
    end_places,
    holds_signs,
    weights_in,
)
from csgtorch.files.graphs.matrix import MAX_VERTICES, graph_of_matrix_rows
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import is_total_label
from csgtorch.files.sheets.detection.table import Column, SheetTable, labels
from csgtorch.files.sheets.detection.table_finding import find_header, is_units_row
from csgtorch.files.sheets.layouts.names import merged_spellings
from csgtorch.files.sheets.options import ReadingOptions, TableOptions
from csgtorch.files.sheets.sheet import ERROR_VALUES, Rows, Sheet, column_letter, count_filled
from csgtorch.files.spellings import normalised_name
from csgtorch.games.graph_game import GraphGame, without_loops
from csgtorch.runtime.wording import counted, listed

_OPTIONS = (
    *("kind", "sheet", "header_row", "decimal", "delimiter", "encoding"),
    *("name_column", "weight_column", "ignore_column", "repeated_names"),
)
_COMMENT = re.compile(r"[#%]+(\s|$)")  # as in SNAP and KONECT; #tag may be a name
_INTEGER = re.compile("[0-9]{1,18}")
_MALFORMED_WEIGHT = re.compile(r"(?i).*\d|(nan|-?inf|n/?a|null|none|\W+)$")


def graph_of_sheet(sheet: Sheet, name: str | None, options: ReadingOptions) -> GraphGame:
    """Reads a square matrix or a list of edges. A row with one name adds a lone agent."""
    used = {key: getattr(options, key) for key in _OPTIONS}
    if options != ReadingOptions(**used):
        notices.warning("%s: the options for skills and tasks do not apply to edges.", sheet.source)
    rows, own = _edge_rows(sheet), options.for_table("agent")
    with error_context(sheet.source):
        matrix_rows = _index_first(rows) if sheet.is_frame else rows
        if not (own.name_column or own.weight_column) and (
            game := graph_of_matrix_rows(matrix_rows, sheet.source, name, own)
        ):
            return game
    if sheet.is_frame:
        rows = {at: row[:-1] if rows[1][-1] == "index" else row for at, row in rows.items()}
    if vertices := _declared_vertices(rows, own.header_row, sheet.source):
        rows, own = dict(islice(rows.items(), 1, None)), replace(own, header_row=None)
    table = _edge_table(sheet, rows, own)
    columns, ignored = edge_columns(table), table.given_columns("ignore_column")
    table.check_error_values(*columns[:2])
    by_row = zip(*(column.cells for column in columns), strict=True)
    cells = dict(zip(table.row_labels, map(list, by_row), strict=True))
    first, second, *weight = cells[last := table.row_labels[-1]]
    if is_total_label(first or second) and not (first and second):
        del cells[last]
    for row in cells.values():
        row[:2] = map(normalised_name, row[:2])
    ends = list(dict.fromkeys(end for row in cells.values() for end in row[:2] if end))
    merged = merged_spellings(table, ends)
    for row in cells.values() if merged else ():
        row[:2] = (merged.get(end, end) for end in row[:2])
    agents = _with_isolated([end for end in ends if end not in merged], vertices, table)
    with error_context(sheet.source):
        edges = _edges(cells, own.decimal)
        signed = [c for c in table.columns if c not in columns + ignored and holds_signs(c)][:1]
        for column in signed:
            pairs = zip(table.row_labels, column.cells, strict=True)
            signs = [SIGNS[cell.lower()] for at, cell in pairs if all(cells.get(at, [""])[:2])]
            edges = [(u, v, sign * abs(w)) for (u, v, w), sign in zip(edges, signs, strict=True)]
        edges = without_loops(edges)
        game = GraphGame(agents, edges, name=name)
    top = table.row_labels[0]
    unused = [
        column for column in table.columns if column.counts and column not in columns + signed
    ]
    table.warn(
        f"{counted(len(edges), 'edge')} between {counted(game.n, 'agent')}, from row {top} of "
        f"columns {columns[0].letter} and {columns[1].letter}, "
        + (f"with weights from {columns[2].letter}" if weight else "each of weight 1")
        + f", and signs from {labels(signed)}" * bool(signed)
        + f"; ignored {labels(unused)}" * bool(unused)
    )
    is_guess = own.header_row is None and not (vertices or weight or columns[0].heading)
    if is_guess and _first_edge_is_doubtful(list(cells.values())):
        table.warn(
            f"row {top} is read as an edge; if it is not one, give --header-row {top} for it"
        )
    _warn_of_stray_agents(agents, edges, sheet.source)
    return game


def _index_first(rows: Rows) -> Rows:
    """Moves a frame's numeric index back to the front, where a matrix needs it."""
    if rows.get(1, [""])[-1] != "index":
        return rows
    return {number: [row[-1], *row[:-1]] for number, row in rows.items()}


def _edge_table(sheet: Sheet, rows: Rows, options: TableOptions) -> SheetTable:
    top = _header_row(rows) if options.header_row is None else options.header_row
    top = top or sheet.is_frame
    body = {at: row for at, row in rows.items() if at > top} if top else _below_titles(rows)
    if top and body and is_units_row(body[min(body)]):
        del body[min(body)]
    if not body:
        raise InputError(f"{sheet.source}: it has no edges")
    by_column = zip_longest(rows.get(top, []), zip_longest(*body.values(), fillvalue=""))
    columns = [
        Column(heading or "", column_letter(at), cells or [""] * len(body))
        for at, (heading, cells) in enumerate(by_column)
    ]
    return SheetTable(sheet, options, Marks({}), columns, list(body))


def _declared_vertices(rows: Rows, header_row: int | None, source: str) -> int:
    """The number of vertices that the first line declares, or 0 if it declares none."""
    if len(rows) < 2 or header_row not in (None, min(rows)):
        return 0
    (number, first), (_, second) = islice(rows.items(), 2)
    counts = " ".join(first).split()
    if not all(map(_INTEGER.fullmatch, counts)) or (
        counts[1:] and str(len(rows) - 1) not in counts[1:3]
    ):
        return 0
    vertices = int(counts[0])
    if (len(counts) == 1 or count_filled(first) >= count_filled(second)) and header_row is None:
        ends = (end for row in islice(rows.values(), 1, None) for end in row[:2] if end)
        if not all(_INTEGER.fullmatch(end) and int(end) <= vertices for end in ends):
            return 0
        if len(counts) == 2 and int(counts[1]) <= vertices:
            raise Refusal(
                f"{source}: row {number} may count the vertices and the edges",
                Advice.of("header_row", number, wording="{} if so"),
                Advice.of("header_row", 0, wording="{} if it is an edge"),
            )
        if len(counts) > 2 and (counts[0], str(len(rows) - 1)) != tuple(counts[1:]):
            return 0
    with error_context(source):
        return checked_integer("the number of vertices", vertices, 0, MAX_VERTICES)


def _with_isolated(agents: list[str], vertices: int, table: SheetTable) -> list[str]:
    """Adds the declared vertices that no edge names. They count from 0 if an edge has a 0."""
    if len(agents) >= vertices:
        return agents
    first = int("0" not in agents)
    numbers = list(map(str, range(first, first + vertices)))
    if not set(agents) <= set(numbers):
        raise table.error(
            f"it counts {vertices:,} vertices, but its edges name {len(agents):,} and do not "
            "number them; add a row with the name of each other"
        )
    return list(dict.fromkeys(agents + numbers))


def _edge_rows(sheet: Sheet) -> Rows:
    cells = ([cell if cell == cell.strip() else cell.strip() for cell in row] for row in sheet.rows)
    filled = ((number, row) for number, row in enumerate(cells, start=1) if any(row))
    rows = dict(dropwhile(lambda numbered: _COMMENT.match(numbered[1][0]), filled))
    if all(len(row) < 2 for row in rows.values()):  # as networkx writes them
        return {number: row[0].split() for number, row in rows.items()}
    return rows


def _header_row(rows: Rows) -> int:
    """The header row's number, or 0 if there is none."""
    wide = {number: row for number, row in rows.items() if count_filled(row) > 1}
    width = max(map(count_filled, wide.values()), default=0)
    # A row of full width is no title, so a later "start,end" is an edge.
    number, row = find_header(
        wide.items(), lambda row: end_places(row) or count_filled(row) == width
    )
    if end_places(row):
        return number
    number, row = next(iter(wide.items()), (0, []))
    *ends, weight = [cell for cell in row if cell][:3] or [""]
    is_weight = number_in(weight) or weight in ERROR_VALUES or _MALFORMED_WEIGHT.match(weight)
    if len(ends) < 2 or is_weight:
        return 0
    # An edge with a word for its weight is told from a header by an agent who comes again.
    return 0 if any(set(ends) & set(wide[at]) for at in wide if at > number) else number


def _below_titles(rows: Rows) -> Rows:
    """The rows below any title, which only a blank row tells from a lone agent."""
    start = next((number for number, row in rows.items() if count_filled(row) > 1), 0)
    while start - 1 in rows:
        start -= 1
    return {number: row for number, row in rows.items() if number >= start}


def _edges(rows: dict[int | str, list[str]], decimal: str | None) -> list[tuple[str, str, float]]:
    for number, (first, second, *weight) in rows.items():
        if any(weight) and not (first and second):
            raise InputError(f"row {number}: it has a weight, but not two agents")
    # A loop's weight is not used, so it need not be a number.
    edges = {number: row for number, row in rows.items() if row[0] and row[1]}
    try:
        weights = weights_in(
            {row[2] for row in edges.values() if row[2:] and row[0] != row[1]}, decimal
        )
    except BadWeight as error:
        number = next(number for number, row in edges.items() if row[2] == error.text)
        raise InputError(f"row {number}: {error}") from None
    return [(row[0], row[1], weights.get(row[2], 0) if row[2:] else 1) for row in edges.values()]


def _first_edge_is_doubtful(rows: list[list[str]]) -> bool:
    """Whether its two names never come again, as with headings, or it counts the other edges."""
    first, *rest = rows
    is_isolated = not any(set(first) & set(row) for row in rest)
    return all(first) and bool(rest) and (is_isolated or first[1] == str(len(rest)))


def _warn_of_stray_agents(
    agents: Iterable[str], edges: list[tuple[str, str, float]], source: str
) -> None:
    """A title or a note would silently be one more agent."""
    endpoints = {end for edge in edges for end in edge[:2]}
    if isolated := [quoted(agent) for agent in agents if agent not in endpoints]:
        notices.warning("%s: agents with no edge: %s.", source, listed(isolated))
