"""Finds a sheet's header row and its table: below titles, without totals, notes or blank rows."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import islice, zip_longest

from csgtorch.errors import InputError, notices
from csgtorch.files.advice import Advice, NoEvidence, Refusal
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import (
    NAME_ROLES,
    SKILL_ROLES,
    VOTE_HEADINGS,
    Role,
    is_total_label,
    role_of,
    row_roles,
)
from csgtorch.files.sheets.detection.table import SEPARATOR, Column, SheetTable
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import ERROR_VALUES, Rows, Sheet, column_letter, count_filled
from csgtorch.files.spellings import spelling_key
from csgtorch.runtime.wording import listed

_NOTE = re.compile(r"^[#*]|[:=]|(\S+ ){5}|(\S+ ){2}.*\d.* |^\(?\d+ (rows|records)", re.IGNORECASE)
# Below people, these say that a row is no person. A task may be called Target.
_TARGET = re.compile(r"(?i)%.*|.* %|(required|needed|target|minimum|maximum|coverage)( level)?:?")


TOP_ROWS = 30  # the header row is one of these
_WEIGHT = re.compile(r"(?!(19|20)\d\d$)\d[\d.,% ]*")  # of a voter; a year heads an election's seats


def find_table(sheet: Sheet, options: TableOptions) -> SheetTable:
    """The sheet's table of agents or tasks, with a record of the rows that were skipped."""
    if not (rows := sheet.filled_rows()):
        raise InputError(f"{sheet.source}: it is empty")
    header = min(rows) if sheet.is_frame else skills_header(rows, sheet.source, options)
    return table_below(sheet, rows, header, options)


def table_below(sheet: Sheet, rows: Rows, header: int, options: TableOptions) -> SheetTable:
    """The table below row `header`, which is a blank row or 0 if there are no headings."""
    headings, marks = [_heading(cell) for cell in rows.get(header, [])], Marks(options.mark)
    body = {number: row for number, row in rows.items() if number > header}
    skipped = {number: "title" for number in rows if number < header}
    if headings and body and (joined := _two_row_header(headings, body, marks)):
        headings = joined
        del body[min(body)]
    skipped |= _non_data_rows(body, rows.get(header, []), sheet, options)
    body = {number: row for number, row in body.items() if number not in skipped}
    if not body:
        raise NoEvidence(f"{sheet.source}: there are no {options.entity}s below the headings")
    by_column = zip_longest(headings, zip_longest(*body.values(), fillvalue=""))
    items = _grid_items(headings)
    columns = [
        Column(heading or "", column_letter(at), cells or [""] * len(body), items.get(heading, ""))
        for at, (heading, cells) in enumerate(by_column)
        if heading or any(cells or ())
    ]
    table = SheetTable(sheet, options, marks, columns, list(body))
    for reason in dict.fromkeys(skipped.values()):
        numbers = [str(number) for number in sorted(skipped) if skipped[number] == reason]
        table.skipped.append(f"{reason} row{'s' * (len(numbers) > 1)} {listed(numbers, 7, tail=3)}")
    if headings and sheet.name is None:
        width = max((at + 1 for at, heading in enumerate(headings) if heading), default=0)
        numbered = list(enumerate(body.values()))
        table.short_row = next((at for at, row in numbered if 1 < len(row) < width), None)
        table.long_row = next((at for at, row in numbered if any(row[len(headings) :])), None)
    return table


def _heading(cell: str) -> str:
    return "" if re.fullmatch(r"Unnamed: \d+", cell) else " ".join(cell.split())  # pandas' blank


def _grid_items(headings: list[str]) -> dict[str, str]:
    """The item of each heading that repeats a form's question, as `Skills [Go]` does."""
    found = list(filter(None, map(re.compile(r"(.+) \[(.+)\]").fullmatch, headings)))
    questions = Counter(match[1] for match in found)
    return {match[0]: match[2] for match in found if questions[match[1]] > 1}


def _two_row_header(headings: list[str], body: Rows, marks: Marks) -> list[str] | None:
    """The headings, if the next row belongs to them: a rule, units, or skills below groups."""
    second, *others = islice(body.values(), TOP_ROWS)
    if is_units_row(second):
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


def _non_data_rows(
    body: Rows, header: list[str], sheet: Sheet, options: TableOptions
) -> dict[int, str]:
    """The numbers of the totals, notes and repeated headers, each with what it is."""
    skipped, top, last = {}, min(body, default=0), max(body, default=0)
    names = [at for at, heading in enumerate(header) if role_of(heading) in NAME_ROLES]
    for number, row in body.items():
        if row == header:
            skipped[number] = "heading"
        elif _is_summary(row, is_total_label) and (number != last or options.last_row != "read"):
            skipped[number] = "totals"
        elif names and not any(row[at] for at in names if at < len(row)) and _is_unfilled(row):
            skipped[number] = "unfilled"
        elif number - 1 not in body and number != top:
            roles = row_roles(row)
            if roles & NAME_ROLES and roles & SKILL_ROLES:
                raise InputError(
                    f"{sheet.source}: row {number}: a second table begins here; "
                    "move it to a sheet or a file of its own"
                )
    data = [number for number in body if number not in skipped]
    while len(data) > 1 and _is_note(body[data[-1]], body.get(data[-1] - 1)):
        skipped[data.pop()] = "note"
    if options.last_row and data:
        return skipped | {data[-1]: "last"} if options.last_row == "skip" else skipped
    while data[1:] and options.entity == "agent" and _is_summary(body[data[-1]], _TARGET.fullmatch):
        skipped[data.pop()] = "totals"
    if len(data) > 2 and (match := _sums_of_the_others([body[number] for number in data])):
        place = f"{sheet.source}: row {data[-1]}: its numbers are the {match} of those above"
        flag, row = options.flag("last_row"), body[data[-1]]
        if all(number_in(cell) for cell in row if cell):
            skipped[data[-1]] = "totals"
        elif match == "sums":
            skip = Advice.of(options.own("last_row"), "skip", wording="{} if it is a total")
            read = Advice.of(options.own("last_row"), "read", wording="{} if not")
            raise Refusal(place, skip, read)
        else:
            notices.warning("%s; if it is a total, give %s skip.", place, flag)
    return skipped


def _is_unfilled(row: list[str]) -> bool:
    """Whether it is a template's spare row, with only its number and formulas' zeros."""
    number, *rest = filter(None, row)
    return number.isdigit() and set(rest) <= {"0", "FALSE"}


def _is_summary(row: list[str], is_label: Callable[[str], object]) -> bool:
    """Whether it is such a label and then only numbers. A project called Total lists skills."""
    label = next(filter(None, row))
    if label.isdigit() or not is_label(label):
        return False
    others = (cell for cell in row if cell and cell is not label)
    return all(re.match(r"[-$€£]? ?\d|=", cell) or cell in ERROR_VALUES for cell in others)


def _is_note(row: list[str], above: list[str] | None) -> bool:
    filled = list(filter(None, row))
    is_set_apart = above is None or count_filled(above) == 1
    return len(filled) == 1 and is_set_apart and bool(_NOTE.search(filled[0][:200]))


def _sums_of_the_others(rows: list[list[str]]) -> str | None:
    """Whether the last row holds the others' "sums" or "counts", under no label that is known."""
    *above, last = rows
    totals = {at: number for at, cell in enumerate(last) if (number := number_in(cell))}
    labelled, matches, exceeded = count_filled(last) - len(totals), ["sums", "counts"], 0
    for at, total in totals.items():
        counts = Counter(row[at] for row in above if at < len(row))
        marks = [(mark.level, n) for text, n in counts.items() if (mark := Marks({}).read(text))]
        own = {"sums": sum(x * n for x, n in marks), "counts": sum(n for x, n in marks if x > 0)}
        stated = total.by_decimal.values()
        matches = [one for one in matches if any(math.isclose(x, own[one]) for x in stated)]
        exceeded += max(stated) > max((level for level, _ in marks), default=0)
    # A person's levels can equal the sums by chance, but hardly top all others in two columns.
    likely = totals and (not labelled or (labelled == 1 and exceeded > 1 and len(above) > 2))
    return matches[0] if likely and matches else None


def find_header(
    rows: Iterable[tuple[int, list[str]]], matches: Callable[[list[str]], object]
) -> tuple[int, list[str]]:
    """The number and cells of the first of the top rows that `matches`, or 0 and no cells."""
    return next(((number, row) for number, row in islice(rows, TOP_ROWS) if matches(row)), (0, []))


def skills_header(rows: Rows, source: str, options: TableOptions) -> int:
    """The number of the header row in a table of agents or tasks. The data starts below it.

    If the table has no header, it is the number of a blank row or 0.
    """
    flag = options.flag("header_row")
    if options.header_row is not None:
        if options.header_row and options.header_row not in rows:
            raise InputError(f"{source}: {flag}: row {options.header_row} is empty")
        return options.header_row
    named = set(map(spelling_key, (*options.name_column, *options.skills_column)))
    if options.quota and (number := find_header(rows.items(), _heads_votes)[0]):
        return number

    def has_named_columns(row: list[str]) -> bool:
        keys = set(map(spelling_key, filter(None, row)))
        return len(keys) > 1 and named <= keys

    # A single letter is likelier to be a column letter than a heading.
    if any(len(key) > 1 for key in named):
        number, _ = find_header(rows.items(), has_named_columns)
        if number:
            return number
    number, score = best_header(rows, Marks(options.mark))
    header = rows[number]
    above = [rows.get(number - step, []) for step in (1, 2)]
    if score == 1 and min(map(count_filled, above)) >= count_filled(header):
        option = options.own("header_row")
        raise Refusal(
            f"{source}: row {number}: it may hold the headings, but rows above it look like data",
            Advice.of(option, number, min(rows), wording="{} for the row of headings"),
            Advice.of(option, 0, wording="{} if there are none"),
        )
    has_weights = options.quota and any(map(_WEIGHT.fullmatch, header))
    if score or Role.MAYBE_SKILLS in map(role_of, header) or not (header[0] or has_weights):
        return number
    if _looks_like_data(number, rows) or has_weights:
        notices.warning(
            "%s: row %d is read as data, not as headings; if it is not, give %s.",
            *(source, number, flag),
        )
        return number - 1 if number - 1 not in rows else 0
    notices.warning(
        "%s: row %d is read as the headings; if there are none, give %s 0.", source, number, flag
    )
    return number


def _heads_votes(row: list[str]) -> bool:
    is_heading = not (_is_title(row) or any(map(_WEIGHT.fullmatch, row)))
    return is_heading and any(cell.lower() in VOTE_HEADINGS for cell in row)


def best_header(rows: Rows, marks: Marks) -> tuple[int, int]:
    """The number of the likeliest header row, and its score.

    A row scores 1 for a heading of names, 1 for one of skills, and 1 for each text above a column
    of marks.
    """
    numbers = list(rows)[: 2 * TOP_ROWS]
    top = [rows[number][:200] for number in numbers]

    def score_and_tiebreak(at: int) -> tuple[int, int]:
        roles = row_roles(top[at])
        below = zip_longest(*top[at + 1 : at + 1 + TOP_ROWS], fillvalue="")
        over_marks = {
            cell
            for cell, cells in zip(top[at], below, strict=False)
            if marks.read(cell) is None and marks.share_in(Counter(cells)) >= 0.5
        }
        score = bool(roles & NAME_ROLES) + bool(roles & SKILL_ROLES) + len(over_marks)
        return score, len(roles - {Role.UNKNOWN}) if score else 0

    candidates = [at for at, row in enumerate(top[:TOP_ROWS]) if not _is_title(row)]
    best = max(candidates or [0], key=score_and_tiebreak)
    return numbers[best], score_and_tiebreak(best)[0]


def is_units_row(row: list[str]) -> bool:
    """Whether the row holds only units, in brackets or as signs, or a rule of dashes."""
    return all(
        re.fullmatch(r":?-+:?|\(.*\)|[$€£%]", cell) and not number_in(cell) for cell in row if cell
    )


def _is_title(row: list[str]) -> bool:
    """Whether the row is one cell, or a label and its value, as `Exported:` and `Monday`."""
    filled = list(filter(None, row))
    return len(filled) < 2 or (len(filled) == 2 and bool(re.search("^# |:$", filled[0])))


def _looks_like_data(number: int, rows: Rows) -> bool:
    """Whether a row lists several items in a cell, or has one that comes again below."""
    below = {
        spelling_key(item)
        for other in list(rows)[:1000]
        if other > number
        for cell in rows[other]
        for item in SEPARATOR.split(cell)
    }
    items = [item for cell in rows[number] for item in SEPARATOR.split(cell) if item]
    return len(items) > len(rows[number]) or any(spelling_key(item) in below for item in items)
