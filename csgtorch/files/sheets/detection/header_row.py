"""Finds the header row below a sheet's titles, for skills, edges and results alike."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import islice, zip_longest

from csgtorch.errors import InputError, notices
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.roles import (
    NAME_ROLES,
    SKILL_ROLES,
    VOTE_HEADINGS,
    Role,
    role_of,
    row_roles,
)
from csgtorch.files.sheets.detection.table import SEPARATOR
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import Rows, count_filled
from csgtorch.files.spellings import spelling_key

TOP_ROWS = 30  # the header row is one of these
_WEIGHT = re.compile(r"(?!(19|20)\d\d$)\d[\d.,% ]*")  # of a voter; a year heads an election's seats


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
        raise InputError(
            f"{source}: row {number}: it may hold the headings, but the rows above it look "
            f"like data; give {flag} with the headings' row, or 0 if there are none"
        )
    if score or Role.MAYBE_SKILLS in map(role_of, header) or not header[0]:
        return number
    if _looks_like_data(number, rows) or (options.quota and any(map(_WEIGHT.fullmatch, header))):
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
    return any(cell.lower() in VOTE_HEADINGS for cell in row) and not _is_title(row)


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
    """Units in brackets, or a rule of dashes."""
    return all(re.fullmatch(r":?-+:?|\(.*\)", cell) for cell in row if cell)


def _is_title(row: list[str]) -> bool:
    """One cell, or a label and its value, as `Exported:` and `Monday`."""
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
