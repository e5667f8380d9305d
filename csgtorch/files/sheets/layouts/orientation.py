"""Whether a grid has a name to each row or to each column."""

from csgtorch.files.sheets.detection.roles import LISTING, NAMING, Role, names_both_axes
from csgtorch.files.sheets.detection.table import Column, Table
from csgtorch.files.sheets.layouts.grid import may_be_a_skill
from csgtorch.files.sheets.layouts.skill_rows import Reading
from csgtorch.files.spellings import spelling_key

_NEVER_A_NAME = (Role.TOTAL, Role.NOTE, Role.LEVEL, Role.ID, Role.COUNTER)


def skills_down(reading: Reading) -> Column | None:
    """The column of skills, if the table is a grid with a column to each name."""
    table, side = reading.table, reading.side
    given = side.given("orientation")
    if given == "rows" or (not given and _is_settled_by_flags(reading)):
        return None
    texts = [
        column for column in table.columns if column.counts and not reading.holds_marks(column)
    ]
    headed = [column for column in texts if column.role in LISTING]
    labels = (headed or [c for c in texts if c.role in NAMING] or texts or table.columns)[0]
    if given:
        return labels
    marked = [c for c in table.columns if c.heading and may_be_a_skill(c) and c not in texts]
    if not marked or not texts or len(labels.counts) < labels.counts.total():
        return None
    if headed:
        names = [c for c in table.columns if c.role in NAMING and c not in marked]
        others = [c for c in texts if c.role is Role.UNKNOWN]
        if any(len(column.counts) == len(column.cells) > 1 for column in others):
            return None  # names, under a heading that is not known
        if any(c.role is not Role.ID for c in names) or (len(marked) < 2 and (names or others)):
            return None
        return labels if table.columns.index(labels) < table.columns.index(marked[0]) else None
    return labels if _is_turned(reading, labels, marked) else None


def turned(table: Table, labels: Column, kind: str) -> Table:
    after = table.columns[table.columns.index(labels) + 1 :]
    kept = [column for column in after if column.role not in _NEVER_A_NAME]
    if not kept:
        raise table.refusal(f"there is no column of marks after {labels.label}")
    rows = zip(*(column.cells for column in kept), strict=True)
    columns = [Column(kind, "of headings", [column.heading for column in kept])]
    columns += [
        Column(" ".join(label.split()), str(number), cells)
        for label, number, cells in zip(labels.cells, table.row_places, rows, strict=True)
    ]
    dropped = set(table.columns) - {labels, *kept}
    skipped = table.skipped + [f"column {c.label}" for c in table.columns if c in dropped]
    return Table(table.sheet, columns, [c.letter for c in kept], turned=True, skipped=skipped)


def _is_settled_by_flags(reading: Reading) -> bool:
    side = reading.side
    columns = side.given("name_column") or side.given("skills_column") or side.given("level_column")
    return bool(columns) or side.given("layout") in ("list", "long")


def _is_turned(reading: Reading, labels: Column, marked: list[Column]) -> bool:
    """The corner says what is below it; the other table shows which side has the skills."""
    elsewhere = reading.known_skills or reading.other_items | reading.other_headings
    across = any(spelling_key(column.heading) in elsewhere for column in marked)
    down = any(spelling_key(cell) in elsewhere for cell in labels.counts)
    if labels.role in (Role.AGENT, Role.TASK, Role.FIRST_NAME, Role.LAST_NAME):
        return False
    if across != down:
        return down
    unclear = not labels.heading or labels.role is Role.MAYBE_SKILLS
    named = any(column.role in NAMING for column in reading.table.columns)
    if names_both_axes(labels.heading) or (unclear and not named):
        kind, flag = reading.side.kind, reading.side.flag("orientation")
        raise reading.table.refusal(
            f"the grid may be either way up: {labels.cells[0][:40]!r} may be a skill or a name; "
            f"give {flag} rows if each {kind} has a row, or {flag} columns",
            *(0, labels),
        )
    return False
