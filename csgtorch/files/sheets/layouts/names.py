"""The name of the agent or task in each row."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from csgtorch.errors import quoted
from csgtorch.files.advice import Advice
from csgtorch.files.sheets.detection.roles import Role, entity_named, words_of
from csgtorch.files.sheets.detection.table import Column, SheetTable
from csgtorch.files.spellings import alike_names, normalised_name
from csgtorch.runtime.wording import counted


class NameColumns(NamedTuple):
    columns: list[Column]  # several for a first and a last name
    id_column: Column | None = None

    def texts(self) -> list[str]:
        rows = zip(*map(_integer_ids, self.columns), strict=True)
        return [normalised_name(" ".join(row)) for row in rows]


def _integer_ids(column: Column) -> Sequence[str]:
    """The cells without the `.0` that pandas adds to ids once a column has held a blank."""
    if all(re.fullmatch(r"\d+\.0", cell) for cell in column.counts):
        return [cell.removesuffix(".0") for cell in column.cells]
    return column.cells


def find_name_columns(table: SheetTable, besides: Sequence[Column]) -> NameColumns:
    """The columns that are given or headed as names; else an id, text or row numbers."""
    if given := table.given_columns("name_column"):
        return NameColumns(given)
    free = [column for column in table.unreserved if column.counts and column not in besides]
    entity = table.options.entity

    def first(*roles: Role) -> list[Column]:
        return [column for role in roles for column in free if column.role is role][:1]

    def texts(*roles: Role) -> list[Column]:
        return [c for c in free if c.role in roles and not table.holds_marks(c)]

    own, others = (Role.TASK, Role.AGENT) if entity == "task" else (Role.AGENT, Role.TASK)
    ids = [c for c in free if c.role is Role.ID and entity_named(c.heading) in (None, entity)]
    ids.sort(key=lambda column: entity_named(column.heading) is None)
    # Of `Project` and `Task`, the one with more distinct values; of `Employee` and `Name`, `Name`.
    named = sorted(
        texts(own) + texts(Role.NAME),
        key=lambda column: (-len(column.counts), "name" not in words_of(column.heading)),
    )
    given_name, surname = first(Role.FIRST_NAME), first(Role.LAST_NAME)
    other_half = first(Role.NAME) if given_name or surname else []  # as `Vorname` and `Name`
    halves = (given_name or other_half) + (surname or other_half)
    titles = [c for c in free if entity == "task" and words_of(c.heading) == ["title"]]
    if columns := (halves if len(halves) == 2 else named[:1]) or halves or titles[:1]:
        return NameColumns(columns, *(ids or first(Role.EMAIL))[:1])
    unknown = texts(Role.UNKNOWN, Role.EMAIL, *[Role.TIME] * (entity == "task"))
    unknown = [c for c in unknown if 2 * c.counts.total() > len(c.cells)]
    leading = [c for c in unknown if c is table.columns[0]]
    # A grid's corner may be empty, or hold its title.
    corner = [c for c in free[:1] if not c.heading or c in texts(Role.MAYBE_SKILLS)]
    columns = (
        ids or first(own, Role.NAME) or leading or texts(others) or unknown or corner
    ) or first(Role.COUNTER, Role.ID, others, Role.TIME)
    if not columns:
        cause = f"no column seems to hold the {entity}s' names; add one, or"
        raise table.no_evidence(cause, table.advice("name_column", *texts(*Role)))
    return NameColumns(columns[:1])


def read_names(table: SheetTable, found: NameColumns, long: bool) -> tuple[list[str], list[Column]]:
    """Each row's name, and the columns used. Rows with one name are one agent or task."""
    names, used, ids = found.texts(), found.columns, found.id_column
    table.check_error_values(*used)
    if ids is not None and _ids_disambiguate(table, names, used[0], ids, long):
        names, used = _with_ids(names, _integer_ids(ids)), [*used, ids]
    if "" in names:
        names = _fill_down(table, names, used[0], long)
    choice = table.options.repeated_names
    if long or choice == "merge":
        return (names if choice == "separate" else _unify_case(table, names)), used
    if choice == "separate":
        return _with_ids(names, [table.row_label(row) for row in range(len(names))]), used
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if first_rows.setdefault(name, row) != row:
            cause = f"{quoted(name)} is also in {table.row_label(first_rows[name])}"
            raise table.error(cause, *_one_or_two(table), row=row)
    return names, used


def merged_spellings(table: SheetTable, names: Iterable[str]) -> dict[str, str]:
    """Each name that stands for an earlier one, where names recur and `Ann` may be `ANN`."""
    alike, choice = alike_names(names), table.options.repeated_names
    for name, earlier in alike.items() if choice is None else ():
        cause = f"{quoted(earlier)} and {quoted(name)} may be one agent"
        raise table.error(cause, *_one_or_two(table))
    return alike if choice == "merge" else {}


def _one_or_two(table: SheetTable) -> tuple[Advice, Advice]:
    merge = table.advice("repeated_names", "merge", wording="{} if they are one")
    return merge, table.advice("repeated_names", "separate", wording="{} if not")


def _ids_disambiguate(
    table: SheetTable, names: list[str], named: Column, ids: Column, long: bool
) -> bool:
    pairs = {(name, own) for name, own in zip(names, ids.cells, strict=True) if own}
    distinct = {name for name, _ in pairs}
    if len(pairs) > len(ids.counts):  # one id under two names: it is something else's
        return False
    if len(pairs) == len(distinct) and "" not in distinct:
        return False
    if long and len(ids.counts) == len(names) and entity_named(ids.heading) is None:
        if 4 * (len(pairs) - len(distinct)) > len(names):
            return False  # it numbers the rows
        name = Counter(names).most_common(1)[0][0]
        raise table.error(
            f"{quoted(name)} has several ids, so {ids.label} may number rows or "
            f"{table.options.entity}s",
            table.advice("name_column", named, ids),
            row=names.index(name),
        )
    return table.options.repeated_names != "merge"


def _with_ids(names: list[str], ids: Sequence[str]) -> list[str]:
    """Adds its id to each name that several share."""
    pairs = list(zip(names, ids, strict=True))
    id_counts = Counter(name for name, _ in set(pairs))
    return [
        f"{name} ({own})" if name and own and id_counts[name] > 1 else name or own
        for name, own in pairs
    ]


def _fill_down(table: SheetTable, names: list[str], column: Column, long: bool) -> list[str]:
    """Repeats each name down its rows, as merged cells and pivot tables give it only once."""
    row, given = names.index(""), list(filter(None, names))
    if not long or row == 0 or len(set(given)) < len(given):
        raise table.error(
            "the name is missing; fill it in or delete the row", row=row, column=column
        )
    blanks = counted(len(names) - len(given), "row")
    table.warn(f"an empty name is read as the name above it, in {blanks}", row)
    filled = names[:1]
    for name in names[1:]:
        filled.append(name or filled[-1])
    return filled


def _unify_case(table: SheetTable, names: list[str]) -> list[str]:
    first: dict[str, str] = {}
    unified = [first.setdefault(name.casefold(), name) for name in names]
    for row, name in enumerate(names):
        if name != unified[row]:
            table.warn(
                f"{quoted(name)} is read as {quoted(unified[row])}; "
                f"to keep them apart, give {table.advice('repeated_names', 'separate')}",
                row,
            )
            break
    for name, earlier in list(alike_names(dict.fromkeys(unified)).items())[:1]:
        table.warn(f"{quoted(earlier)} and {quoted(name)} count as two names")
    return unified
