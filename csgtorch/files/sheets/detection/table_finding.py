"""Finds the table in a sheet: below its titles, and without totals, notes or blanks."""

import re
from collections import Counter
from itertools import islice, zip_longest

from csgtorch.errors import InputError, notices
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.other_rows import Rows, other_rows
from csgtorch.files.sheets.detection.roles import LISTING, NAMING, Role, role_of
from csgtorch.files.sheets.detection.table import Column, Table
from csgtorch.files.sheets.layouts.skill_lists import SEPARATOR
from csgtorch.files.sheets.options import Side
from csgtorch.files.sheets.sheet import Sheet, column_letter
from csgtorch.files.spellings import spelling_key
from csgtorch.wording import listed

_TOP_ROWS = 30
_PADDING = " \t\r\n\0\xa0\u2003\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


def table_in(sheet: Sheet, side: Side, marks: Marks) -> Table:
    rows = filled_rows(sheet)
    if not rows:
        raise InputError(f"{sheet.source}: it is empty")
    heading_row = min(rows) if sheet.is_frame else _heading_row(rows, sheet, side, marks)
    headings = [_heading(cell) for cell in rows.get(heading_row, [])]
    body = {number: row for number, row in rows.items() if number > heading_row}
    skipped = {number: "title" for number in rows if number < heading_row}
    if headings and body and (joined := _with_second_row(headings, body, marks)):
        headings = joined
        del body[min(body)]
    skipped |= other_rows(body, rows.get(heading_row, []), sheet)
    body = {number: row for number, row in body.items() if number not in skipped}
    if not body:
        raise InputError(f"{sheet.source}: there are no {side.kind}s below the headings")
    by_column = zip_longest(headings, zip_longest(*body.values(), fillvalue=""))
    columns = [
        Column(heading or "", column_letter(index), cells or [""] * len(body))
        for index, (heading, cells) in enumerate(by_column)
        if heading or any(cells or ())
    ]
    table = Table(sheet, columns, list(body))
    for reason in dict.fromkeys(skipped.values()):
        numbers = [str(number) for number in sorted(skipped) if skipped[number] == reason]
        table.skipped.append(f"{reason} row{'s' * (len(numbers) > 1)} {listed(numbers, 7, tail=3)}")
    if headings and sheet.name is None:
        headed = max((at + 1 for at, heading in enumerate(headings) if heading), default=0)
        numbered = list(enumerate(body.values()))
        table.short_row = next((at for at, row in numbered if 1 < len(row) < headed), None)
        table.long_row = next((at for at, row in numbered if any(row[len(headings) :])), None)
    return table


def filled_rows(sheet: Sheet, most: int | None = None) -> Rows:
    """A frame's rows are numbered by position, as `iloc` has them."""
    rows = {}
    for number, cells in enumerate(sheet.rows, -1 if sheet.is_frame else 1):
        row = [cell.strip(_PADDING) if type(cell) is str else cell for cell in cells]
        if any(row[:-1] if sheet.is_frame and row[-1].isdigit() else row):
            rows[number] = row
            if len(rows) == most:
                break
    return rows


def likeliest_headings(rows: Rows, marks: Marks) -> tuple[int, int]:
    """A row's number, and how many signs there are that it holds the headings."""
    numbers = list(rows)[: 2 * _TOP_ROWS]
    top = [rows[number][:200] for number in numbers]

    def signs(at: int) -> tuple[int, int]:
        roles = {role_of(cell) for cell in top[at] if not re.search(r"\d", cell)}
        below = zip_longest(*top[at + 1 : at + 1 + _TOP_ROWS], fillvalue="")
        over_marks = {
            cell
            for cell, cells in zip(top[at], below, strict=False)
            if marks.read(cell) is None and marks.share_in(Counter(cells)) >= 0.5
        }
        strong = bool(roles & NAMING) + bool(roles & LISTING) + len(over_marks)
        return strong, len(roles - {Role.UNKNOWN}) if strong else 0

    candidates = []
    for at, row in enumerate(top[:_TOP_ROWS]):
        filled = list(filter(None, row))
        is_detail = len(filled) == 2 and re.search("^# |:$", filled[0])
        if len(filled) > 1 and not is_detail:
            candidates.append(at)
    best = max(candidates or [0], key=signs)
    return numbers[best], signs(best)[0]


def _heading(cell: str) -> str:
    return "" if re.fullmatch(r"Unnamed: \d+", cell) else " ".join(cell.split())  # pandas' blank


def _heading_row(rows: Rows, sheet: Sheet, side: Side, marks: Marks) -> int:
    """0 if the table has no headings."""
    flag, given = side.flag("header_row"), side.given("header_row")
    if given is not None:
        if given and given not in rows:
            raise InputError(f"{sheet.source}: {flag}: row {given} is empty")
        return given
    if named := set(map(spelling_key, side.given("name_column") + side.given("skills_column"))):
        for number in list(rows)[:_TOP_ROWS]:
            keys = set(map(spelling_key, filter(None, rows[number])))
            # A single letter is likelier to be a column's than a heading.
            if len(keys) > 1 and named <= keys and max(map(len, named)) > 1:
                return number
    number, signs = likeliest_headings(rows, marks)
    roles = set(map(role_of, rows[number]))
    above = [rows.get(number - step, []) for step in (1, 2)]
    if signs == 1 and all(sum(map(bool, row)) >= sum(map(bool, rows[number])) for row in above):
        raise InputError(
            f"{sheet.source}: row {number}: it may hold the headings, but the rows above it look "
            f"like data; give {flag} with the headings' row, or 0 if there are none"
        )
    if signs or Role.MAYBE_SKILLS in roles or not rows[number][0]:
        return number
    if _looks_like_data(number, rows):
        notices.warning(
            "%s: row %d is read as data, not as headings; if it is not, give %s.",
            *(sheet.source, number, flag),
        )
        return number - 1 if number - 1 not in rows else 0
    notices.warning(
        "%s: row %d is read as the headings; if there are none, give %s 0.",
        *(sheet.source, number, flag),
    )
    return number


def _with_second_row(headings: list[str], body: Rows, marks: Marks) -> list[str] | None:
    """The headings, if the next row belongs to them: a rule, units, or skills below groups."""
    second, *others = islice(body.values(), _TOP_ROWS)
    if all(re.fullmatch(r":?-+:?|\(.*\)", cell) for cell in second if cell):
        return headings
    below = zip_longest(*others, fillvalue="")
    columns = list(zip_longest(headings, second, below, fillvalue=""))
    filled = [column for column in columns if column[1]]
    if next((lower for _, lower, cells in columns if any(cells)), True) or any(
        marks.read(lower) or not all(map(marks.read, cells)) for _, lower, cells in filled
    ):
        return None
    if len({upper for upper, _, _ in filled} - {""}) < len(filled):
        return [_heading(lower or upper) for upper, lower, _ in columns]
    return headings if len({lower for _, lower, _ in filled}) < len(filled) else None


def _looks_like_data(number: int, rows: Rows) -> bool:
    below = {
        spelling_key(item)
        for other in list(rows)[:1000]
        if other > number
        for cell in rows[other]
        for item in SEPARATOR.split(cell)
    }
    items = [item for cell in rows[number] for item in SEPARATOR.split(cell) if item]
    return len(items) > len(rows[number]) or any(spelling_key(item) in below for item in items)
