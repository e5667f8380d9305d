"""Characteristic games from a table with a row for each coalition."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from csgtorch.errors import InputError, quoted
from csgtorch.files.coalitions.columns import (
    SAMPLE_ROWS,
    coalition_columns,
    holds_coalitions,
    holds_sizes,
    measure_named,
    numbering,
    read_members,
)
from csgtorch.files.coalitions.members import Members
from csgtorch.files.coalitions.table_finding import find_coalitions
from csgtorch.files.coalitions.value_lists import game_of_list
from csgtorch.files.file_text import error_context
from csgtorch.files.sheets.detection.roles import words_of
from csgtorch.files.sheets.detection.table import Column, SheetTable, labels
from csgtorch.files.sheets.layouts.amounts import read_numbers
from csgtorch.files.sheets.layouts.names import merged_spellings
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import Sheet, gc_paused
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.listing import Listing
from csgtorch.games.names import numbered, places_among
from csgtorch.runtime.wording import counted, listed

_INFINITE = {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
Declared = Sequence[str] | int | None  # the agents or their number, where a file states them


def is_coalition_table(sheet: Sheet, options: TableOptions) -> bool:
    """Whether the sheet's first rows show that it has a row for each coalition."""
    with suppress(InputError):
        return holds_coalitions(find_coalitions(sheet, options, SAMPLE_ROWS))
    return False


@gc_paused()
def game_of_coalitions(
    sheet: Sheet, name: str | None, options: TableOptions, declared: Declared = None
) -> CharacteristicGame:
    """Reads a table of coalitions. A row whose value is blank counts as missing."""
    table = find_coalitions(sheet, options)
    columns, candidates = coalition_columns(table)
    if not columns and _is_split_at_decimal_commas(table):
        halves = zip(*(column.cells for column in table.columns), strict=True)
        cells = [",".join(filter(None, parts)) for parts in halves]
        table.columns = candidates = [Column("", table.columns[0].letter, cells)]
    if not candidates:
        raise table.error("no column seems to hold the coalitions' values")
    if len(candidates) > 1:
        raise table.any_of(candidates, "values", "weight_column")
    [column], measure = candidates, measure_named(candidates[0].heading)
    costs = measure == "cost" if options.costs is None else options.costs
    infinite = {
        text: _INFINITE[text.lower()] for text in column.counts if text.lower() in _INFINITE
    }
    finite = column
    if infinite:
        finite = replace(column, cells=["" if x in infinite else x for x in column.cells])
    numbers = read_numbers(table, finite, negative=True) | infinite
    if not columns:
        return _game_of_column(table, column, numbers, name, costs, declared)
    agents, matrix = _named(table, read_members(table, columns), declared)
    rows = [row for row, cell in enumerate(column.cells) if cell]
    values = [numbers[column.cells[row]] for row in rows]
    if len(rows) > 2 and not matrix[[rows[-1]]].nnz and _ends_with_total(values, options):
        table.skipped.append(f"totals {table.row_label(rows.pop())}")
        values.pop()
    with error_context(sheet.source):
        game = CharacteristicGame(
            agents, Listing(matrix[rows], values), name=name, missing=options.missing, costs=costs
        )
    unused = [
        one for one in table.columns if one not in (*columns, column) and one.heading != "index"
    ]
    ignored = ", ".join([labels(unused)] * bool(unused) + table.skipped)
    origin = "the headings" if table.transposed else labels(columns)
    table.warn(
        f"{counted(len(rows), 'coalition')} of {counted(game.n, 'agent')} "
        f"({listed(map(quoted, agents), 6)}); members from {origin}; "
        f"{game.measure}s from {'row ' * (table.transposed and not column.heading)}{column.label}"
        + ", which --costs would minimise" * (options.costs is None and not measure)
        + f"; ignored {ignored}" * bool(ignored)
    )
    return game


def _is_split_at_decimal_commas(table: SheetTable) -> bool:
    """Whether lines such as `10,5` are one number each, and not an index with a value."""
    if len(table.columns) != 2 or table.sheet.name or any(one.heading for one in table.columns):
        return False
    is_indexed = numbering(table.columns[0]) is not None and table.options.decimal != "comma"
    return all(map(str.isdecimal, table.columns[1].counts)) and not is_indexed


def _ends_with_total(values: list[float], options: TableOptions) -> bool:
    """Whether the last value sums the others. It would pass for the empty coalition's."""
    return options.last_row != "read" and math.isclose(sum(values[:-1]), values[-1])


def _named(table: SheetTable, members: Members, declared: Declared) -> Members:
    merged = merged_spellings(table, members.agents)
    names = [merged.get(agent, agent) for agent in members.agents]
    agents: Sequence[str] = list(dict.fromkeys(names))
    if len(set(members.agents)) < len(names) or "" in agents:
        raise table.error("each agent's column needs a heading of its own")
    are_numbers = all(name.isdecimal() and len(name) < 19 for name in names)
    if isinstance(declared, int) and declared != len(agents):
        if not (are_numbers and len(agents) < declared <= SAMPLE_ROWS):
            raise table.error(f"it states {declared:,} agents, but names {len(agents):,}")
        agents = [str(number + ("0" not in names)) for number in range(declared)]
    elif declared is not None and not isinstance(declared, int):
        agents = declared
    keys: list[Any] = list(map(int, names)) if are_numbers and declared is not None else names
    if tuple(names) == numbered("a", len(agents)) and not set(names) & set(agents):  # bit vectors
        keys = list(agents)
    with error_context(table.sheet.source):
        return members.among(agents, places_among(keys, agents))


def _game_of_column(
    table: SheetTable,
    column: Column,
    numbers: dict[str, float],
    name: str | None,
    costs: bool,
    declared: Declared,
) -> CharacteristicGame:
    """Reads a bare list, in the order of any column that numbers the rows."""
    others = {one: numbering(one) for one in table.columns if one is not column and one.counts}
    if unknown := [one for one in others if others[one] is None and len(one.counts) > 1]:
        raise table.error(
            f"no cell of {labels(unknown)} lists several members, and no two columns mark them"
        )
    if sized := [one for one in others if holds_sizes(one)]:
        raise table.error(f"it has values by {labels(sized)}; list each coalition with its members")
    if "" in column.cells:
        raise table.cell_error(column, "", "a list of values cannot have a gap; fill it in")
    values, order = [numbers[cell] for cell in column.cells], table.options.order
    for index, places in others.items():
        if places is not None:
            values = [values[row] for row in np.argsort(places)]
            order = order or (
                "mask" if {"mask", "bitmask"} & set(words_of(index.heading)) else None
            )
            break
    with error_context(table.sheet.source):
        return game_of_list(values, declared, name, order, costs)
