"""Whether a grid has a name to each row or to each column."""

from dataclasses import replace

from csgtorch.files.sheets.detection.roles import NAME_ROLES, SKILL_ROLES, Role, names_both_axes
from csgtorch.files.sheets.detection.table import Column, SheetTable
from csgtorch.files.sheets.layouts.grid import may_be_a_skill
from csgtorch.files.spellings import spelling_key

_NEVER_A_NAME = (Role.TOTAL, Role.NOTE, Role.LEVEL, Role.ID, Role.COUNTER)


def skill_labels(table: SheetTable) -> Column | None:
    """The column that names the skills, if the table is a grid with a column to each name."""
    options = table.options
    names_a_column = options.name_column or options.skills_column or options.level_column
    implies_rows = names_a_column or options.layout in ("list", "long")
    if options.orientation == "rows" or (not options.orientation and implies_rows):
        return None
    texts = [column for column in table.columns if column.counts and not table.holds_marks(column)]
    headed = [column for column in texts if column.role in SKILL_ROLES]
    labels = (headed or [c for c in texts if c.role in NAME_ROLES] or texts or table.columns)[0]
    if options.orientation:
        return labels
    grid = [c for c in table.columns if c.heading and may_be_a_skill(c) and c not in texts]
    if not grid or not texts or len(labels.counts) < labels.counts.total():
        return None
    if not headed:
        return labels if _labels_are_skills(table, labels, grid) else None
    names = [c for c in table.columns if c.role in NAME_ROLES and c not in grid]
    others = [c for c in texts if c.role is Role.UNKNOWN]
    if any(len(column.counts) == len(column.cells) > 1 for column in others):
        return None  # names, under a heading that is not known
    if any(c.role is not Role.ID for c in names) or (len(grid) < 2 and (names or others)):
        return None
    return labels if table.columns.index(labels) < table.columns.index(grid[0]) else None


def transpose(table: SheetTable, labels: Column) -> SheetTable:
    """The grid to the right of `labels`, with their cells as its headings."""
    if table.long_row is not None:
        raise table.error("it has more cells than headings", row=table.long_row)
    after = table.columns[table.columns.index(labels) + 1 :]
    kept = [column for column in after if column.role not in _NEVER_A_NAME]
    if not kept:
        raise table.error(f"there is no column of marks after {labels.label}")
    rows = zip(*(column.cells for column in kept), strict=True)
    columns = [Column(table.options.entity, "of headings", [column.heading for column in kept])]
    columns += [
        Column(" ".join(label.split()), str(number), cells)
        for label, number, cells in zip(labels.cells, table.row_labels, rows, strict=True)
    ]
    dropped = set(table.columns) - {labels, *kept}
    return replace(
        table,
        columns=columns,
        row_labels=[column.letter for column in kept],
        short_row=None,
        transposed=True,
        skipped=table.skipped + [f"column {c.label}" for c in table.columns if c in dropped],
    )


def _labels_are_skills(table: SheetTable, labels: Column, grid: list[Column]) -> bool:
    """The corner cell says what is below it; the other table shows which axis has the skills."""
    if labels.role in (Role.AGENT, Role.TASK, Role.FIRST_NAME, Role.LAST_NAME):
        return False
    elsewhere = table.known_skills or table.other_items | table.other_headings
    across = any(column.key in elsewhere for column in grid)
    down = any(spelling_key(cell) in elsewhere for cell in labels.counts)
    if across != down:
        return down
    unclear = not labels.heading or labels.role is Role.MAYBE_SKILLS
    named = any(column.role in NAME_ROLES for column in table.columns)
    if names_both_axes(labels.heading) or (unclear and not named):
        each = f"{{}} if each {table.options.entity} has a row"
        raise table.error(
            f"the grid may be either way up: {labels.cells[0][:40]!r} may be a skill or a name",
            table.advice("orientation", "rows", wording=each),
            table.advice("orientation", "columns"),
            row=0,
            column=labels,
        )
    return False
