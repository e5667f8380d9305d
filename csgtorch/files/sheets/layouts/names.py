"""Who or what each row is about."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from csgtorch.errors import quoted
from csgtorch.files.sheets.detection.roles import Role, kind_named, words_of
from csgtorch.files.sheets.detection.table import Column
from csgtorch.files.sheets.layouts.skill_rows import Reading
from csgtorch.wording import counted


class Naming(NamedTuple):
    columns: list[Column]  # several for a first and a last name
    id_column: Column | None = None

    def texts(self) -> list[str]:
        rows = zip(*map(_whole_ids, self.columns), strict=True)
        return [unicodedata.normalize("NFC", " ".join(" ".join(row).split())) for row in rows]


def _whole_ids(column: Column) -> Sequence[str]:
    """pandas writes ids as 7.0 once their column has held a blank."""
    if all(re.fullmatch(r"\d+\.0", cell) for cell in column.counts):
        return [cell.removesuffix(".0") for cell in column.cells]
    return column.cells


def naming_of(reading: Reading, besides: Sequence[Column] = ()) -> Naming:
    if given := reading.given_columns("name_column"):
        return Naming(given)
    free = [column for column in reading.free if column.counts and column not in besides]
    kind = reading.side.kind

    def first(*roles: Role) -> list[Column]:
        return [column for role in roles for column in free if column.role is role][:1]

    def worded(role: Role) -> list[Column]:
        return [c for c in free if c.role is role and not reading.holds_marks(c)]

    own, others = (Role.TASK, Role.AGENT) if reading.side.is_tasks else (Role.AGENT, Role.TASK)
    ids = [c for c in free if c.role is Role.ID and kind_named(c.heading) in (None, kind)]
    ids.sort(key=lambda column: kind_named(column.heading) is None)
    # Of `Project` and `Task`, the finer one; of `Employee` and `Name`, the plainer.
    named = sorted(
        worded(own) + worded(Role.NAME),
        key=lambda column: (-len(column.counts), "name" not in words_of(column.heading)),
    )
    given_name, surname = first(Role.FIRST_NAME), first(Role.LAST_NAME)
    other_half = first(Role.NAME) if given_name or surname else []  # as `Vorname` and `Name`
    halves = (given_name or other_half) + (surname or other_half)
    titles = [c for c in free if reading.side.is_tasks and words_of(c.heading) == ["title"]]
    columns = (halves if len(halves) == 2 else named[:1]) or halves or titles[:1]
    if columns:
        return Naming(columns, ids[0] if ids else None)
    unknown = [c for c in worded(Role.UNKNOWN) if 2 * c.counts.total() > len(c.cells)]
    leading = [c for c in unknown if c is reading.table.columns[0]]
    # A grid's corner may be empty, or hold its title.
    corner = [c for c in free[:1] if not c.heading or c in worded(Role.MAYBE_SKILLS)]
    columns = (
        ids or first(own, Role.NAME) or leading or worded(others) or unknown or corner
    ) or first(Role.COUNTER, Role.ID, others)
    if not columns:
        flag = reading.side.flag("name_column")
        raise reading.table.refusal(
            f"no column seems to hold the {kind}s' names; add one, or give {flag}"
        )
    return Naming(columns[:1])


def row_names(reading: Reading, naming: Naming, long: bool) -> tuple[list[str], list[Column]]:
    """Each row's name, and the columns used. Rows with one name are one agent or task."""
    table, names, used = reading.table, naming.texts(), list(naming.columns)
    for column in used:
        table.refuse_error_values(column)
    ids = naming.id_column
    if ids is not None and _ids_tell_apart(reading, names, ids, long):
        names, used = _with_ids(names, _whole_ids(ids)), [*used, ids]
    if "" in names:
        names = _filled_down(reading, names, used[0], long)
    choice = reading.side.options.repeated_names
    if long or choice == "merge":
        return (names if choice == "separate" else _in_one_case(reading, names)), used
    counts = Counter(names)
    if choice == "separate":
        places = map(table.row_place, range(len(names)))
        pairs = zip(names, places, strict=True)
        return [f"{name} ({place})" if counts[name] > 1 else name for name, place in pairs], used
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if first_rows.setdefault(name, row) != row:
            raise table.refusal(
                f"{quoted(name)} is also in {table.row_place(first_rows[name])}; give "
                f"--repeated-names merge if they are one {reading.side.kind}, or separate if not",
                row,
            )
    return names, used


def _ids_tell_apart(reading: Reading, names: list[str], ids: Column, long: bool) -> bool:
    pairs = {(name, own) for name, own in zip(names, ids.cells, strict=True) if own}
    distinct = {name for name, _ in pairs}
    if len(pairs) > len(ids.counts):  # one id under two names: it is something else's
        return False
    if len(pairs) == len(distinct) and "" not in distinct:
        return False
    if long and len(ids.counts) == len(names) and kind_named(ids.heading) is None:
        if 4 * (len(pairs) - len(distinct)) > len(names):
            return False  # it numbers the rows
        name = Counter(names).most_common(1)[0][0]
        raise reading.table.refusal(
            f"{quoted(name)} has several ids, so {ids.label} may number rows or "
            f"{reading.side.kind}s; give {reading.side.flag('name_column')}",
            names.index(name),
        )
    return reading.side.options.repeated_names != "merge"


def _with_ids(names: list[str], ids: Sequence[str]) -> list[str]:
    """Only a name that several share shows its id."""
    pairs = list(zip(names, ids, strict=True))
    holders = Counter(name for name, _ in set(pairs))
    return [
        f"{name} ({own})" if name and own and holders[name] > 1 else name or own
        for name, own in pairs
    ]


def _filled_down(reading: Reading, names: list[str], column: Column, long: bool) -> list[str]:
    """Merged cells and pivot tables give each name once, at the head of its rows."""
    row, given = names.index(""), list(filter(None, names))
    if not long or row == 0 or len(set(given)) < len(given):
        raise reading.table.refusal(
            "the name is missing; fill it in or delete the row", row, column
        )
    blanks = counted(len(names) - len(given), "row")
    reading.table.warn(f"an empty name is read as the name above it, in {blanks}", row)
    filled = names[:1]
    for name in names[1:]:
        filled.append(name or filled[-1])
    return filled


def _in_one_case(reading: Reading, names: list[str]) -> list[str]:
    first: dict[str, str] = {}
    unified = [first.setdefault(name.casefold(), name) for name in names]
    for row, name in enumerate(names):
        if name != unified[row]:
            reading.table.warn(
                f"{quoted(name)} is read as {quoted(unified[row])}; "
                "to keep them apart, give --repeated-names separate",
                row,
            )
            break
    return unified
