"""Finds the voters and their weights in a table."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, compress

import numpy as np

from csgtorch.errors import InputError, quoted
from csgtorch.files.file_text import error_context
from csgtorch.files.sheets.detection.marks import MarkType
from csgtorch.files.sheets.detection.numbers import LABELLED_NUMBER, number_in
from csgtorch.files.sheets.detection.roles import (
    NAME_ROLES,
    VOTE_HEADINGS,
    Role,
    vocabulary,
    words_of,
)
from csgtorch.files.sheets.detection.table import Column, SheetTable, labels
from csgtorch.files.sheets.detection.table_finding import find_table
from csgtorch.files.sheets.layouts.amounts import read_numbers
from csgtorch.files.sheets.layouts.names import NameColumns, find_name_columns, read_names
from csgtorch.files.sheets.layouts.orientation import transpose
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import Sheet, column_letter
from csgtorch.files.votes.quota import FORMS, as_weight, total_weight, with_quota
from csgtorch.games.names import numbered
from csgtorch.games.voting_game import VotingGame
from csgtorch.games.weights import as_decimal
from csgtorch.runtime.wording import counted, listed

_YEAR = re.compile(r"(1[789]|20)\d\d")
_NO_VOTER = vocabulary(
    """year date period term election congress parliament session quota majority threshold total
    turnout vacant jahr année año anno jaar"""
) | frozenset(VOTE_HEADINGS)
_NO_WEIGHT = vocabulary("age year born district constituency ward zip postcode rank phone")
_TOTAL = vocabulary("total totals subtotal sum all gesamt insgesamt summe totale totaal")
_QUOTA = vocabulary("majority quota threshold mehrheit majorité mayoría")
_BESIDE_QUOTA = vocabulary("absolute simple qualified needed required for a votes seats")
_ROUNDING = 1.02  # by which rounded shares can pass their total


def game_of_votes(sheet: Sheet, name: str | None, options: TableOptions) -> VotingGame:
    """A row or a column for each voter. Whoever has no weight is no member."""
    if options.quota is None:
        raise InputError(f"{sheet.source}: votes need --quota: {FORMS}")
    if len(lines := [row for row in sheet.rows[:100] if any(row)]) == 1 == len(lines[0]):
        sheet = replace(sheet, rows=[lines[0][0].split()])  # weights between spaces
    if lines and all(len(row) == 1 and LABELLED_NUMBER.fullmatch(row[0]) for row in lines):
        found = ((LABELLED_NUMBER.fullmatch("".join(row)), row) for row in sheet.rows)
        sheet = replace(sheet, rows=[list(one.groups()) if one else row for one, row in found])
    table = find_table(sheet, options)
    table.check_long_rows()
    table = _with_a_row_per_voter(table)
    table.reserved.append(column := _weight_column(table))
    table, column = _without_non_members(table, column)
    numbers, totals = read_numbers(table, column), defaultdict[str, Fraction](Fraction)
    table, column = _without(table, column, total_rows(table, column, numbers), "as totals")
    check_stated_total(table, column, sum(numbers[cell] for cell in column.cells))
    names, used = _voters(table)
    for voter, cell in zip(names, column.cells, strict=True):
        totals[voter] += as_decimal(numbers[cell])
    weights = {voter: as_weight(total) for voter, total in totals.items()}
    with error_context(sheet.source):
        game = with_quota(weights, options.quota, name)
    unused = [one for one in table.columns[table.transposed :] if one not in (*used, column)]
    ignored = ", ".join([labels(unused)] * bool(unused) + table.skipped)
    origin = "the headings" if table.transposed else labels(used)
    table.warn(
        f"{counted(game.n, 'voter')}; {f'names from {origin}; ' * bool(used)}"
        f"weights from {'row ' * (table.transposed and not column.heading)}{column.label}; "
        f"a quota of {game.quota:,} in {total_weight(weights):,}"
        + f"; ignored {ignored}"
        * bool(ignored)
    )
    return game


def _with_a_row_per_voter(table: SheetTable) -> SheetTable:
    """Transposes a table with one row of weights or a row for each year."""
    options = table.options
    table.reserved = table.given_columns("ignore_column")
    voters = [
        c for c in table.unreserved if _holds_weights(table, c) and not _labels_the_rows(table, c)
    ]
    others = [column for column in table.unreserved if column.counts and column not in voters]
    texts = [column for column in others if not table.holds_marks(column)]
    is_by_year = others and not texts and all(map(_YEAR.fullmatch, others[0].counts))
    names_a_column = options.name_column or table.matching(options.weight_column or "\0")
    is_wide = len(voters) > 1 and (len(table.row_labels) == 1 or is_by_year) and not names_a_column
    if (options.orientation or ("columns" if is_wide else "rows")) == "rows":
        return table
    labelling = [one for one in others if one.role not in (Role.TOTAL, Role.COUNTER)][:1]
    labelling = labelling or [Column("", "", [""] * len(table.row_labels))]
    dropped = [f"column {one.label}" for one in table.columns if one not in voters + labelling]
    table = replace(table, columns=labelling + voters, reserved=[], skipped=table.skipped + dropped)
    return transpose(table, labelling[0])


def _holds_weights(table: SheetTable, column: Column) -> bool:
    """Whether it holds weights. Faulty ones count, so that they are refused and not lost."""
    is_label = (column is table.columns[0] and column.heading) or column.role is not Role.UNKNOWN
    faulty = r"(?i)#.*|nan|-?inf\w*" + "|.*[0-9].*" * (not is_label)
    return table.holds_marks(column) or any(re.fullmatch(faulty, cell) for cell in column.counts)


def _labels_the_rows(table: SheetTable, column: Column) -> bool:
    """Whether a column of numbers holds labels, such as years, and not a voter's weights."""
    is_index = column.role in (Role.TOTAL, Role.ID, Role.COUNTER, Role.TIME)
    numbers = (cell for other in table.columns[1:] for cell in other.counts if cell.isdecimal())
    are_years = (
        column is table.columns[0] and column.heading and all(map(_YEAR.fullmatch, column.counts))
    )
    are_years = are_years and (len(column.counts) > 1 or all(len(cell) < 4 for cell in numbers))
    return is_index or bool(are_years) or not _NO_VOTER.isdisjoint(words_of(column.heading))


def _weight_column(table: SheetTable) -> Column:
    if given := table.given_columns("weight_column"):
        return given[0]
    marked = filter(table.holds_marks, table.unreserved[table.transposed :])
    numeric = [column for column in marked if column.role not in (Role.ID, Role.COUNTER)]
    headed = [c for c in numeric if c.key in VOTE_HEADINGS or c.role is Role.WEIGHT]
    headed = headed or [c for c in table.unreserved if c.key in VOTE_HEADINGS and c.counts]
    likely = [column for column in numeric if _NO_WEIGHT.isdisjoint(words_of(column.heading))]
    found = headed or [column for column in likely if column.heading] or likely
    if not found and table.options.repeated_names == "merge":  # each row is one member
        table.columns.append(Column("one for each row", "", ["1"] * len(table.row_labels)))
        return table.columns[-1]
    if not found:
        cause = "no column seems to hold the voters' weights"
        raise table.no_evidence(cause, table.advice("weight_column", *numeric))
    if len(found) > 1:
        wide = table.advice("orientation", "columns", wording="{} if each voter has a column")
        raise table.any_of(
            found, "weights", "weight_column", *[wide] * (not (table.transposed or headed))
        )
    return found[0]


def _without_non_members(table: SheetTable, weights: Column) -> tuple[SheetTable, Column]:
    marks = {cell: table.marks.read(cell) for cell in {"", *weights.counts}}
    blank = {cell for cell, mark in marks.items() if mark and mark.type is MarkType.BLANK}
    if blank >= weights.counts.keys():
        raise table.error("nobody has a weight", column=weights)
    rows = [row for row, cell in enumerate(weights.cells) if cell in blank]
    return _without(table, weights, rows, "with no weight")


def _without(
    table: SheetTable, weights: Column, rows: list[int], reason: str
) -> tuple[SheetTable, Column]:
    """The table and its column of weights, less those rows."""
    is_kept = np.isin(np.arange(len(table.row_labels)), rows, invert=True).tolist()
    columns = {c: replace(c, cells=list(compress(c.cells, is_kept))) for c in table.columns}
    table = replace(
        table,
        columns=list(columns.values()),
        reserved=[columns[column] for column in table.reserved],
        row_labels=list(compress(table.row_labels, is_kept)),
        skipped=table.skipped + [f"{listed(map(table.row_label, rows), 7)}, {reason}"] * bool(rows),
    )
    return table, columns[weights]


def _voters(table: SheetTable) -> tuple[Sequence[str], list[Column]]:
    """Each row's name, and the columns used. Voters with no names are numbered."""
    if table.options.name_column:
        return read_names(table, find_name_columns(table, []), long=False)
    rows = len(table.row_labels)
    constant = [c for c in table.unreserved if len(c.counts) < min(rows, 2)]
    free = [c for c in table.unreserved[: 1 if table.transposed else None] if c not in constant]
    if not free:
        return numbered("a", rows), []
    # Voters are often countries or regions, which in a table of skills would be no names.
    texts = [column for column in free if table.transposed or not table.holds_marks(column)]
    if len(texts) > 1 and not any(column.role in NAME_ROLES for column in texts):
        texts = [c for c in texts if "name" in words_of(c.heading)] or texts
        distinct = [column for column in texts if len(column.counts) == rows]
        texts = texts if table.options.repeated_names else distinct[:1] or texts
    named = NameColumns(texts) if len(texts) == 1 else find_name_columns(table, constant)
    return read_names(table, named, long=False)


def total_rows(table: SheetTable, weights: Column, numbers: Mapping[str, float]) -> list[int]:
    """The rows of totals and quotas. A firm may be called `Total`, so sums are checked."""
    amounts = [numbers[cell] for cell in weights.cells]
    texts = [column for column in table.unreserved if not table.holds_marks(column)]
    labels = [" ".join(cells) for cells in zip(*(one.cells for one in texts), strict=True)]
    words = [set(words_of(label[:200])) for label in labels]
    quotas = [
        row for row, own in enumerate(words) if own & _QUOTA and own <= _QUOTA | _BESIDE_QUOTA
    ]
    named = [row for row, own in enumerate(words) if own & _TOTAL][:100]
    voters = sorted(set(range(len(amounts))).difference(quotas, named))

    def sums_its_neighbours(row: int) -> bool:
        sides = [at for at in reversed(voters) if at < row], [at for at in voters if at > row]
        sums = (total for side in sides for total in accumulate(amounts[at] for at in side))
        return any(math.isclose(total, amounts[row], rel_tol=_ROUNDING - 1) for total in sums)

    found = sorted(quotas + list(filter(sums_its_neighbours, named)))
    last = len(amounts) - 1
    is_sum = len(voters) > 3 and math.isclose(2 * amounts[last], sum(amounts[at] for at in voters))
    if labels and is_sum and last in voters and not (table.options.last_row or table.transposed):
        raise table.error(
            f"{quoted(labels[last])} has the sum of the other weights",
            table.advice("last_row", "skip", wording="{} if it is a total"),
            table.advice("last_row", "read", wording="{} if not"),
            row=last,
        )
    return found


def check_stated_total(table: SheetTable, weights: Column, total: float) -> None:
    """Refuses weights that pass the table's own total, since some must be subtotals."""
    if table.transposed:
        return
    for row in reversed(table.sheet.rows[-30:]):
        cells = dict(zip(map(column_letter, range(len(row))), row, strict=True))
        stated = number_in(cells.get(weights.letter, "").strip())
        label = next(filter(None, row), "").strip().lower().rstrip(":")
        if stated and label in ("total", "grand total"):
            if total > _ROUNDING * max(stated.by_decimal.values()):
                cause = (
                    f"the weights add up to {total:,g}, but the total is {cells[weights.letter]}"
                )
                raise table.error(f"{cause}; delete the rows that are subtotals", column=weights)
            return
