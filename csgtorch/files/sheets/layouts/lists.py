"""The layouts that spell skills out: several in a cell (list), or one to a row (long)."""

from collections import Counter

from csgtorch.errors import quoted
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import Role, words_of
from csgtorch.files.sheets.detection.table import Column, labels
from csgtorch.files.sheets.layouts.names import Naming, naming_of, row_names
from csgtorch.files.sheets.layouts.skill_lists import SEPARATOR, levels_within, split_cells
from csgtorch.files.sheets.layouts.skill_rows import Holdings, Reading
from csgtorch.wording import counted

_MAX_WARNINGS = 5


def read_listed(reading: Reading, columns: list[Column]) -> Holdings:
    for column in columns:
        reading.table.refuse_error_values(column)
    level = _level_column(reading, columns)
    naming = naming_of(reading, besides=[*columns, *filter(None, [level])])
    layout = reading.side.given("layout")
    if layout == "long" and len(columns) > 1:
        flag = reading.side.flag("skills_column")
        raise reading.table.refusal(f"any of {labels(columns)} may hold the skill; give {flag}")
    if layout == "long" or (not layout and _is_long(naming, columns, level)):
        return _read_long(reading, naming, columns[0], level)
    if level and not reading.given_columns("level_column"):
        level = None  # beside a list, it is more likely a rank than a level in each skill
    return _read_list(reading, naming, columns, level)


def refuse_long_row(reading: Reading) -> None:
    if (row := reading.table.long_row) is not None:
        raise reading.table.refusal(
            "it has more cells than there are headings; put quotes around a cell that holds "
            "the delimiter, or give --delimiter",
            row,
        )


def _level_column(reading: Reading, columns: list[Column]) -> Column | None:
    if given := reading.given_columns("level_column"):
        return given[0]
    found = [c for c in reading.table.with_role(Role.LEVEL) if c not in reading.taken + columns]
    if len(found) > 1 and len(columns) == 1 and not _share_of_lists(columns[0]):
        flag = reading.side.flag("level_column")
        raise reading.table.refusal(f"any of {labels(found)} may hold the levels; give {flag}")
    if found and len(columns) > 1 and len(found) == len(columns):
        raise reading.table.refusal(
            f"levels in several columns ({labels(found)}) cannot be read; keep a row per name "
            "and skill, or leave them out with --ignore-column"
        )
    return found[0] if found else None


def _share_of_lists(column: Column) -> float:
    lists = sum(n for cell, n in column.counts.items() if cell[0] in "[{" or SEPARATOR.search(cell))
    return lists / max(column.counts.total(), 1)


def _is_long(naming: Naming, columns: list[Column], level: Column | None) -> bool:
    if len(columns) > 1:
        return False
    names, lists = naming.texts(), _share_of_lists(columns[0])
    rows_each = Counter(filter(None, names))
    repeated = sum(count > 1 for count in rows_each.values())
    if columns[0].role is Role.SKILL or level is not None:
        return lists < 0.5 and bool(repeated or "" in names or (level and not lists))
    # Under a heading such as `Skills`, a few repeats may be different people.
    return not lists and 2 * repeated > len(rows_each)


def _read_list(
    reading: Reading, naming: Naming, columns: list[Column], level: Column | None
) -> Holdings:
    table = reading.table
    if spilt := _spilt_columns(reading, naming, columns):
        table.warn(
            f"the cells to the right of {columns[-1].label} are read as more skills; "
            f"if they are not, give --ignore-column {spilt[0].letter}",
            next(row for row, cell in enumerate(spilt[0].cells) if cell),
        )
        columns = columns + spilt
    else:
        refuse_long_row(reading)
    if table.short_row is not None and reading.taken:
        table.warn("it has fewer cells than there are headings; check them", table.short_row)
    names, name_columns = row_names(reading, naming, long=False)
    lists = split_cells(table, columns, reading.side.options.skill_separators, reading.known_skills)
    rows = zip(*(column.cells for column in columns), strict=True)
    skills = [[skill for cell in row if cell for skill in lists[cell]] for row in rows]
    every = list(dict.fromkeys(skill for row in skills for skill in row))
    held = Holdings("list", names, skills, every, {"names": name_columns, "skills": columns})
    if levelled := levels_within(every, reading.marks):
        enough = {text: skill for text, (skill, at) in levelled.items() if reading.is_enough(at)}
        held.skills = [[enough[text] for text in row if text in enough] for row in skills]
        held.every_skill = [skill for skill, _ in levelled.values()]
        held.top_level = max(at for _, at in levelled.values())
    return _by_level(reading, held, level)


def _spilt_columns(reading: Reading, naming: Naming, columns: list[Column]) -> list[Column]:
    """Typed without quotes, `ann,sql,ux` runs on past the heading `skills`."""
    free = reading.free
    spilt = free[free.index(columns[-1]) + 1 :] if columns[-1] in free else []
    spilt = [column for column in spilt if column not in columns + naming.columns]
    if reading.table.columns[-1] in reading.taken or any(column.heading for column in spilt):
        return []
    if any("," in cell for cell in columns[-1].counts) or any(map(reading.holds_marks, spilt)):
        return []
    return spilt


def _read_long(reading: Reading, naming: Naming, column: Column, level: Column | None) -> Holdings:
    table = reading.table
    refuse_long_row(reading)
    names, name_columns = row_names(reading, naming, long=True)
    if level is None:
        _refuse_unnamed_levels(reading, names, [column, *name_columns])
    tidy = {cell: " ".join(cell.split()) for cell in column.counts}
    skills = [[tidy[cell]] if cell else [] for cell in column.cells]
    if level is not None:
        faulty = _rows_without_skill(column, level)
        for row in faulty:
            skills[row] = []
        for row in faulty[:_MAX_WARNINGS]:
            more = f", as {len(faulty) - 1:,} more do" if len(faulty) > _MAX_WARNINGS else ""
            table.warn(f"it has a level but no skill{more}, so it adds none", row)
            if more:
                break
    if not reading.side.given("layout") and (
        cell := next((cell for cell in column.counts if SEPARATOR.search(cell)), None)
    ):
        table.warn(
            f"{quoted(cell)} is read as one skill; to split such cells, give "
            f"{reading.side.flag('layout')} list --repeated-names merge",
            column.cells.index(cell),
        )
    every = list(dict.fromkeys(skill for row in skills for skill in row))
    held = Holdings("long", names, skills, every, {"names": name_columns, "skills": [column]})
    return _by_level(reading, held, level)


def _refuse_unnamed_levels(reading: Reading, names: list[str], used: list[Column]) -> None:
    """A grid that was unpivoted has a row for each skill that is not held, too."""
    for column in reading.free:
        words = set(words_of(column.heading))
        unknown = column.role in (Role.UNKNOWN, Role.MAYBE_SKILLS, Role.WEIGHT) and words
        if column in used or "id" in words or not (unknown or words & {"score", "grade"}):
            continue
        if not reading.holds_marks(column):
            continue
        zeros = [text for text in column.counts if (m := reading.marks.read(text)) and not m.level]
        if zeros and len(set(zip(names, column.cells, strict=True))) > len(set(names)):
            raise reading.table.refusal(
                f"{quoted(zeros[0])} may mean that the skill is not held; give "
                f"{reading.side.flag('level_column')} {column.label} if so, or --ignore-column",
                *(column.cells.index(zeros[0]), column),
            )


def _rows_without_skill(column: Column, level: Column) -> list[int]:
    """Where the skill's cell is empty, or is missing so that the level has slid into it."""
    numbers = {cell for cell in column.counts if number_in(cell)}
    if 2 * sum(column.counts[cell] for cell in numbers) > column.counts.total():
        numbers = set()  # the skills are numbered
    rows = enumerate(zip(column.cells, level.cells, strict=True))
    return [row for row, (skill, at) in rows if (not skill if at else skill in numbers)]


def _by_level(reading: Reading, held: Holdings, column: Column | None) -> Holdings:
    """Keeps the rows whose level is enough. A skill with no level counts as level 1."""
    if column is None:
        return held
    levels = reading.levels_in([column], ", or give --ignore-column {}") | {"": 1}
    if unrated := [row for row, cell in enumerate(column.cells) if not cell and held.skills[row]]:
        rows = counted(len(unrated), "row")
        reading.table.warn(f"an empty level is read as 1, in {rows}", unrated[0], column)
    enough = {text for text, level in levels.items() if reading.is_enough(level)}
    rated = zip(held.skills, column.cells, strict=True)
    held.skills = [skills if cell in enough else [] for skills, cell in rated]
    held.columns["levels"], held.top_level = [column], max(levels.values())
    return held
