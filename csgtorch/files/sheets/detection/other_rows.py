"""The rows below a table's headings that are not data: totals, notes and repeated headings."""

import math
import re
from collections import Counter

from csgtorch.errors import InputError
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import LISTING, NAMING, is_totals_label, role_of
from csgtorch.files.sheets.sheet import ERROR_VALUES, Sheet

_NOTE = re.compile(r"^[#*]|[:=]|(\S+ ){5}|(\S+ ){2}.*\d.* |^\(?\d+ (rows|records)", re.IGNORECASE)
_YARDSTICK = re.compile(r"(?i)%.*|.* %|(required|needed|target|minimum|maximum)( level)?:?")

Rows = dict[int, list[str]]  # by row number


def other_rows(body: Rows, headings: list[str], sheet: Sheet) -> dict[int, str]:
    """Their numbers, each with the reason."""
    skipped, top = {}, next(iter(body), 0)
    for number, row in body.items():
        first = next(filter(None, row))
        if row == headings:
            skipped[number] = "heading"
        elif not first.isdigit() and is_totals_label(first) and _is_summary(row, first):
            skipped[number] = "totals"
        elif number - 1 not in body and number != top and _heads_a_table(row):
            raise InputError(
                f"{sheet.source}: row {number}: a second table begins here; "
                "move it to a sheet or a file of its own"
            )
    data = [number for number in body if number not in skipped]
    while len(data) > 1 and _is_note(body[data[-1]], body.get(data[-1] - 1)):
        skipped[data.pop()] = "note"
    while len(data) > 1 and _is_yardstick(body[data[-1]]):
        skipped[data.pop()] = "totals"
    if len(data) > 2 and _adds_up([body[number] for number in data]):
        skipped[data[-1]] = "totals"
    return skipped


def _is_summary(row: list[str], label: str) -> bool:
    """A project may be called Total; its skills give it away."""
    others = (cell for cell in row if cell and cell is not label)
    return all(re.match(r"[-$€£]? ?\d|=", cell) or cell in ERROR_VALUES for cell in others)


def _is_yardstick(row: list[str]) -> bool:
    label = next(filter(None, row))
    return bool(_YARDSTICK.fullmatch(label)) and _is_summary(row, label)


def _heads_a_table(row: list[str]) -> bool:
    roles = {role_of(cell) for cell in row if not re.search(r"\d", cell)}
    return bool(roles & NAMING and roles & LISTING)


def _is_note(row: list[str], above: list[str] | None) -> bool:
    filled = list(filter(None, row))
    apart = above is None or sum(map(bool, above)) == 1
    return len(filled) == 1 and apart and bool(_NOTE.search(filled[0][:200]))


def _adds_up(rows: list[list[str]]) -> bool:
    """Whether the last row holds sums or counts of the others, under no label that is known."""
    *above, last = rows
    values = {at: number_in(cell) for at, cell in enumerate(last) if cell}
    totals = {at: number for at, number in values.items() if number}
    labelled = len(values) - len(totals)
    if not totals or labelled > 1 or (labelled and len(totals) < 2):
        return False
    exceeded = 0
    for at, total in totals.items():
        counts = Counter(row[at] for row in above if at < len(row))
        marks = [(mark.level, n) for text, n in counts.items() if (mark := Marks({}).read(text))]
        sums = sum(level * n for level, n in marks), sum(n for level, n in marks if level > 0)
        typed = total.by_decimal.values()
        if not any(math.isclose(value, one) for value in typed for one in sums):
            return False
        exceeded += max(typed) > max((level for level, _ in marks), default=0)
    # A person's levels can equal the sums by chance, but hardly top all others in two columns.
    return not labelled or (exceeded > 1 and len(above) > 2)
