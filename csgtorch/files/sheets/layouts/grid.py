"""The layouts with a column per skill: a grid of marks, or of levels."""

from enum import Enum, auto

from csgtorch.errors import quoted
from csgtorch.files.sheets.detection.marks import TOP_OF_USUAL_SCALES, Form
from csgtorch.files.sheets.detection.roles import LISTING, Role, words_of
from csgtorch.files.sheets.detection.table import Column
from csgtorch.files.sheets.layouts.lists import refuse_long_row
from csgtorch.files.sheets.layouts.names import naming_of, row_names
from csgtorch.files.sheets.layouts.skill_rows import Holdings, Reading
from csgtorch.files.spellings import spelling_key

_MAY_BE_A_SKILL = {Role.UNKNOWN, Role.MAYBE_SKILLS, Role.AGENT, Role.TASK, *LISTING}


class _Content(Enum):
    NOTHING = auto()
    WORDED_MARKS = auto()
    BITS = auto()
    LEVELS = auto()
    LARGE_NUMBERS = auto()
    TEXT = auto()


def may_be_a_skill(column: Column) -> bool:
    """By its heading. A bare `Skills` over numbers is a count of them."""
    is_count = column.role is Role.SKILLS and len(words_of(column.heading)) == 1
    return column.role in _MAY_BE_A_SKILL and not is_count


def read_grid(reading: Reading) -> Holdings:
    table = reading.table
    refuse_long_row(reading)
    columns = reading.given_columns("skills_column")
    naming = naming_of(reading, besides=columns)
    columns = columns or _skill_columns(reading, [*naming.columns, naming.id_column])
    _check_headings(reading, columns)
    names, name_columns = row_names(reading, naming, long=False)
    if table.short_row is not None:
        blanks = (column.cells[: table.short_row].count("") for column in columns)
        after = (column.cells[table.short_row + 1 :].count("") for column in columns)
        if not any(blanks) and not any(after) and len(names) > 1:
            cause = "it has fewer cells than the other rows, so its marks may have slid left"
            raise table.refusal(cause, table.short_row)
    levels = reading.levels_in(columns, ", or give --ignore-column {}")
    enough = {text for text, level in levels.items() if reading.is_enough(level)}
    headings = [column.heading for column in columns]
    skills = [
        [skill for skill, cell in zip(headings, row, strict=True) if cell in enough]
        for row in zip(*(column.cells for column in columns), strict=True)
    ]
    graded = not set(levels.values()) <= {0, 1}
    return Holdings(
        "levels" if graded else "grid",
        *(names, skills, headings, {"names": name_columns, "skills": columns}),
        top_level=max(levels.values()),
    )


def _skill_columns(reading: Reading, naming: list[Column | None]) -> list[Column]:
    table = reading.table
    free = [column for column in reading.free if column not in naming]
    content = {column: _content(reading, column) for column in free}
    likely = [
        column
        for column in free
        if (may_be_a_skill(column) or _is_asked_for(reading, column))
        and not _numbers_the_rows(column, is_first=column is table.columns[0])
    ]
    marked = [c for c in likely if content[c] not in (_Content.TEXT, _Content.NOTHING)]
    if not marked:
        raise table.refusal(
            f"no column seems to hold skills; give {reading.side.flag('skills_column')}, "
            "or give each mark's level, as --mark good=2"
        )
    marked = _on_one_scale(reading, marked, content)
    inside = set(free[free.index(marked[0]) : free.index(marked[-1]) + 1])
    has_blanks = any("" in column.cells for column in marked)
    chosen, sure = [], set(marked)
    for column in likely:
        if content[column] is _Content.NOTHING:
            is_skill = bool(column.heading) and (has_blanks or column in inside)
        else:
            is_skill = column in sure or _is_flawed_skill(reading, column, column in inside)
        if is_skill:
            chosen.append(column)
    for column in sorted(inside.difference(likely), key=free.index):
        if content[column] in (_Content.WORDED_MARKS, _Content.BITS, _Content.LEVELS):
            flag = reading.side.flag("skills_column")
            table.warn(f"it is not read as a skill; if it is one, give {flag}", column=column)
    odd = _odd_ends(reading, marked, content)
    return [column for column in chosen if column not in odd]


def _content(reading: Reading, column: Column) -> _Content:
    marks = {text: reading.marks.read(text) for text in column.counts}
    if all(mark and mark.form is Form.BLANK for mark in marks.values()):
        return _Content.NOTHING
    if not reading.holds_marks(column):
        return _Content.TEXT
    numbers = {text: m.level for text, m in marks.items() if m and m.form is Form.NUMBER}
    large = sum(column.counts[text] for text in numbers if numbers[text] > TOP_OF_USUAL_SCALES)
    if 2 * large > column.counts.total():
        return _Content.LARGE_NUMBERS
    if not set(numbers.values()) <= {0, 1}:
        return _Content.LEVELS
    return _Content.BITS if numbers else _Content.WORDED_MARKS


def _on_one_scale(
    reading: Reading, marked: list[Column], content: dict[Column, _Content]
) -> list[Column]:
    """Without the columns of large numbers, unless the levels themselves run to 100."""
    if reading.side.given("layout") == "levels":
        return marked
    tops = {
        column: max(
            (mark.level, text) for text in column.counts if (mark := reading.marks.read(text))
        )
        for column in marked
    }
    in_hundreds = sum(TOP_OF_USUAL_SCALES < level <= 100 for level, _ in tops.values())
    most = 100 if 2 * in_hundreds > len(marked) else TOP_OF_USUAL_SCALES
    kept = [column for column in marked if tops[column][0] <= most]
    for column, (level, text) in tops.items():
        if level > most and (content[column] is not _Content.LARGE_NUMBERS or not kept):
            raise reading.table.refusal(
                f"{quoted(text)} is too high for a level here; correct it, or give "
                f"--ignore-column {column.label} or {reading.side.flag('layout')} levels",
                *(column.cells.index(text), column),
            )
    return kept


def _is_asked_for(reading: Reading, column: Column) -> bool:
    """`Budget` is a skill after all if the other table lists it as one."""
    key = spelling_key(column.heading)
    return column.role is Role.DETAIL and key in (reading.known_skills or reading.other_items)


def _numbers_the_rows(column: Column, is_first: bool) -> bool:
    if is_first and not column.heading:
        return True
    count = len(column.cells)
    if count < 6 or column.cells[0] not in ("0", "1"):
        return False
    return all(cell == str(at) for at, cell in enumerate(column.cells, int(column.cells[0])))


def _is_flawed_skill(reading: Reading, column: Column, inside: bool) -> bool:
    """Whether a column that is mostly not marks should be read, and refused, as marks."""
    share = reading.marks.share_in(column.counts)
    if share >= 0.5:
        return False  # large numbers
    signs = all(len(text) <= 2 and not text.isalpha() for text in column.counts)
    sparse = 2 * column.counts.total() <= len(column.cells)
    named_elsewhere = spelling_key(column.heading) in reading.other_items
    if not column.heading:
        return False
    # A lone word at the end could be a remark, so it is let pass where no task needs the column.
    matters = reading.side.is_tasks or reading.other is None
    if matters and sparse and column.role is Role.UNKNOWN and all(map(str.isalpha, column.counts)):
        return True
    return signs or named_elsewhere or share > 0.25 or (inside and (share > 0 or sparse))


def _odd_ends(
    reading: Reading, marked: list[Column], content: dict[Column, _Content]
) -> list[Column]:
    """A first or last column filled unlike the rest may be a head count or the like.

    It is left out where no task could need it, and refused where that would change the game.
    """
    side = reading.side
    if side.given("layout") == "levels" or side.options.mark:
        return []
    worded, bits, levels = (
        sum(content[column] is kind for column in marked)
        for kind in (_Content.WORDED_MARKS, _Content.BITS, _Content.LEVELS)
    )
    # Levels of 0 and 1 alone are common enough in a short table.
    mostly_marks = worded >= max(levels, 1) or bits > 2 * levels or (bits > levels == 1)
    listed = reading.known_skills if side.is_tasks else reading.other_items
    odd = []
    for column in marked[0], marked[-1]:
        key = spelling_key(column.heading)
        if content[column] is _Content.LEVELS and mostly_marks and key not in listed:
            holds = "numbers where the others hold marks"
        elif content[column] is _Content.WORDED_MARKS and levels > worded and key not in listed:
            holds = "marks where the others hold levels"
        else:
            continue
        if side.is_tasks or reading.other is None or key in reading.other_headings:
            raise reading.table.refusal(
                f"it holds {holds}; give --ignore-column {column.label} if it is not a skill, "
                f"or {side.flag('layout')} levels if it is",
                column=column,
            )
        odd.append(column)
    return odd


def _check_headings(reading: Reading, columns: list[Column]) -> None:
    first: dict[str, Column] = {}
    for column in columns:
        if not column.heading:
            raise reading.table.refusal(
                f"it holds marks but has no heading; add one, or give --ignore-column "
                f"{column.letter} or {reading.side.flag('header_row')}",
                column=column,
            )
        twin = first.setdefault(spelling_key(column.heading), column)
        if twin is not column:
            raise reading.table.refusal(
                f"the skill {quoted(column.heading)} is in both {twin.letter} and {column.letter}; "
                f"rename one, or give --ignore-column {column.letter}"
            )
