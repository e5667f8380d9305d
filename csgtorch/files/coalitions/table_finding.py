"""Finds a table of coalitions in a sheet, also where it was typed by hand."""

import math
import re
from dataclasses import replace
from itertools import islice

from csgtorch.errors import InputError
from csgtorch.files.coalitions.columns import measure_named
from csgtorch.files.sheets.detection.marks import Mark, Marks, MarkType
from csgtorch.files.sheets.detection.numbers import LABELLED_NUMBER, number_in
from csgtorch.files.sheets.detection.roles import is_total_label
from csgtorch.files.sheets.detection.table import Column, SheetTable
from csgtorch.files.sheets.detection.table_finding import best_header, skills_header, table_below
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import Rows, Sheet

_TOP_ROWS = 100
_COALITION_AND_VALUE = re.compile(r"(.*[)}\]])[\s=:]+(\S+)")


def find_coalitions(sheet: Sheet, options: TableOptions, limit: int | None = None) -> SheetTable:
    """A table with a row for each coalition, from at most `limit` of the sheet's rows."""
    if not (rows := sheet.filled_rows(limit)):
        raise InputError(f"{sheet.source}: it is empty")
    if not sheet.is_frame:
        rows = _with_members_joined(_with_lines_split(_with_brackets_joined(rows)))
    last = max(rows)
    is_total = _ends_with_a_total(rows) and options.last_row != "read"
    if (is_total or options.last_row == "skip") and len(rows) > 1:
        del rows[last]
    if sheet.is_frame:
        header = min(rows)
    elif options.header_row is None:
        header = _header_row(rows)
    else:
        header = skills_header(rows, sheet.source, options)
    # The grand coalition comes last, and its row may well be the sum of others.
    table = table_below(sheet, rows, header, replace(options, last_row="read", entity="coalition"))
    table.options = options
    table.skipped += [f"totals row {last}"] * (last not in rows)
    table.check_long_rows()
    ignored = table.given_columns("ignore_column")
    table.columns = [column for column in table.columns if column not in ignored]
    if len(table.row_labels) > 1 or len(table.columns) < 3:
        return table
    in_a_row = [one for one in table.columns if number_in(one.cells[0]) and one.heading != "index"]
    headings = Column("", "of headings", [column.heading for column in in_a_row])
    label = next((one.cells[0] for one in table.columns if one not in in_a_row), "")
    values = Column(label, str(table.row_labels[0]), [column.cells[0] for column in in_a_row])
    letters = [column.letter for column in in_a_row]
    return replace(table, columns=[headings, values], row_labels=letters, transposed=True)


def _ends_with_a_total(rows: Rows) -> bool:
    """Whether the last row is a total, and not the grand coalition under that name."""
    label, *figures = filter(None, rows[last := max(rows)])
    if not is_total_label(label):
        return False
    if label.lower() != "total" or not figures or not (stated := number_in(figures[-1])):
        return True
    place = len(rows[last]) - 1 - rows[last][::-1].index(figures[-1])
    cells = (row[place] for number, row in rows.items() if number != last and place < len(row))
    above = [number.by_decimal for number in map(number_in, cells) if number]
    sums = (math.fsum(one.get(mark, 0) for one in above) for mark in ("point", "comma"))
    is_sum = any(math.isclose(x, y, rel_tol=1e-3) for x in sums for y in stated.by_decimal.values())
    return is_sum or (len(above) + 2).bit_count() != 1


class _Numbers(Marks):
    """Takes only numbers for marks, since above values, `x`, `y` and `n` are headings."""

    def read(self, text: str) -> Mark | None:
        if text and not number_in(text):
            return None
        return Mark(MarkType.NUMBER if text else MarkType.BLANK, 0)


def _header_row(rows: Rows) -> int:
    """The header row's number, or the number before the first row of data if there is none."""
    first, second = [*islice(rows.values(), 2), []][:2]
    is_one_row = len(rows) == 2 and len(first) == len(second) > 3 and not number_in(second[0])
    is_a_saved_series = first == ["", "0"] and second[:1] == ["0"]
    if is_one_row or is_a_saved_series:
        return min(rows)
    number, score = best_header(rows, _Numbers({}))
    filled = list(filter(None, rows[number]))
    texts = [cell for cell in filled if not number_in(cell)]
    if score and (len(texts) > 1 or filled[-1] in texts or any(map(measure_named, texts))):
        return number
    # The empty coalition's row can be a value alone, which looks like a title.
    while number - 1 in rows and all(number_in(cell) for cell in rows[number - 1] if cell):
        number -= 1
    for title in [above for above in rows if above == number - 1]:
        del rows[title]
    return number - 1


def _with_brackets_joined(rows: Rows) -> Rows:
    """Rejoins a line such as `{a,b},5`, which falls into three cells without quotes."""

    def depth(cell: str) -> int:
        return sum(map(cell.count, "({[")) - sum(map(cell.count, ")}]"))

    def joined(row: list[str]) -> list[str]:
        cells: list[str] = []
        for cell in row:
            cells.append(f"{cells.pop()},{cell}" if cells and depth(cells[-1]) > 0 else cell)
        return row if depth(cells[-1]) > 0 else cells

    if all(joined(row[:_TOP_ROWS]) == row[:_TOP_ROWS] for row in islice(rows.values(), _TOP_ROWS)):
        return rows
    return {number: joined(row) for number, row in rows.items()}


def _with_lines_split(rows: Rows) -> Rows:
    """Splits lines such as `a, b: 5`, `{a, b} 5` or `0 1 1 5` into cells."""

    def cells_of(line: str) -> list[str]:
        found = _COALITION_AND_VALUE.fullmatch(line)
        return list(found.groups()) if found else [line] if "=" in line else line.split()

    top = list(islice(rows.values(), _TOP_ROWS))
    if all(LABELLED_NUMBER.fullmatch(",".join(row)) for row in top[1:] or top):
        lines = {number: LABELLED_NUMBER.fullmatch(",".join(row)) for number, row in rows.items()}
        return {at: list(found.groups()) if found else rows[at] for at, found in lines.items()}
    if any(len(row) > 1 for row in top):
        return rows
    last = cells_of(top[-1][0])
    if len(last) < 2 or not number_in(last[-1]) or number_in(top[-1][0]):
        return rows
    return {number: cells_of(row[0]) + row[1:] for number, row in rows.items()}


def _with_members_joined(rows: Rows) -> Rows:
    """Joins the members of lines such as `a,b,9` into one cell."""
    top = [list(filter(None, row)) for row in islice(rows.values(), 1, _TOP_ROWS)]
    lists = [cells[:-1] for cells in top if number_in(cells[-1])]
    alone = {members[0] for members in lists if len(members) == 1}
    alone |= {next(iter(rows.values()))[0]}
    several = [members for members in lists if len(members) > 1]
    is_set = all(len(set(members)) == len(members) and alone >= set(members) for members in several)
    if not (several and is_set and len(lists) == len(top)):
        return rows
    filled = {number: list(filter(None, row)) for number, row in rows.items()}
    return {number: [",".join(cells[:-1]), cells[-1]] for number, cells in filled.items()}
