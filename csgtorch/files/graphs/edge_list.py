"""Graph games from a table of edges."""

import re
from collections.abc import Iterable
from itertools import dropwhile

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.file_text import error_context
from csgtorch.files.sheets.detection.header_row import find_header
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import is_total_label
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.files.sheets.sheet import ERROR_VALUES, Rows, Sheet, column_letter, count_filled
from csgtorch.files.spellings import first_spellings, normalised_name
from csgtorch.games.graph_game import GraphGame
from csgtorch.wording import counted, listed

_OPTIONS = "kind", "sheet", "header_row", "decimal", "delimiter", "encoding"
_COMMENT = re.compile(r"[#%]+(\s|$)")  # as in SNAP and KONECT; #tag may be a name
_MALFORMED_WEIGHT = re.compile(r"(?i).*\d|(nan|-?inf|n/?a|null|none|\W+)$")
_SOURCE = re.compile(r"source|src|from|start|u|i|a|(node|vertex|agent|person|name)[ _-]?(1|a)")
_TARGET = re.compile(
    r"target|dst|destination|to|end|v|j|b|(node|vertex|agent|person|name)[ _-]?(2|b)"
)
_WEIGHT = re.compile(r"weights?|w|value|score|synergy|rating|strength|sign")


def graph_of_edge_list(sheet: Sheet, name: str | None, options: ReadingOptions) -> GraphGame:
    """A row for each edge, with a weight or without. A row with one name adds an isolated agent."""
    used = {key: getattr(options, key) for key in _OPTIONS}
    if options != ReadingOptions(**used):
        notices.warning("%s: the options for skills and tasks do not apply to edges.", sheet.source)
    with error_context(sheet.source):
        rows = _edge_rows(sheet)
        top = _header_row(rows) if options.header_row is None else options.header_row
        body = {at: row for at, row in rows.items() if at > top} if top else _below_titles(rows)
        columns = _edge_columns(rows.get(top, []), body)
        table = {at: [row[i] if i < len(row) else "" for i in columns] for at, row in body.items()}
        first, second, *weight = table[last := max(table)]
        if is_total_label(first or second) and not (first and second):
            del table[last]
        for row in table.values():
            row[:2] = map(normalised_name, row[:2])
        edges = _edges(table, options.decimal)
        agents = dict.fromkeys(end for row in table.values() for end in row[:2] if end)
        game = GraphGame(list(agents), edges, name=name)
    letters = [column_letter(column) for column in columns]
    notices.warning(
        "%s: %s between %s, from row %d of columns %s and %s, %s.",
        *(sheet.source, counted(len(edges), "edge"), counted(game.n, "agent"), min(table)),
        *letters[:2],
        f"with weights from {letters[2]}" if weight else "each of weight 1",
    )
    if not top and options.header_row is None and not weight and _first_edge_is_isolated(table):
        notices.warning(
            "%s: row %d is read as an edge; if it holds headings, give --header-row %d.",
            *(sheet.source, min(table), min(table)),
        )
    _warn_of_stray_agents(agents, edges, sheet.source)
    return game


def warn_of_edge_header(sheet: Sheet) -> None:
    """Read as skills, such a table would make a game, and the wrong one."""
    _, top = find_header(enumerate(sheet.rows), lambda row: count_filled(row) > 1)
    if _end_columns(top) == [0, 1]:
        notices.warning("%s: if it lists a graph's edges, give --kind graph.", sheet.source)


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
        wide.items(), lambda row: _end_columns(row) or count_filled(row) == width
    )
    if _end_columns(row):
        return number
    number, row = next(iter(wide.items()), (0, []))
    *ends, weight = [cell for cell in row if cell] or [""]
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


def _columns_headed(headings: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [at for at, cell in enumerate(headings) if pattern.fullmatch(cell.lower())]


def _end_columns(row: list[str]) -> list[int]:
    """Single letters are likelier to be agents, unless a weight's heading follows."""
    sources, targets = _columns_headed(row, _SOURCE), _columns_headed(row, _TARGET)
    if len(sources) != 1 or len(targets) != 1:
        return []
    spelt_out = any(len(row[at]) > 1 for at in sources + targets)
    return sources + targets if spelt_out or _columns_headed(row, _WEIGHT) else []


def _edge_columns(headings: list[str], body: Rows) -> list[int]:
    """The columns of the two ends, and of any weight."""
    used = sorted({at for row in body.values() for at, cell in enumerate(row) if cell})
    ends = _end_columns(headings)
    if not used:
        raise InputError("it has no edges")
    if len(used) < 2 or not set(ends) <= set(used):
        raise InputError("an edge list needs two columns of agents, and may have one of weights")
    if ends:
        cells = ((at, cell) for row in body.values() for at, cell in enumerate(row))
        weights = _columns_headed(headings, _WEIGHT) or sorted(
            {at for at, cell in cells if at not in ends and number_in(cell)}
        )
        if len(weights) < 2:
            return ends + weights
    elif len(used) <= 3:
        return used
    raise InputError("it has several columns that could be meant; head them source, target, weight")


def _edges(table: Rows, decimal: str | None) -> list[tuple[str, str, float]]:
    decimal = decimal or _decimal_mark({row[2] for row in table.values() if row[2:]})
    edges = []
    for number, (first, second, *weight) in table.items():
        with error_context(f"row {number}"):
            if first and first == second:
                raise InputError(f"it joins {quoted(first)} to itself")
            if first and second:
                edges.append((first, second, _weight(weight[0], decimal) if weight else 1))
            elif any(weight):
                raise InputError("it has a weight, but not two agents")
    return edges


def _decimal_mark(weights: set[str]) -> str:
    numbers = [number for text in weights if (number := number_in(text))]
    fitting = [mark for mark in ("point", "comma") if all(mark in x.by_decimal for x in numbers)]
    if len(fitting) == 2 and any(number.is_ambiguous for number in numbers):
        raise InputError("its weights could have a decimal point or comma; give --decimal")
    return fitting[0] if fitting else "point"


def _weight(text: str, decimal: str | None) -> float:
    number = number_in(text)
    if number is None or decimal not in number.by_decimal:
        raise InputError(f"the weight must be a number, not {quoted(text)}")
    return number.by_decimal[decimal]


def _first_edge_is_isolated(table: Rows) -> bool:
    """Whether the first row joins two names that never come again, as headings would."""
    first, *rest = table.values()
    return all(first) and bool(rest) and not any(set(first) & set(row) for row in rest)


def _warn_of_stray_agents(
    agents: Iterable[str], edges: list[tuple[str, str, float]], source: str
) -> None:
    """A title, a note or a name in another case would silently be one more agent."""
    endpoints = {end for edge in edges for end in edge[:2]}
    if isolated := [quoted(agent) for agent in agents if agent not in endpoints]:
        notices.warning("%s: agents with no edge: %s.", source, listed(isolated))
    if alike := [pair for pair in first_spellings(agents).items() if pair[0] != pair[1]]:
        notices.warning("%s: %s and %s count as two agents.", source, *map(quoted, alike[0]))
