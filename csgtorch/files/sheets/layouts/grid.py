"""The layouts with a column per skill: a grid of marks, or of levels."""

from collections import Counter
from enum import Enum, auto

from csgtorch.errors import quoted
from csgtorch.files.advice import Advice
from csgtorch.files.sheets.detection.marks import MAX_USUAL_LEVEL, MarkType
from csgtorch.files.sheets.detection.roles import SKILL_ROLES, Role, words_of
from csgtorch.files.sheets.detection.table import Column, SheetTable, labels
from csgtorch.files.sheets.layouts.names import find_name_columns, read_names
from csgtorch.files.sheets.layouts.skill_rows import SkillRows, mark_advice, read_levels

_MAY_BE_A_SKILL = {Role.UNKNOWN, Role.MAYBE_SKILLS, Role.AGENT, Role.TASK, *SKILL_ROLES}


class _Type(Enum):
    """What most of a column's cells are."""

    EMPTY = auto()
    SYMBOLS = auto()  # marks that are not numbers, as x or yes
    BITS = auto()
    LEVELS = auto()
    LARGE_NUMBERS = auto()
    TEXT = auto()


_Types = dict[Column, _Type]


def may_be_a_skill(column: Column) -> bool:
    """Whether its heading could name a skill. A bare `Skills` over numbers counts them."""
    is_count = column.role is Role.SKILLS and len(words_of(column.heading)) == 1 and not column.item
    return column.role in _MAY_BE_A_SKILL and not is_count


def read_grid(table: SheetTable) -> SkillRows:
    table.check_long_rows()
    columns = table.given_columns("skills_column")
    name_columns = find_name_columns(table, besides=columns)
    columns = columns or _skill_columns(table, [*name_columns.columns, name_columns.id_column])
    _check_headings(table, columns)
    names, used = read_names(table, name_columns, long=False)
    rows = list(zip(*(column.cells for column in columns), strict=True))
    if (short := table.short_row) is not None:
        others = rows[:short] + rows[short + 1 :]
        if others and all(map(all, others)):
            cause = "it has fewer cells than the other rows, so its marks may have shifted left"
            raise table.error(cause, row=short)
    levels = read_levels(table, columns)
    accepted = {text for text, level in levels.items() if table.options.accepts(level)}
    headings = [_skill_name(table, column) for column in columns]
    skills = [
        [skill for skill, cell in zip(headings, row, strict=True) if cell in accepted]
        for row in rows
    ]
    if len(accepted) > 1 and all(len(row) == len(columns) for row in skills):
        table.warn("every level is above 0, so all have every skill; --min-level sets a higher one")
    layout = "grid" if set(levels.values()) <= {0, 1} else "levels"
    roles = {"names": used, "skills": columns}
    return SkillRows(layout, names, skills, headings, roles, max(levels.values()))


def _skill_name(table: SheetTable, column: Column) -> str:
    """`Do you know GIS?` is about `GIS`, if the other table has that skill."""
    words = column.heading.removesuffix("?").split() * column.heading.endswith("?")
    ends = (" ".join(words[at:]) for at in range(len(words)))
    return next(filter(table.is_named_elsewhere, ends), column.item or column.heading)


def _skill_columns(table: SheetTable, besides: list[Column | None]) -> list[Column]:
    free = [column for column in table.unreserved if column not in besides]
    types = {column: _type_of(table, column) for column in free}
    likely = [
        column
        for column in free
        if may_be_a_skill(column)
        or (column.role is Role.ATTRIBUTE and column.key in table.skills_elsewhere)
        if not _numbers_the_rows(column, is_first=column is table.columns[0])
    ]
    grid = [column for column in likely if types[column] not in (_Type.TEXT, _Type.EMPTY)]
    usual = Counter(types[column] for column in grid).most_common(1)
    # `Total rewards` can be a skill, but not with numbers where the others have marks.
    grid = [c for c in grid if not c.key.startswith("total") or types[c] is usual[0][0]]
    _check_is_a_grid(table, types, grid)
    grid = _within_scale(table, grid, types)
    _check_is_a_grid(table, types, grid)
    inside = set(free[free.index(grid[0]) : free.index(grid[-1]) + 1])
    has_blanks = any("" in column.cells for column in grid)
    chosen = set(grid)
    for column in set(likely) - chosen:
        if types[column] is _Type.EMPTY:
            is_skill = has_blanks or column in inside
        else:
            is_skill = _has_unreadable_marks(table, column, column in inside)
        if is_skill and column.heading:
            chosen.add(column)
    for column in sorted(inside.difference(likely), key=free.index):
        if types[column] in (_Type.SYMBOLS, _Type.BITS, _Type.LEVELS):
            flag = table.options.flag("skills_column")
            table.warn(f"it is not read as a skill; if it is one, give {flag}", column=column)
    chosen -= _mismatched_ends(table, grid, types)
    return [column for column in likely if column in chosen]


def _check_is_a_grid(table: SheetTable, types: _Types, grid: list[Column]) -> None:
    """One column of numbers is a skill only if the other table or a flag says so."""
    if len(grid) > 1 or (grid and (table.options.layout or types[grid[0]] is _Type.SYMBOLS)):
        return
    if grid and table.is_named_elsewhere(grid[0].key):
        return
    # Beside tasks, `check_needs_are_owned` finds a column that should have been read instead.
    usual = (_Type.BITS, _Type.LEVELS) if table.options.entity == "agent" else (_Type.BITS,)
    if grid and table.other_columns and types[grid[0]] in usual:
        return
    texts = [c for c in types if types[c] is _Type.TEXT and c.role not in (Role.EMAIL, Role.TIME)]
    raise table.no_evidence(
        f"{grid[0].label} would be the only skill" if grid else "no column seems to hold skills",
        table.advice("skills_column", *texts, wording="{} for a list"),
        table.advice("layout", "levels", wording="{} if it is one")
        if grid
        else mark_advice(table, texts),
    )


def _type_of(table: SheetTable, column: Column) -> _Type:
    marks = {text: table.marks.read(text) for text in column.counts}
    if all(mark and mark.type is MarkType.BLANK for mark in marks.values()):
        return _Type.EMPTY
    if not table.holds_marks(column):
        return _Type.TEXT
    numbers = {text: m.level for text, m in marks.items() if m and m.type is MarkType.NUMBER}
    large = sum(column.counts[text] for text in numbers if numbers[text] > MAX_USUAL_LEVEL)
    if 2 * large > column.counts.total():
        return _Type.LARGE_NUMBERS
    if not set(numbers.values()) <= {0, 1}:
        return _Type.LEVELS
    return _Type.BITS if numbers else _Type.SYMBOLS


def _within_scale(table: SheetTable, grid: list[Column], types: _Types) -> list[Column]:
    """Drops the columns of large numbers, unless the levels themselves run to 100."""
    if table.options.layout == "levels":
        return grid
    maxima = {
        column: max((m.level, text) for text in column.counts if (m := table.marks.read(text)))
        for column in grid
    }
    percentages = sum(MAX_USUAL_LEVEL < level <= 100 for level, _ in maxima.values())
    max_level = 100 if 2 * percentages > len(grid) else MAX_USUAL_LEVEL
    kept = [column for column in grid if maxima[column][0] <= max_level]
    if not kept:
        cause = f"the numbers in {labels(grid)} are too high for levels"
        raise table.no_evidence(cause, table.advice("layout", "levels", wording="{} if they are"))
    for column, (level, text) in maxima.items():
        if level > max_level and types[column] is not _Type.LARGE_NUMBERS:
            cause = f"{quoted(text)} is too high for a level; correct it, or"
            raise table.cell_error(column, text, cause, *_either(table, column))
    return kept


def _numbers_the_rows(column: Column, is_first: bool) -> bool:
    if is_first and not column.heading:
        return True
    if len(column.cells) < 6 or column.cells[0] not in ("0", "1"):
        return False
    return all(cell == str(at) for at, cell in enumerate(column.cells, int(column.cells[0])))


def _has_unreadable_marks(table: SheetTable, column: Column, inside: bool) -> bool:
    """Whether a column that is mostly not marks should be read, and refused, as marks."""
    share = table.marks.share_in(column.counts)
    if share >= 0.5:
        return False  # large numbers
    symbols = all(len(text) <= 2 and not text.isalpha() for text in column.counts)
    sparse = 2 * column.counts.total() <= len(column.cells)
    # A lone word at the end could be a remark, so it is let pass where no task needs the column.
    matters = table.options.entity == "task" or not table.other_columns
    if matters and sparse and column.role is Role.UNKNOWN and all(map(str.isalpha, column.counts)):
        return True
    named_elsewhere = column.key in table.other_items
    return symbols or named_elsewhere or share > 0.25 or (inside and (share > 0 or sparse))


def _mismatched_ends(table: SheetTable, grid: list[Column], types: _Types) -> set[Column]:
    """A first or last column of another type than the rest may be a head count or the like.

    It is left out where no task could need it, and refused where that would change the game.
    """
    if table.options.layout == "levels" or table.options.mark:
        return set()
    counts = Counter(types[column] for column in grid)
    symbols, bits, levels = counts[_Type.SYMBOLS], counts[_Type.BITS], counts[_Type.LEVELS]
    # Levels of 0 and 1 alone are common enough in a short table.
    mostly_marks = symbols >= max(levels, 1) or bits > 2 * levels or (bits > levels == 1)
    is_tasks = table.options.entity == "task"
    listed = table.known_skills if is_tasks else table.other_items
    mismatched = set()
    for column in grid[0], grid[-1]:
        if types[column] is _Type.LEVELS and mostly_marks and column.key not in listed:
            holds = "numbers where the others hold marks"
        elif types[column] is _Type.SYMBOLS and levels > symbols and column.key not in listed:
            holds = "marks where the others hold levels"
        else:
            continue
        if is_tasks or not table.other_columns or column.key in table.other_headings:
            raise table.error(f"it holds {holds}", *_either(table, column), column=column)
        mismatched.add(column)
    return mismatched


def _either(table: SheetTable, column: Column) -> tuple[Advice, Advice]:
    ignore = table.advice("ignore_column", column, wording="{} if it is not a skill")
    return ignore, table.advice("layout", "levels", wording="{} if it is")


def _check_headings(table: SheetTable, columns: list[Column]) -> None:
    first: dict[str, Column] = {}
    for column in columns:
        if not column.heading:
            ignore = table.advice("ignore_column", column)
            raise table.error("it has marks but no heading; add one, or", ignore, column=column)
        if (earlier := first.setdefault(column.key, column)) is not column:
            raise table.error(
                f"the skill {quoted(column.heading)} is in both {earlier.letter} and "
                f"{column.letter}; rename one, or",
                table.advice("ignore_column", column),
            )
