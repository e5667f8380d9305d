"""Graph games from a table of edges."""

import re
from collections.abc import Iterable
from itertools import dropwhile, islice, zip_longest

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.file_text import error_context
from csgtorch.files.graphs.edge_columns import BadWeight, edge_columns, end_places, weights_in
from csgtorch.files.graphs.matrix import graph_of_matrix_rows
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import is_total_label
from csgtorch.files.sheets.detection.table import Column, SheetTable
from csgtorch.files.sheets.detection.table_finding import find_header, is_units_row
from csgtorch.files.sheets.options import ReadingOptions, TableOptions
from csgtorch.files.sheets.sheet import ERROR_VALUES, Rows, Sheet, column_letter, count_filled
from csgtorch.files.spellings import normalised_name, warn_of_alike_names
from csgtorch.games.graph_game import GraphGame, without_loops
from csgtorch.runtime.wording import counted, listed

_OPTIONS = (
    *("kind", "sheet", "header_row", "decimal", "delimiter", "encoding"),
    *("name_column", "weight_column", "ignore_column"),
)
_COMMENT = re.compile(r"[#%]+(\s|$)")  # as in SNAP and KONECT; #tag may be a name
_MALFORMED_WEIGHT = re.compile(r"(?i).*\d|(nan|-?inf|n/?a|null|none|\W+)$")


def graph_of_sheet(sheet: Sheet, name: str | None, options: ReadingOptions) -> GraphGame:
    """A square matrix; or a row for each edge. A row with one name adds an isolated agent."""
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
    table = _edge_table(sheet, rows, own)
    columns = edge_columns(table)
    table.check_error_values(*columns[:2])
    by_row = zip(*(column.cells for column in columns), strict=True)
    cells = dict(zip(table.row_labels, map(list, by_row), strict=True))
    first, second, *weight = cells[last := table.row_labels[-1]]
    if is_total_label(first or second) and not (first and second):
        del cells[last]
    for row in cells.values():
        row[:2] = map(normalised_name, row[:2])
    agents = dict.fromkeys(end for row in cells.values() for end in row[:2] if end)
    with error_context(sheet.source):
        edges = without_loops(_edges(cells, own.decimal))
        game = GraphGame(list(agents), edges, name=name)
    top = table.row_labels[0]
    table.warn(
        f"{counted(len(edges), 'edge')} between {counted(game.n, 'agent')}, from row {top} of "
        f"columns {columns[0].letter} and {columns[1].letter}, "
        + (f"with weights from {columns[2].letter}" if weight else "each of weight 1")
    )
    is_guess = own.header_row is None and not (weight or columns[0].heading)
    if is_guess and _first_edge_is_doubtful(list(cells.values())):
        table.warn(
            f"row {top} is read as an edge; if it is not one, give --header-row {top} for it"
        )
    _warn_of_stray_agents(agents, edges, sheet.source)
    return game


def warn_of_edge_header(sheet: Sheet) -> None:
    """Read as skills, such a table would make a game, and the wrong one."""
    _, top = find_header(enumerate(sheet.rows), lambda row: count_filled(row) > 1)
    if end_places(top) == [0, 1]:
        notices.warning("%s: if it lists a graph's edges, give --kind graph.", sheet.source)


def _index_first(rows: Rows) -> Rows:
    """A frame's index comes last if it only numbers the rows, but a matrix needs it."""
    if rows.get(1, [""])[-1] != "index":
        return rows
    return {number: [row[-1], *row[:-1]] for number, row in rows.items()}


def _edge_table(sheet: Sheet, rows: Rows, options: TableOptions) -> SheetTable:
    if options.header_row is None:
        rows = _without_counts(rows)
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


def _without_counts(rows: Rows) -> Rows:
    """A first line may count the vertices and edges. It is told by being narrower than an edge."""
    if len(rows) < 2:
        return rows
    first, second = islice(rows, 2)
    counts = " ".join(rows[first]).split()
    is_narrow = count_filled(rows[first]) < count_filled(rows[second])
    if is_narrow and all(map(str.isdecimal, counts)) and str(len(rows) - 1) in counts[1:]:
        return {number: row for number, row in rows.items() if number != first}
    return rows


def _edge_rows(sheet: Sheet) -> Rows:
    cells = ([cell if cell == cell.strip() else cell.strip() for cell in row] for row in sheet.rows)
    filled = ((number, row) for number, row in enumerate(cells, start=1) if any(row))
    rows = dict(dropwhile(lambda numbered: _COMMENT.match(numbered[1][0]), filled))
    if all(len(row) < 2 for row in rows.values()):  # as networkx writes them
        return {number: row[0].split() for number, row in rows.items()}
    return rows


def _header_row(rows: Rows) -> int:
    """Its number, or 0."""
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
    """With no headings, only a blank row sets a title apart from an isolated agent."""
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
    """A title, a note or a name in another case would silently be one more agent."""
    endpoints = {end for edge in edges for end in edge[:2]}
    if isolated := [quoted(agent) for agent in agents if agent not in endpoints]:
        notices.warning("%s: agents with no edge: %s.", source, listed(isolated))
    warn_of_alike_names(agents, source)
